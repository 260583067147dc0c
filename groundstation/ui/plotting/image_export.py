"""Saves a plot as PNG or SVG: what it shows now, drawn anew for print."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import msgspec
import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPen
from PySide6.QtWidgets import QGraphicsPathItem, QMenu

from groundstation.review.chart import Chart, Line
from groundstation.ui.common.jobs import Waiting
from groundstation.ui.common.theme import LIGHT, Theme
from groundstation.ui.common.widgets import choose_file
from groundstation.ui.plotting.canvas import Canvas

_DASHES = {Qt.PenStyle.SolidLine: "-", Qt.PenStyle.DashLine: "--", Qt.PenStyle.DotLine: ":"}
_MARKERS = {"x": "x", "+": "+"}


def offer_pictures(menu: QMenu, canvas: Canvas, title: str, labels: Mapping[Any, str] | None = None) -> None:
    """`labels` are for the legend, by curve."""

    def choose(form: str) -> None:
        chart = msgspec.msgpack.encode(chart_of(canvas, title, labels or {}))

        def save(path: str) -> None:
            Waiting(window, "Drawing", ["draw", f"--out={path}"], id).job.feed(chart)

        choose_file(window := canvas.window(), "Save the plot", title, form, save, save=True)

    for form in ("png", "svg"):
        menu.addAction(f"Save as {form.upper()}…", partial(choose, form))


def chart_of(canvas: Canvas, title: str, labels: Mapping[Any, str]) -> Chart:
    (left, right), (low, high) = canvas.box.viewRange()
    items = [item for item in canvas.box.allChildren() if item.isVisible() and item not in canvas.passing]
    items = [one for one in items if not isinstance(one, pg.InfiniteLine) or low <= one.y() <= high]
    lines = [
        line for item in items for line in _lines(item, labels.get(item, ""), canvas.theme, (left, right))
    ]
    if "x" in canvas.logarithmic:
        lines = [one._replace(x=[10**x for x in one.x]) for one in lines]
        left, right = (10 ** min(one, 300.0) for one in (left, right))
    if "y" in canvas.logarithmic:
        lines = [one._replace(y=[10**y for y in one.y]) for one in lines]
        low, high = (10 ** min(one, 300.0) for one in (low, high))
    is_to_scale = bool(canvas.box.state["aspectLocked"])
    return Chart(
        title,
        (canvas.titles.get("bottom", ""), canvas.titles.get("left", "")),
        lines,
        canvas.marks(),
        is_to_scale,
        logarithmic=canvas.logarithmic,
        right=(canvas.titles.get("right", ""), canvas.right_range) if canvas.right_range else None,
        height=5.0 if is_to_scale else 3.0,
        view=((float(left), float(right)), (float(low), float(high))),
        has_rulers=canvas.plot.getAxis("left").isVisible(),
    )


def _lines(item: Any, label: str, theme: Theme, across: tuple[float, float]) -> Iterator[Line]:
    def stroke(pen: QPen) -> tuple[str, str]:
        return _on_white(pen.color(), theme), _DASHES.get(pen.style(), "-.")

    if isinstance(item, pg.PlotCurveItem | pg.ScatterPlotItem) and len(item.getData()[0]):
        x, y = (np.asarray(values, float) for values in item.getData())
        if isinstance(item, pg.PlotCurveItem):
            if isinstance(item.opts["connect"], str) and item.opts["connect"] == "pairs":
                x, y = (np.insert(values, np.arange(2, len(values), 2), np.nan) for values in (x, y))
            yield Line(label, x.tolist(), y.tolist(), *stroke(item.opts["pen"]))
        else:
            spot = item.points()[0]
            ink = (
                spot.pen().color() if spot.brush().style() == Qt.BrushStyle.NoBrush else spot.brush().color()
            )
            marker = _MARKERS.get(spot.symbol(), "o" if spot.size() > 5 else ".")
            yield Line(label, x.tolist(), y.tolist(), _on_white(ink, theme), "", marker)
    elif isinstance(item, QGraphicsPathItem):
        marker = "o" if item.path().elementAt(1).isCurveTo() else "+"
        yield Line(label, [item.x()], [item.y()], _on_white(item.pen().color(), theme), "", marker)
    elif isinstance(item, pg.InfiniteLine) and item.angle == 0:
        name = item.label.format if hasattr(item, "label") else ""
        yield Line(name, list(map(float, across)), [float(item.value())] * 2, *stroke(item.pen))
    elif isinstance(item, pg.TextItem) and not isinstance(item, pg.InfLineLabel):
        yield Line("", [item.x()], [item.y()], _on_white(item.color, theme), "", tags=[item.toPlainText()])


def _on_white(colour: QColor, theme: Theme) -> str:
    """The light theme's colour for it; or for a shade of one, the same hue and dark enough."""
    pairs = [
        (getattr(theme, name), getattr(LIGHT, name))
        for name in ("text", "faint", "accent", "caution", "warning")
    ]
    pairs += [
        *zip(theme.series, LIGHT.series, strict=True),
        *zip(theme.vehicles, LIGHT.vehicles, strict=True),  # last, since these count where a colour is both
    ]
    hue = max(0.0, colour.hslHueF())
    shade = QColor.fromHslF(hue, colour.hslSaturationF(), min(colour.lightnessF(), 0.42)).name()
    return f"{dict(pairs).get(colour.name(), shade)}{colour.alpha():02x}"
