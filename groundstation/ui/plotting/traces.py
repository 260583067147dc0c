"""One channel as a plot draws it."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor

from groundstation.telemetry.block import Array
from groundstation.telemetry.channels import Channel
from groundstation.telemetry.link_statistics import stale_after
from groundstation.telemetry.queries import Curve, Row
from groundstation.ui.common import formatting
from groundstation.ui.model.layout_file import CurveStyle
from groundstation.ui.model.session import Session
from groundstation.ui.plotting.canvas import Canvas, extent, within_reach
from groundstation.ui.plotting.fast_curve import FastCurve
from groundstation.ui.plotting.legend import Entry
from groundstation.ui.plotting.prediction_overlay import Overlay

Look = tuple[QColor, Qt.PenStyle]
STYLES = (Qt.PenStyle.SolidLine, Qt.PenStyle.DashLine, Qt.PenStyle.DotLine, Qt.PenStyle.DashDotLine)
_MOST_SHADED = 12  # curves; among more, a shade would pass for another vehicle's hue
_MOST_DOTS = 2000
_LONGEST_TEXT = 60  # characters
_LIKE = 45  # the distance between two colours, of 255 in each of red, green and blue
_STEPPED = ("reference", "thrusters")  # packets whose values stand until the next


def looks(channels: Sequence[Channel], session: Session, chosen: Mapping[str, CurveStyle]) -> list[Look]:
    """Where no vehicles are compared, colours can tell the curves apart."""
    found = _by_vehicle(channels, session)
    if len({one.vehicles for one in channels}) == 1:
        found = _by_curve(len(channels), found[0][0], session.theme.series)
    own = [chosen.get(one.name, CurveStyle()).colour for one in channels]
    return [(QColor(colour), STYLES[0]) if colour else look for colour, look in zip(own, found, strict=True)]


def _by_curve(count: int, first: QColor, series: Sequence[str]) -> list[Look]:
    """Every third of the series, so that neighbours are unlike."""
    others = map(QColor, (*series[3::3], *series[1::3], *series[2::3], series[0]))
    colours = [first, *(one for one in others if not _is_like(one, first))]
    return [(colours[n % len(colours)], STYLES[n // len(colours) % len(STYLES)]) for n in range(count)]


def _is_like(one: QColor, other: QColor) -> bool:
    return math.dist(*((each.red(), each.green(), each.blue()) for each in (one, other))) < _LIKE


def _by_vehicle(channels: Sequence[Channel], session: Session) -> list[Look]:
    """A vehicle keeps its hue; its curves differ in lightness and dashes."""
    pairs, seen, found = {one.vehicles for one in channels if len(one.vehicles) == 2}, Counter[str](), []
    for channel in channels:
        # A pair takes its second vehicle's colour only where several pairs must be told apart.
        owned = len(channel.vehicles) == 1 or (len(pairs) > 1 and channel.vehicles)
        base = session.colour(channel.vehicles[-1]) if owned else session.theme.text
        colour, variant = QColor(base), seen[base]
        seen[base] += 1
        shift = (0.0, 0.2, -0.16)[variant % 3]
        if shift and len(channels) <= _MOST_SHADED:
            lightness = colour.lightnessF()
            lightness += shift if 0.12 < lightness + shift < 0.9 else -1.3 * shift
            colour = QColor.fromHslF(max(0.0, colour.hslHueF()), colour.hslSaturationF(), lightness)
        found.append((colour, STYLES[variant % len(STYLES)]))
    return found


def reading_of(
    channel: Channel, row: Row | None, moment: float, session: Session, unit: str | None = None
) -> tuple[str, bool]:
    """Its value with its unit, and with its age if it is old; and whether it is."""
    if row is None:
        return "–", False
    view, (units, scale) = session.view, formatting.display_unit(channel.units, unit)
    value = " ".join(formatting.number(channel.value(row), scale).split())[:_LONGEST_TEXT]
    value = "none" if value == "invalid" and channel.field == "value" else value  # a formula may say so
    reading = value if value in ("invalid", "none") else f"{value} {units}".strip()
    old = min(moment, view.end) - row.time
    if old > max(5.0, stale_after(max(session.periods.values(), default=0.0))):
        return f"{reading} ({formatting.age(old)} old)", True
    if view.cursor is None and any(map(session.is_stale, channel.vehicles)):
        return f"{reading} (stale)", True
    return reading, False


class Trace:
    def __init__(
        self, canvas: Canvas, channel: Channel, label: str, look: Look, unit: str | None, style: CurveStyle
    ) -> None:
        """A display `unit` applies if it suits the channel."""
        self.recipe = (channel, label, look, unit, style)
        self.channel, self.label, (self._colour, self._style) = channel, label, look
        self.units, self.scale = formatting.display_unit(channel.units, unit)
        self.is_right, self._drawn_as = style.axis == "right", style.drawn
        self.caption = f"{label} (right)" if self.is_right else label
        self.placing: tuple[float, float] | None = None  # factor and offset, from the right axis to the left
        self.overlay: Overlay | None = None  # like the dots, it is made when first needed
        self.line = canvas.add(FastCurve(pen=pg.mkPen(look[0], style=look[1]), connect="finite"))
        self._canvas = canvas
        self._dots: Any = None
        self._drawn: tuple[Curve, float, float, object] | None = None
        self._extent: tuple[Curve | None, tuple[float, ...]] = (None, ())  # and the curve that has it

    @property
    def items(self) -> tuple[Any, ...]:
        return self.line, *([self._dots] if self._dots else []), *(self.overlay.items if self.overlay else ())

    def scaled(self, curve: Curve) -> Array:
        values = self._own(curve)
        if self.scale == 1:
            return values
        with np.errstate(over="ignore"):
            return np.asarray(values * self.scale)

    def extent(self, curve: Curve, predicted: Array) -> tuple[float, ...]:
        """The least and greatest values of each, if it has any."""
        if self._extent[0] is not curve:
            self._extent = (curve, extent(self.scaled(curve)) or ())
        return self._extent[1] + ((predicted.size and extent(self.scale * predicted[1:])) or ())

    def draw(self, curve: Curve, origin: float, low: float, high: float) -> None:
        if self._drawn and self._drawn[0] is curve and self._drawn[1:] == (low, high, self.placing):
            return
        self._drawn, values = (curve, low, high, self.placing), self.scaled(curve)
        is_stepped = self._is_stepped(curve)
        self._plot(curve.time - origin, within_reach(self._placed(values), low, high), is_stepped)

    def predict(self, rows: Array, origin: float) -> None:
        if rows.size and self.overlay is None:
            self.overlay = Overlay(self._canvas, self._colour)
        if self.overlay:
            self.overlay.draw(np.vstack([rows[:1], self._placed(self.scale * rows[1:])]), origin, 1.0)

    def _own(self, curve: Curve) -> Array:
        return curve.values if curve.values.ndim == 1 else curve.values[:, self.channel.index]

    def _placed(self, values: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            return values if self.placing is None else values * self.placing[0] + self.placing[1]

    def _is_stepped(self, curve: Curve) -> bool:
        """Where the samples are closer than the pixels, a step and a ramp look the same."""
        if self._drawn_as or len(curve.time) > self._canvas.width():
            return self._drawn_as == "steps"
        values = self._own(curve)
        return self.channel.words[1] in _STEPPED or not (abs(values - values.round()) > 0).any()

    def _plot(self, time: Array, values: Array, is_stepped: bool) -> None:
        is_blank = np.isnan(values)
        if self._drawn_as == "points":
            dotted = np.flatnonzero(~is_blank)
            self.line.show_points(time[:0], values[:0])
        else:
            dotted = _alone(is_blank)
            self.line.show_points(*(stepped(time, values) if is_stepped else (time, values)))
        if len(dotted) and self._dots is None:
            self._dots = self._canvas.scatter(size=4, pen=None, brush=self._colour)
        if self._dots is not None and (len(dotted) or len(self._dots.data)):
            self._dots.setData(time[dotted], values[dotted])

    def entry(self, row: Row | None, moment: float, session: Session) -> Entry:
        channel = self.channel
        if row is None:
            return Entry(self.caption, "–", self._colour, self._style)
        reading, stale = reading_of(channel, row, moment, session, self.units)
        if channel.field == "norm" and {"mean", "max"} <= row.values.keys():
            mean, peak = (
                formatting.fixed(row.values[name] * self.scale, self.units) for name in ("mean", "max")
            )
            reading += f" · {'scored ' if row.values.get('scored') else ''}mean {mean} · max {peak}"
        if channel.field in ("norm", "distance"):
            reading += formatting.coverage(row.values.get("coverage", 1.0))
        return Entry(self.caption, reading, self._colour, self._style, stale)


class Band(Trace):
    """A bound, drawn on both sides of zero."""

    def scaled(self, curve: Curve) -> Array:
        values = super().scaled(curve)
        return np.concatenate([values, [np.nan], -values])

    def _plot(self, time: Array, values: Array, is_stepped: bool) -> None:
        self.line.show_points(np.concatenate([time, [0.0], time]), values)


def _alone(is_blank: Array) -> Array:
    """The samples that no line shows."""
    if len(is_blank) > 1 and not is_blank.any():
        return np.empty(0, int)
    around = np.concatenate([[True], is_blank, [True]])
    return np.flatnonzero(~is_blank & around[:-2] & around[2:])[:_MOST_DOTS]


def stepped(time: Array, values: Array) -> tuple[Array, Array]:
    """Each value stands until the next. That ends at a gap, unless it is sent only when it changes."""
    known = ~np.isnan(values)
    is_break = ~known[:-1] & (time[:-1] == time[1:])  # a gap is a NaN at the time of the sample after it
    if 4 * is_break.sum() > known.sum():
        time, values = time[kept := np.append(~is_break, True)], values[kept]
    corners = np.where(np.isnan(values[1:]), np.nan, values[:-1])
    return time.repeat(2)[1:], np.append(np.column_stack([values[:-1], corners]), values[-1:])
