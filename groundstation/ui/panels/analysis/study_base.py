"""The base of the panels that draw something worked out from the selected span, or from what is in view."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF
from PySide6.QtWidgets import QMenu

from groundstation.analysis.studies import Samples
from groundstation.telemetry.block import Array
from groundstation.ui.common import formatting
from groundstation.ui.common.widgets import column
from groundstation.ui.model.display_frame import Draw
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.channel_panel import ChannelPanel
from groundstation.ui.plotting.canvas import PlaneCanvas
from groundstation.ui.plotting.image_export import offer_pictures
from groundstation.ui.plotting.legend import Entry, Legend
from groundstation.ui.plotting.traces import Look, looks

T = TypeVar("T")
_ROOM_FOR_A_LINE = 55  # px of the panel's height, for each line of its legend


class StudyPanel(ChannelPanel):
    most = 12

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.legend, self.canvas = Legend(session.theme), PlaneCanvas(session.theme, session.view, False)
        self.curves: list[Any] = []
        self.captions: list[str] = []  # of the curves, as are the looks
        self.looks: list[Look] = []
        self.scales: list[float] = []  # of the channels, as are the units
        self.units: list[str] = []
        self._drawn: object = None
        self._points: Array = np.empty((0, 2))
        self._pointed = ""  # the place under the mouse
        self.canvas.widget.scene().sigMouseMoved.connect(self._hovered)
        self.setLayout(column(self.legend, self.canvas, spacing=0))

    @property
    def span(self) -> tuple[float, float]:
        view = self.session.view
        start, end = view.selection or view.visible
        return (max(start, view.start), min(end, view.end)) if view.has_data else (start, end)

    def curve_names(self) -> dict[Any, str]:
        return dict(zip(self.curves, self.captions, strict=True))

    def _lay_out(self) -> None:
        shown = [formatting.display_unit(one.units, self.unit) for one in self.channels]
        self.units, self.scales = [units for units, _ in shown], [scale for _, scale in shown]
        self.captions, self.looks = self.labels, looks(self.channels, self.session, self.spec.curves)
        self._arrange()
        self.canvas.remove(*self.curves)
        self.curves = [
            self.canvas.add(pg.PlotCurveItem(pen=pg.mkPen(colour, style=style), connect="finite"))
            for colour, style in self.looks
        ]
        for side in ("left", "bottom"):
            self.canvas.plot.getAxis(side).setStyle(showValues=bool(self.curves))
        self.canvas.hint.say(self.hint, "faint")
        self.canvas.refit()
        self._drawn = None

    def _arrange(self) -> None:
        """Names the axes."""
        raise NotImplementedError

    def _prepare_each(
        self,
        work: Callable[[Sequence[Samples]], list[T | None]],
        points: Callable[[T | None, float], Array],
        reading: Callable[[T | None, float], str],
    ) -> Draw:
        """For a curve of each channel, whose points and reading follow from its result and its scale."""
        self.resolve()
        found, curves = self.session.analyst.study(work, self.channels, self.span), self.curves

        def draw() -> None:
            if curves is not self.curves:
                return
            if self._is_new(found):
                self._show_points(list(map(points, found or [None] * len(curves), self.scales)))
            self._show_readings(list(map(reading, found, self.scales)) if found else None)

        return draw

    def _hovered(self, position: QPointF) -> None:
        point, box = self.canvas.box.mapSceneToView(position), self.canvas.box
        values = [10 ** min(one, 300) if self.canvas.logarithmic else one for one in (point.x(), point.y())]
        is_inside = box.sceneBoundingRect().contains(position)
        self._pointed = ", ".join(map(formatting.number, values)) if is_inside else ""

    def _is_new(self, result: object) -> bool:
        is_new, self._drawn = result is not self._drawn, result
        return is_new

    def _show_points(self, each: Sequence[Array]) -> None:
        """Of each curve, as rows of x and y."""
        for curve, points in zip(self.curves, each, strict=True):
            curve.setData(points[:, 0].copy(), points[:, 1].copy(), connect="finite")
        self._points = np.concatenate([np.empty((0, 2)), *each])
        if not self.session.view.is_following:
            self.canvas.refit()

    def _show_readings(self, readings: Sequence[str] | None) -> None:
        """None while they are being worked out."""
        view, (start, end) = self.session.view, self.span
        entries = [
            Entry(caption, reading, *look)
            for caption, reading, look in zip(
                self.captions, readings or ["…"] * len(self.looks), self.looks, strict=True
            )
        ]
        if entries and view.has_data:
            what = "selected" if view.selection else "in view"
            remark = f"{what}: {start - view.origin:.1f} to {end - view.origin:.1f} s"
            is_pointing = self._pointed and self.canvas.underMouse()
            entries.append(Entry(remark, ""))
            entries += [Entry("at", self._pointed)] if is_pointing else []
        remarks = [Entry(self.remark, "")] if self.remark else []
        self.legend.show_entries(entries + remarks, self.height() // _ROOM_FOR_A_LINE)
        self.canvas.fit(self._points)

    def _offer(self, menu: QMenu) -> None:
        menu.addAction("Reset zoom", self.canvas.refit)
        menu.addSeparator()
        offer_pictures(menu, self.canvas, self.heading, self.curve_names())


def with_units(name: str, units: Sequence[str]) -> str:
    return f"{name} ({', '.join(known)})" if (known := list(filter(None, dict.fromkeys(units)))) else name
