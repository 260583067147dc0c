"""Plots that stand one above another share a time axis, and many put their legends in their titles."""

from collections.abc import Collection, Iterable, Iterator

from PySide6.QtCore import QPoint, QRect

from groundstation.ui.panels.analysis.states import StatesPanel
from groundstation.ui.panels.docks import PanelDock
from groundstation.ui.panels.plot import PlotPanel

Stacked = PlotPanel | StatesPanel
_CROWDED = 4  # plots
_BETWEEN = 12  # px at most from one panel to the next one's title bar


class Stacks:
    def __init__(self) -> None:
        self._joined: object = None

    def join(self, docks: Collection[PanelDock]) -> None:
        """Call it for each frame. It does nothing until a plot has moved or changed."""
        plots = ((dock, dock.panel) for dock in docks if isinstance(dock.panel, Stacked))
        state = [
            (
                panel.mapToGlobal(QPoint()),
                panel.size(),
                panel.isVisible(),
                panel.heading,
                panel.canvas.has_right_axis,
                dock.container(),
            )
            for dock, panel in plots
        ]
        if state != self._joined:
            self._joined = state
            _join(docks)


def _join(docks: Collection[PanelDock]) -> None:
    for dock in docks:  # one that has gone behind a tab is in no stack, and its readings would go stale
        if isinstance(dock.panel, Stacked) and not dock.panel.isVisible():
            _return_legend(dock, dock.panel)
    for stack in _stacks(docks):
        has_right = any(panel.canvas.has_right_axis for _, panel in stack)
        for place, (dock, panel) in enumerate(stack):
            panel.canvas.join(is_first=place == 0, is_last=place == len(stack) - 1, has_right=has_right)
            if len(stack) >= _CROWDED and dock.container().type() != "tab":
                dock.hold_in_title(panel.legend)
            else:
                _return_legend(dock, panel)


def _return_legend(dock: PanelDock, panel: Stacked) -> None:
    if panel.legend.parent() is not panel:
        dock.hold_in_title(None)
        panel.box.insertWidget(0, panel.legend)


def _stacks(docks: Iterable[PanelDock]) -> Iterator[list[tuple[PanelDock, Stacked]]]:
    placed = [
        (id(panel.window()), QRect(panel.mapTo(panel.window(), QPoint()), panel.size()), dock, panel)
        for dock in docks
        if isinstance(panel := dock.panel, Stacked) and panel.isVisible()
    ]
    stack: list[tuple[PanelDock, Stacked]] = []
    above = (0, QRect())
    for window, area, dock, panel in sorted(placed, key=lambda one: (one[0], one[1].left(), one[1].top())):
        is_below = (window, area.left(), area.width()) == (above[0], above[1].left(), above[1].width())
        if stack and not (is_below and area.top() - above[1].bottom() <= _BETWEEN + dock.label.height()):
            yield stack
            stack = []
        stack.append((dock, panel))
        above = window, area
    yield stack
