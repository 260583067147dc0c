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
from groundstation.errors import UserError
from groundstation.files import places
from groundstation.review.library import recordings_in
from groundstation.simulation.faults import fault_kinds
from groundstation.station import protocol
from groundstation.testbeds import catalogue
from groundstation.ui import dialogs
from groundstation.ui.confirmation import Confirmation
from groundstation.ui.feeds import FileFeed
from groundstation.ui.help_menu import add_help_menu
from groundstation.ui.layout_file import PanelSpec, layout_folders, load_layout, save_layout
from groundstation.ui.panels.alarms import acknowledge
from groundstation.ui.panels.channels import ChannelsPanel
from groundstation.ui.panels.events import EventsPanel
from groundstation.ui.panels.kinds import ORBIT_PANELS, PANELS
from groundstation.ui.panels.plot import PlotPanel
from groundstation.ui.review.opener import Opener, recent_files
from groundstation.ui.review.results import export_channels, save_report
from groundstation.ui.seat_menu import fill_seat_menu
from groundstation.ui.theme import DARK, LIGHT, Theme
from groundstation.ui.widgets import choose_file
from groundstation.ui.window import SessionWindow

_POINTING = PanelSpec("plot", "Pointing error", ["*/pointing/error"], unit="deg")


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
    for kind, panel in (one for one in PANELS.items() if one[0] != "view"):
        _add(
            orbit if kind in ORBIT_PANELS else panels,
            panel.title,
            partial(_add_panel, window, PanelSpec(kind)),
            "Ctrl+T" * (kind == "plot"),
        )
    _add(panels, _POINTING.title, partial(_add_panel, window, _POINTING))
    for testbed in catalogue().testbeds.values():
        for own in testbed.views:
            spec = PanelSpec("view", view=f"{testbed.name}.{own.name}")
            _add(
                panels, f"{own.title} ({testbed.name})".replace("&", "&&"), partial(_add_panel, window, spec)
            )
    _add(view, "&Find channel", lambda: _find_channel(window), "Ctrl+F")
    _add(view, "Gai&n design", lambda: window.workspace.reveal("designer"), "Ctrl+G")
    view.addSeparator()
    layouts = view.addMenu("&Layouts")
    layouts.aboutToShow.connect(lambda: _list_layouts(window, layouts))
    _add(view, "&Open layout…", lambda: _choose_layout(window, save=False))
    _add(view, "&Save layout as…", lambda: _choose_layout(window, save=True), "Ctrl+S")
    usual = places.layouts_folder() / f"{'live' if session.view.is_live else 'review'}.toml"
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
        uplink = bar.addMenu("&Uplink")
        _add(uplink, "&Start test…", lambda: Confirmation(window, session, Order("start")))
        _add(uplink, "&Rehearse the plan on board", lambda: session.rehearse(Order("start")), "Ctrl+R")
        modes = [
            _add(uplink, text, partial(Confirmation, window, session, orders.mode(name)))
            for text, name in (("A&utonomous mode…", "autonomous"), ("&Ground-in-the-loop mode…", "ground"))
        ]
        uplink.aboutToShow.connect(partial(_offer_modes, window, modes))
        seats = uplink.addMenu("&Command authority")
        seats.aboutToShow.connect(lambda: fill_seat_menu(seats, window, session))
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
        for path in list(dict.fromkeys([*recent_files(), *recordings_in(places.recordings_folder())]))[:15]:
            _add(recent, path.name.replace("&", "&&"), partial(opener.replay, window, [path]))
        if recent.isEmpty():
            recent.addAction("None yet").setEnabled(False)

    def relocate(path: str) -> None:
        session.request(protocol.Relocate(path))

    def export() -> None:
        plots = (panel for panel in window.workspace.panels if isinstance(panel, PlotPanel))
        export_channels(window, session, [trace.channel.name for plot in plots for trace in plot.traces])

    _add(menu, "&Open…", lambda: opener.choose(window), "Ctrl+O")
    recent = menu.addMenu("Open &recent")
    recent.aboutToShow.connect(list_recent)
    _add(menu, "&Import with a column map…", lambda: opener.choose_and_map(window), "Ctrl+I")
    _add(
        menu, "&Browse recordings", lambda: opener.browse(own[0].absolute().parent if own else None), "Ctrl+B"
    )
    _add(menu, "Compare r&uns", lambda: opener.compare(own))
    menu.addSeparator()
    _add(
        menu,
        "Save report as P&DF…",
        lambda: save_report(window, session.feed.arguments, session.name, "pdf"),
        "Ctrl+P",
    )
    _add(
        menu,
        "Save report as &HTML…",
        lambda: save_report(window, session.feed.arguments, session.name, "html"),
    )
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
    _add(menu, "New &derived channel…", lambda: dialogs.add_formula(window, session))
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
        suffix = " (shipped)" * bool(place)
        for path in sorted(folder.glob("*.toml")):
            _add(menu, path.stem.replace("&", "&&") + suffix, partial(_use_layout, window, False, str(path)))


def _choose_layout(window: SessionWindow, save: bool) -> None:
    title = "Save the layout" if save else "Open a layout"
    choose_file(window, title, places.layouts_folder(), "toml", partial(_use_layout, window, save), save=save)


def _use_layout(window: SessionWindow, save: bool, path: str) -> None:
    try:
        if save:
            save_layout(window.workspace.arrangement(), Path(path))
            window.notice.mention(f"The layout is saved as {path}.")
        else:
            window.rearrange(load_layout(path))
    except UserError as error:
        window.notice.announce(str(error))
