"""A session window's menus and shortcuts."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Protocol

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QMenu

from groundstation.commanding import orders
from groundstation.commanding.orders import Order
from groundstation.files import folders
from groundstation.plugin_loader import catalogue
from groundstation.review.recording_list import recordings_in
from groundstation.simulation.faults import fault_kinds
from groundstation.station import discovery, protocol
from groundstation.ui.common.theme import DARK, LIGHT, Theme
from groundstation.ui.common.widgets import choose_file
from groundstation.ui.model.feeds import FileFeed
from groundstation.ui.model.layout_file import PanelSpec, layout_folders, load_layout, save_layout
from groundstation.ui.panels import dialogs
from groundstation.ui.panels.alarms import acknowledge
from groundstation.ui.panels.channels import ChannelsPanel
from groundstation.ui.panels.events import EventsPanel
from groundstation.ui.panels.formula_dialog import edit_formulas
from groundstation.ui.panels.registry import ORBIT_PANELS, PANELS
from groundstation.ui.review.saving import export_channels, save_report
from groundstation.ui.shell.authority_menu import fill_authority_menu
from groundstation.ui.shell.file_opener import Opener, recent_files
from groundstation.ui.shell.help_menu import add_help_menu
from groundstation.ui.shell.window import SessionWindow
from groundstation.ui.uplink.arm_dialog import ArmDialog

_POINTING = PanelSpec("plot", "Pointing error", ["*/pointing/error"], unit="deg")
_GROUPS_BEGIN = ("plot", "formation", "uplink", "mirror", "phase-plane")  # in the menu of panels


class Host(Protocol):
    """What the menus need of the application."""

    opener: Opener

    def show_start_page(self) -> object: ...

    def set_theme(self, theme: Theme) -> None: ...


def add_menus(window: SessionWindow, host: Host) -> None:
    bar, session = window.menuBar(), window.session

    _add_file_menu(window, host)

    view = bar.addMenu("&View")
    panels = view.addMenu("&Add panel")
    orbit = panels.addMenu("In &orbit")
    for kind, panel in PANELS.items():
        if kind != "view":
            key = "Ctrl+T" if kind == "plot" else ""
            menu = orbit if kind in ORBIT_PANELS else panels
            if kind in _GROUPS_BEGIN:
                menu.addSeparator()
            _add(menu, panel.title, partial(_add_panel, window, PanelSpec(kind)), key)
    _add(panels, _POINTING.title, partial(_add_panel, window, _POINTING))
    for testbed in catalogue().testbeds.values():
        for own in testbed.views:
            spec = PanelSpec("view", view=f"{testbed.name}.{own.name}")
            _add(
                panels, f"{own.title} ({testbed.name})".replace("&", "&&"), partial(_add_panel, window, spec)
            )
    _add(view, "&Find channel", lambda: _find_channel(window), "Ctrl+F")
    _add(view, "Deri&ved channels…", partial(_edit_formulas, window), "Ctrl+D")
    _add(view, "Gai&n design", lambda: window.workspace.reveal("designer"), "Ctrl+G")
    view.addSeparator()
    layouts = view.addMenu("&Layouts")
    layouts.aboutToShow.connect(lambda: _list_layouts(window, layouts))
    _add(view, "&Open layout…", lambda: _choose_layout(window, save=False))
    _add(view, "&Save layout as…", lambda: _choose_layout(window, save=True), "Ctrl+S")
    usual = folders.layouts_folder() / f"{'live' if session.view.is_live else 'review'}.toml"
    _add(view, "Save as the defa&ult layout", partial(_use_layout, window, True, str(usual)))
    view.addSeparator()
    for text, theme in (("&Dark theme", DARK), ("Li&ght theme", LIGHT)):
        (choice := _add(view, text, partial(host.set_theme, theme))).setCheckable(True)
        view.aboutToShow.connect(lambda choice=choice, theme=theme: choice.setChecked(session.theme is theme))

    time = bar.addMenu("T&ime")
    _add(time, "&Play or pause", session.view.toggle_play, "Space")
    _add(time, "Step &back", lambda: window.transport.step(forward=False), "Left")
    _add(time, "Step &forward", lambda: window.transport.step(forward=True), "Right")
    _add(time, "Add a &note", lambda: _write_note(window), "Ctrl+M")
    _add(time, "Go to the &start", lambda: session.view.seek(session.view.start), "Home")
    if session.view.is_live:
        _add(time, "Back to &live", session.view.reset, "End")
        time.addActions(window.demo_actions.all)
        uplink = bar.addMenu("&Uplink")
        _add(uplink, "&Start test…", lambda: ArmDialog(window, session, Order("start")))
        _add(uplink, "&Queue of tests", lambda: window.workspace.reveal("queue"), "Ctrl+U")
        _add(uplink, "&Rehearse the plan on board", lambda: session.rehearse(Order("start")), "Ctrl+R")
        modes = [
            _add(uplink, text, partial(ArmDialog, window, session, orders.mode(name)))
            for text, name in (("A&utonomous mode…", "autonomous"), ("&Ground-in-the-loop mode…", "ground"))
        ]
        uplink.aboutToShow.connect(partial(_offer_modes, window, modes))
        authority_menu = uplink.addMenu("&Command authority")
        authority_menu.aboutToShow.connect(lambda: fill_authority_menu(authority_menu, window, session))
        _add(uplink, "&Hold", lambda: session.send(Order("hold")))
        uplink.addAction(window.abort)
        _add_alarm_menu(window)
        faults = bar.addMenu("Faul&ts")
        faults.aboutToShow.connect(lambda: _list_faults(window, faults))
        window.faults_menu = faults
        faults.menuAction().setVisible(False)
    else:
        _add(time, "Go to the &end", lambda: session.view.seek(session.view.end), "End")
    add_help_menu(window)


def _add(menu: QMenu, text: str, action: Callable[[], object], shortcut: str = "") -> QAction:
    item = menu.addAction(text)
    item.setShortcut(QKeySequence(shortcut))
    item.setShortcutContext(Qt.ShortcutContext.WindowShortcut)
    item.setAutoRepeat(shortcut in ("Left", "Right"))
    item.triggered.connect(lambda: action())
    return item


def _add_file_menu(window: SessionWindow, host: Host) -> None:
    menu, session, opener = window.menuBar().addMenu("&File"), window.session, host.opener
    own = [session.feed.recording.path] if isinstance(session.feed, FileFeed) else []

    def list_recent() -> None:
        recent.clear()
        for path in list(dict.fromkeys([*recent_files(), *recordings_in(folders.recordings_folder())]))[:15]:
            _add(recent, path.name.replace("&", "&&"), partial(opener.replay, window, [path]))
        if recent.isEmpty():
            recent.addAction("None yet").setEnabled(False)

    def compare() -> None:
        running = [Path(session.status.recording)] if session.status else []
        opener.compare(own or [path for path in running if discovery.recorder_of(path)])

    def relocate(path: str) -> None:
        session.request(protocol.Relocate(path))

    def report(form: str) -> None:
        save_report(window, session.feed.arguments, session.name, form)

    def export() -> None:
        plotted = window.workspace.plotted(even_hidden=True)
        export_channels(window, session, [one.name for one in plotted])

    _add(menu, "&Open…", lambda: opener.choose(window), "Ctrl+O")
    _add(menu, "Open a &folder…", lambda: opener.choose_folder(window), "Ctrl+Shift+F")
    recent = menu.addMenu("Open &recent")
    recent.aboutToShow.connect(list_recent)
    _add(menu, "&Import with a column map…", lambda: opener.choose_and_map(window), "Ctrl+I")
    _add(
        menu, "&Browse recordings", lambda: opener.browse(own[0].absolute().parent if own else None), "Ctrl+B"
    )
    _add(menu, "Compare r&uns", compare)
    menu.addSeparator()
    _add(menu, "Save report as P&DF…", lambda: report("pdf"), "Ctrl+P")
    _add(menu, "Save report as &HTML…", lambda: report("html"))
    _add(menu, "&Export…", export, "Ctrl+E")
    if session.view.is_live:
        _add(
            menu,
            "Record e&lsewhere…",
            lambda: choose_file(window, "Move the recording to", session.name, "h5", relocate, save=True),
        )
    menu.addSeparator()
    _add(menu, "Start &page", host.show_start_page, "Ctrl+N")
    _add(menu, "&Close window", window.close, "Ctrl+W")


def _edit_formulas(window: SessionWindow, at_station: bool = False) -> None:
    edit_formulas(window, window.session, lambda names: window.workspace.plot(names), at_station)


def _write_note(window: SessionWindow) -> None:
    if isinstance(panel := window.workspace.reveal("events"), EventsPanel):
        panel.note.setFocus()


def _offer_modes(window: SessionWindow, modes: list[QAction]) -> None:
    for action in modes:
        action.setVisible(window.session.is_in_orbit)


def _add_panel(window: SessionWindow, spec: PanelSpec) -> None:
    window.workspace.add(spec)


def _add_alarm_menu(window: SessionWindow) -> None:
    menu, session = window.menuBar().addMenu("&Alarms"), window.session
    _add(menu, "&Acknowledge all", lambda: acknowledge(session, session.open_alarms), "F9")
    sound = menu.addAction("&Sound")
    sound.setCheckable(True)
    sound.setChecked(window.annunciator.is_on)
    sound.toggled.connect(window.annunciator.switch)
    menu.addSeparator()
    _add(menu, "&Limits…", lambda: dialogs.edit_limits(window, session), "Ctrl+L")
    _add(menu, "New &derived channel…", partial(_edit_formulas, window, at_station=True))
    _add(menu, "L&oad dictionary…", lambda: dialogs.load_dictionary(window, session))
    _add(menu, "Sa&ve dictionary as…", lambda: dialogs.save_dictionary(window, session))


def _list_faults(window: SessionWindow, menu: QMenu) -> None:
    menu.clear()
    testbed = catalogue().testbeds.get(window.session.testbed or "")
    for name, kind in fault_kinds(testbed.scenarios if testbed else ()).items():
        _add(menu, f"{name}…", partial(dialogs.inject_fault, window, window.session, name, kind))


def _find_channel(window: SessionWindow) -> None:
    panel = window.workspace.reveal("channels")
    if isinstance(panel, ChannelsPanel):
        panel.search.setFocus()
        panel.search.selectAll()


def _list_layouts(window: SessionWindow, menu: QMenu) -> None:
    menu.clear()
    for place, folder in enumerate(layout_folders()):
        suffix = " (shipped)" if place else ""
        for path in sorted(folder.glob("*.toml")):
            _add(menu, path.stem.replace("&", "&&") + suffix, partial(_use_layout, window, False, str(path)))


def _choose_layout(window: SessionWindow, save: bool) -> None:
    title = "Save the layout" if save else "Open a layout"
    choose_file(
        window, title, folders.layouts_folder(), "toml", partial(_use_layout, window, save), save=save
    )


def _use_layout(window: SessionWindow, save: bool, path: str) -> None:
    with window.session.attempt():
        if save:
            save_layout(window.workspace.arrangement(), Path(path))
            window.notice.mention(f"The layout is saved as {path}.")
        else:
            window.rearrange(load_layout(path))
