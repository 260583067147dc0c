"""The docked panels, and their arrangement as a Layout."""

from collections.abc import Iterator
from itertools import count
from typing import Any

from msgspec.structs import replace
from PySide6.QtCore import QPoint, QRect, QSize
from PySide6.QtWidgets import QSplitter, QWidget

from groundstation.telemetry.names import unescape
from groundstation.ui.docks import Area, PanelDock, share_out
from groundstation.ui.layout_file import Floating, Group, Layout, PanelKind, PanelSpec
from groundstation.ui.panels.alarms import AlarmsPanel
from groundstation.ui.panels.channels import ChannelsPanel
from groundstation.ui.panels.kinds import PANELS
from groundstation.ui.panels.orbit.planner import PlannerPanel
from groundstation.ui.panels.panel import Panel
from groundstation.ui.panels.plot import PlotPanel
from groundstation.ui.panels.uplink import UplinkPanel
from groundstation.ui.session import Session
from groundstation.ui.time_view import USUAL_SPAN
from groundstation.ui.widgets import column

_ALARM_PLOT = "alarm_plot"
_ROOMY = {
    "designer": (1080, 460),
    "rehearsal": (900, 560),
    "determination": (460, 620),
    "planner": (460, 520),
    "identification": (620, 480),
}  # these open in windows of their own
State = tuple[str, Any, dict[str, Any]]  # as pyqtgraph saves it: kind, contents, options


class Workspace(QWidget):
    def __init__(self, session: Session, layout: Layout) -> None:
        super().__init__()
        self._session = session
        self.docks: dict[str, PanelDock] = {}
        self.area = Area()
        self.setLayout(column(self.area, margin=4))
        unplaced = {name: self._make(name, spec) for name, spec in layout.panels.items()}
        roots = [(self.area, layout.root)] if layout.root else []
        for floating in layout.floating:
            area = self.area.addTempArea()
            area.win.setGeometry(*floating.geometry)
            roots.append((area, floating.root))
        for area, root in roots:
            state = _state(layout, root)
            area.buildFromState(
                state if root in layout.groups else ("vertical", [state], {"sizes": [1]}), unplaced, area
            )
            _proportion(area.topContainer, layout, root)
        self.area.docks.update(self.docks)
        for dock in (one for one in self.docks.values() if one.area is not self.area):
            dock.window().setWindowTitle(dock.title())
        session.show_rehearsal = lambda: self.reveal("rehearsal")
        session.show_results = lambda: self.reveal("results")
        session.orbit.escape = self._offer_escape
        if session.view.is_live and layout.span:
            session.view.set_span(layout.span)

    @property
    def panels(self) -> list[Panel]:
        return [dock.panel for dock in self.docks.values()]

    def add(self, spec: PanelSpec) -> Panel:
        name = next(name for number in count(1) if (name := f"{spec.kind}{number}") not in self.docks)
        dock = self._make(name, spec)
        if size := _ROOMY.get(spec.kind):
            self.area.addTempArea().addDock(dock)
            dock.window().setWindowTitle(dock.title())
            dock.window().setGeometry(QRect(self.mapToGlobal(QPoint(20, 40)), QSize(*size)))
            del dock.orig_area  # so closing its window closes it
        else:
            self._place(dock)
        return self.docks[name].panel

    def show_moment(self, channel: str, time: float) -> None:
        """Brings forward a panel that has the channel, or else puts it on a plot kept for alarms."""
        self._session.view.look_at(time)
        if not channel:
            return
        dock = next((dock for dock in self.docks.values() if dock.panel.shows(channel)), None)
        if dock is None:
            spec = PanelSpec("plot", channels=[channel], hint="The alarm's channel has no data.")
            if _ALARM_PLOT not in self.docks:
                self._place(self._make(_ALARM_PLOT, spec), behind=True)
            dock = self.docks[_ALARM_PLOT]
            dock.panel.spec = replace(spec, title=" ".join(map(unescape, channel.split("/")[-2:])))
            dock.setTitle(dock.panel.spec.title)
        dock.bring_forward()

    def reveal(self, kind: PanelKind) -> Panel:
        """A panel of this kind, in front; a new one if there is none."""
        dock = next((dock for dock in self.docks.values() if dock.panel.spec.kind == kind), None)
        if dock is None:
            return self.add(PanelSpec(kind))
        dock.bring_forward()
        return dock.panel

    def arrangement(self) -> Layout:
        groups: dict[str, Group] = {}
        names = (name for number in count(1) if (name := f"group{number}") not in self.docks)
        saved = self.area.saveState()
        root = _name(saved["main"], groups, names) if saved["main"] else ""
        windows = [
            (_name(state["main"], groups, names), place) for state, place in saved["float"] if state["main"]
        ]
        panels = {name: dock.panel.spec for name, dock in self.docks.items()}
        floating, view = [Floating(name, place) for name, place in windows if name], self._session.view
        return Layout(root, groups, panels, floating, None if view.span == USUAL_SPAN else view.span)

    def close_floating(self) -> None:
        for dock in [dock for dock in self.docks.values() if dock.area is not self.area]:
            dock.close()

    def _make(self, name: str, spec: PanelSpec) -> PanelDock:
        panel = PANELS[spec.kind](self._session, spec)
        dock = self.docks[name] = PanelDock(name, panel)
        dock.orig_area = self.area  # where it returns when its floating window is closed
        dock.sigClosed.connect(self._forget)
        if isinstance(panel, PlotPanel):
            panel.renamed.connect(dock.setTitle)
        elif isinstance(panel, ChannelsPanel):
            panel.plot_wanted.connect(self._plot)
        elif isinstance(panel, AlarmsPanel):
            panel.moment_wanted.connect(self.show_moment)
        elif isinstance(panel, UplinkPanel):
            panel.design_wanted.connect(lambda: self.reveal("designer"))
        return dock

    def _place(self, dock: PanelDock, behind: bool = False) -> None:
        """A plot goes under the last plot, or on a tab with it, and anything else on the right."""
        plots = [
            one for one in self.docks.values() if isinstance(one.panel, PlotPanel) and one.area is self.area
        ]
        neighbour = plots[-1] if plots and isinstance(dock.panel, PlotPanel) else None
        self.area.moveDock(dock, ("below" if behind else "bottom") if neighbour else "right", neighbour)

    def _offer_escape(self, vehicle: str) -> None:
        if isinstance(planner := self.reveal("planner"), PlannerPanel):
            planner.offer_escape(vehicle)

    def _plot(self, channels: list[str]) -> None:
        self.add(PanelSpec("plot", channels=channels))

    def _forget(self, dock: PanelDock) -> None:
        del self.docks[dock.name()]
        if isinstance(dock.panel, PlotPanel):
            self._session.view.cursor = None


def _state(layout: Layout, name: str) -> State:
    if (group := layout.groups.get(name)) is None:
        return "dock", name, {}
    members = [_state(layout, member) for member in group.members]
    if group.tabs:
        return "tab", members, {"index": 0}
    return "horizontal" if group.columns else "vertical", members, {"sizes": [1] * len(members)}


def _proportion(container: Any, layout: Layout, name: str) -> None:
    """Applies the sizes, which pyqtgraph resets whenever it inserts a panel."""
    group = layout.groups.get(name)
    while (
        group and len(group.members) == 1 and group.members[0] in layout.groups
    ):  # pyqtgraph drops such a group
        group = layout.groups[group.members[0]]
    if group and group.tabs:
        container.tabClicked(container.widget(group.tabs.index(group.front) if group.front else 0).label)
    elif group and isinstance(container, QSplitter):
        share_out(container, group.sizes or [1.0] * len(group.members))
        for place, member in enumerate(group.members):
            _proportion(container.widget(place), layout, member)


def _name(state: State, groups: dict[str, Group], names: Iterator[str]) -> str:
    """Adds the groups under `state`, and returns the name of the topmost."""
    kind, contents, options = state
    if kind == "dock":
        return str(contents)
    members = [_name(child, groups, names) for child in contents]
    if len(members) < 2:
        return members[0] if members else ""
    name = next(names)
    if kind == "tab":
        groups[name] = Group(tabs=members, front=members[options["index"]])
    elif kind == "horizontal":
        groups[name] = Group(columns=members, sizes=options["sizes"])
    else:
        groups[name] = Group(rows=members, sizes=options["sizes"])
    return name
