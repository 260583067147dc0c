"""One channel as a plot draws it."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor

from groundstation.telemetry.block import Array
from groundstation.telemetry.channels import Channel
from groundstation.telemetry.queries import Curve, Row
from groundstation.telemetry.traffic import stale_after
from groundstation.ui import wording
from groundstation.ui.canvas import Canvas, within_reach
from groundstation.ui.legend import Entry
from groundstation.ui.overlay import Overlay
from groundstation.ui.session import Session
from groundstation.ui.stroke import Stroke

Look = tuple[QColor, Qt.PenStyle]
STYLES = (Qt.PenStyle.SolidLine, Qt.PenStyle.DashLine, Qt.PenStyle.DotLine, Qt.PenStyle.DashDotLine)
_MOST_SHADED = 12  # curves; among more, a shade would pass for another vehicle's hue
_MOST_DOTS = 2000


def looks(channels: Sequence[Channel], session: Session) -> list[Look]:
    """A vehicle keeps its hue; its curves differ in lightness and dashes."""
    pairs, seen, found = {one.vehicles for one in channels if len(one.vehicles) == 2}, Counter[str](), []
    for channel in channels:
        # A pair takes its second vehicle's colour only where several pairs must be told apart.
        owned = len(channel.vehicles) == 1 or (len(pairs) > 1 and channel.vehicles)
        base = session.colour(channel.vehicles[-1]) if owned else session.theme.text
        colour, variant = QColor(base), seen[base]
        seen[base] += 1
        if shift := (0.0, 0.2, -0.16)[variant % 3] * (len(channels) <= _MOST_SHADED):
            lightness = colour.lightnessF()
            lightness += shift if 0.12 < lightness + shift < 0.9 else -1.3 * shift
            colour = QColor.fromHslF(max(0.0, colour.hslHueF()), colour.hslSaturationF(), lightness)
        found.append((colour, STYLES[variant % len(STYLES)]))
    return found


class Trace:
    def __init__(self, canvas: Canvas, channel: Channel, label: str, look: Look, unit: str | None) -> None:
        """A display `unit` applies if it suits the channel."""
        self.channel, self.label, (self._colour, self._style) = channel, label, look
        unit = "%" if channel.units == "share" else unit
        source, scale = wording.DISPLAY_UNITS.get(unit or "", (None, 1.0))
        self.units, self.scale = (str(unit), scale) if channel.units == source else (channel.units, 1.0)
        self.overlay: Overlay | None = None  # like the dots, it is made when first needed
        self.line = canvas.add(Stroke(pen=pg.mkPen(look[0], style=look[1]), connect="finite"))
        self._canvas = canvas
        self._dots: Any = None
        self._drawn: tuple[Curve, float, float] | None = None

    @property
    def items(self) -> tuple[Any, ...]:
        return self.line, *([self._dots] if self._dots else []), *(self.overlay.items if self.overlay else ())

    def scaled(self, curve: Curve) -> Array:
        values = curve.values if curve.values.ndim == 1 else curve.values[:, self.channel.index]
        if self.scale == 1:
            return values
        with np.errstate(over="ignore"):
            return np.asarray(values * self.scale)

    def draw(self, curve: Curve, origin: float, low: float, high: float) -> None:
        if self._drawn and self._drawn[0] is curve and self._drawn[1:] == (low, high):
            return
        self._drawn = (curve, low, high)
        self._plot(curve.time - origin, within_reach(self.scaled(curve), low, high))

    def predict(self, rows: Array, origin: float) -> None:
        if rows.size and self.overlay is None:
            self.overlay = Overlay(self._canvas, self._colour)
        if self.overlay:
            self.overlay.draw(rows, origin, self.scale)

    def _plot(self, time: Array, values: Array) -> None:
        self.line.show_points(time, values)
        blank = np.concatenate([[True], np.isnan(values), [True]])
        alone = np.flatnonzero(~blank[1:-1] & blank[:-2] & blank[2:])[:_MOST_DOTS]  # no line shows these
        if len(alone) and self._dots is None:
            self._dots = self._canvas.add(pg.ScatterPlotItem(size=4, pen=None, brush=self._colour))
        if self._dots is not None and (len(alone) or len(self._dots.data)):
            self._dots.setData(time[alone], values[alone])

    def entry(self, row: Row | None, moment: float, session: Session) -> Entry:
        channel, view = self.channel, session.view
        if row is None:
            return Entry(self.label, "–", self._colour, self._style)
        value = wording.number(channel.value(row), self.scale)
        value = "none" if value == "invalid" and channel.field == "value" else value  # a formula may say so
        reading = value if value in ("invalid", "none") else f"{value} {self.units}".strip()
        old = min(moment, view.end) - row.time
        if stale := old > max(5.0, stale_after(max(session.periods.values(), default=0.0))):
            reading += f" ({wording.age(old)} old)"
        elif stale := view.cursor is None and any(map(session.is_stale, channel.vehicles)):
            reading += " (stale)"
        if channel.field == "norm" and {"mean", "max"} <= row.values.keys():
            mean, peak = (
                wording.fixed(row.values[name] * self.scale, self.units) for name in ("mean", "max")
            )
            reading += f" · {'scored ' * bool(row.values.get('scored'))}mean {mean} · max {peak}"
        return Entry(self.label, reading, self._colour, self._style, stale)


class Band(Trace):
    """A bound, drawn on both sides of zero."""

    def scaled(self, curve: Curve) -> Array:
        values = super().scaled(curve)
        return np.concatenate([values, [np.nan], -values])

    def _plot(self, time: Array, values: Array) -> None:
        self.line.show_points(np.concatenate([time, [0.0], time]), values)
