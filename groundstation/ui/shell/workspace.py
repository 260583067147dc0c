"""The docked panels, and their arrangement as a Layout."""

from collections.abc import Iterator
from itertools import count
from typing import Any

from msgspec.structs import replace
from PySide6.QtCore import QPoint
from PySide6.QtWidgets import QSplitter, QWidget

from groundstation.telemetry.channels import Channel, find
from groundstation.telemetry.names import unescape
from groundstation.ui.common.placement import place_below
from groundstation.ui.common.widgets import column
from groundstation.ui.model.layout_file import Floating, Group, Layout, PanelKind, PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.model.time_view import USUAL_SPAN
from groundstation.ui.panels.alarms import AlarmsPanel
from groundstation.ui.panels.analysis.span import SpanPanel
from groundstation.ui.panels.channel_panel import ChannelPanel
from groundstation.ui.panels.channels import ChannelsPanel
from groundstation.ui.panels.docks import Area, PanelDock, share_out
from groundstation.ui.panels.orbit.planner import PlannerPanel
from groundstation.ui.panels.panel import Panel
from groundstation.ui.panels.plot import PlotPanel
from groundstation.ui.panels.registry import PANELS
from groundstation.ui.panels.uplink import UplinkPanel
from groundstation.ui.shell.plot_stacks import Stacked, Stacks

_ALARM_PLOT = "alarm_plot"
_ROOMY = {
    "designer": (1120, 600),
    "rehearsal": (900, 560),
    "queue": (900, 540),
    "determination": (460, 620),
    "planner": (460, 520),
    "identification": (620, 480),
}  # these open in windows of their own
_CASCADE = QPoint(120, 24)  # so that one does not hide another
# The kinds of panel beside which each opens on a tab, in order of choice.
# None covers Channels, from which it is filled.
_HOSTS: dict[str, tuple[str, ...]] = {"span": ("events", "commands")}
_HOSTS["watch"] = ("watch", "figures", "formation", "hill")
_HOSTS |= dict.fromkeys(("xy", "spectrum", "histogram"), ("xy", "spectrum", "histogram", "formation", "hill"))
State = tuple[str, Any, dict[str, Any]]  # as pyqtgraph saves it: kind, contents, options


class Workspace(QWidget):
    def __init__(self, session: Session, layout: Layout) -> None:
        super().__init__()
        self._session = session
        session.use_formulas(layout.derived)
        self.docks: dict[str, PanelDock] = {}
        self.area, self.stacks = Area(), Stacks()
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
        session.show_results = self._show_span
        session.orbit.escape = lambda vehicle: self._planner().offer_escape(vehicle)
        session.orbit.replan = lambda vehicle: self._planner().replan(vehicle)
        if session.view.is_live and layout.span:
            session.view.set_span(layout.span)

    @property
    def panels(self) -> list[Panel]:
        return [dock.panel for dock in self.docks.values()]

    def add(self, spec: PanelSpec) -> Panel:
        name = next(name for number in count(1) if (name := f"{spec.kind}{number}") not in self.docks)
        dock = self._make(name, spec)
        if size := _ROOMY.get(spec.kind):
            others = {one.window() for one in self.docks.values() if one.area not in (None, self.area)}
            self.area.addTempArea().addDock(dock)
            dock.window().setWindowTitle(dock.title())
            dock.window().resize(*size)
            place_below(dock.window(), self, self.mapToGlobal(QPoint(20, 10) + _CASCADE * len(others)))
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
            words = channel.removesuffix("/*").split("/")[-2:]
            title = " ".join(map(unescape, words)).replace("_", " " if channel.endswith("/*") else "_")
            dock.panel.spec = replace(spec, title=title)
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
        span = None if view.span == USUAL_SPAN else view.span
        return Layout(root, groups, panels, floating, span, dict(self._session.analyst.formulas))

    def plotted(self, even_hidden: bool = False) -> dict[Channel, str | None]:
        """Each curve's channel, with its plot's unit."""
        plots = (
            one for one in self.panels if isinstance(one, PlotPanel) and (even_hidden or one.isVisible())
        )
        return {channel: plot.unit for plot in plots for channel in plot.channels}

    def plot(self, names: list[str]) -> None:
        """In a new plot; but text goes among the states."""
        texts = [name for name in names if any(one.is_text for one in find(name, self._session.topics, True))]
        if numbers := [name for name in names if name not in texts]:
            self.add(PanelSpec("plot", channels=numbers))
        if texts and isinstance(states := self.reveal("states"), ChannelPanel):
            states.add_channels(texts)

    def close_floating(self) -> None:
        for dock in [dock for dock in self.docks.values() if dock.area is not self.area]:
            dock.close()

    def _make(self, name: str, spec: PanelSpec) -> PanelDock:
        panel = PANELS[spec.kind](self._session, spec)
        dock = self.docks[name] = PanelDock(name, panel)
        dock.orig_area = self.area  # where it returns when its floating window is closed
        dock.sigClosed.connect(self._forget)
        if isinstance(panel, ChannelPanel):
            panel.renamed.connect(dock.setTitle)
            panel.text_dropped.connect(self.plot)
        if isinstance(panel, PlotPanel):
            panel.panel_wanted.connect(self.add)
        elif isinstance(panel, SpanPanel):
            panel.plotted = self.plotted
        elif isinstance(panel, ChannelsPanel):
            panel.plot_wanted.connect(self.plot)
        elif isinstance(panel, AlarmsPanel):
            panel.moment_wanted.connect(self.show_moment)
            panel.panel_wanted.connect(self.reveal)
        elif isinstance(panel, UplinkPanel):
            panel.design_wanted.connect(lambda: self.reveal("designer"))
        return dock

    def _place(self, dock: PanelDock, behind: bool = False) -> None:
        """A plot goes under the last plot, or on a tab with it. The rest go on a tab, or on the right."""
        own = [one for one in self.docks.values() if one.area is self.area]
        plots = [one for one in own if isinstance(one.panel, Stacked)]
        hosts = _HOSTS.get(dock.panel.spec.kind, ())
        if host := next((one for kind in hosts for one in own if one.panel.spec.kind == kind), None):
            self.area.moveDock(dock, "below", host)
            dock.bring_forward()
        elif plots and isinstance(dock.panel, Stacked | SpanPanel):
            self.area.moveDock(dock, "below" if behind else "bottom", plots[-1])
            if not behind:
                _even_out(dock.container(), [*plots, dock])
        else:
            self.area.moveDock(dock, "right", None)

    def _planner(self) -> PlannerPanel:
        planner = self.reveal("planner")
        assert isinstance(planner, PlannerPanel)
        return planner

    def _show_span(self) -> None:
        """The formation's figures for it too, where the layout has a place for them."""
        if any(panel.spec.kind == "results" for panel in self.panels):
            self.reveal("results")
        self.reveal("span")

    def _forget(self, dock: PanelDock) -> None:
        del self.docks[dock.name()]
        if isinstance(dock.panel, Stacked):
            self._session.view.cursor = None


def _even_out(splitter: Any, plots: list[PanelDock]) -> None:
    """Gives the plots in it equal heights, and any other panel not much more."""
    parts = [splitter.widget(place) for place in range(splitter.count())]
    has_plot = [any(part is plot or part.isAncestorOf(plot) for plot in plots) for part in parts]
    sizes = splitter.sizes()
    each = sum(size for size, is_plot in zip(sizes, has_plot, strict=True) if is_plot) / sum(has_plot)
    share_out(
        splitter,
        [each if is_plot else min(size, 1.3 * each) for size, is_plot in zip(sizes, has_plot, strict=True)],
    )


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
    # pyqtgraph drops a group whose only member is another.
    while group and len(group.members) == 1 and group.members[0] in layout.groups:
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
