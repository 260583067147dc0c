"""The formation seen along one axis: test volume, planned paths, trails and bodies."""

from typing import Any, get_args

import numpy as np
import pyqtgraph as pg
from msgspec.structs import replace
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox

from groundstation.gnc import quaternion
from groundstation.telemetry.block import Array
from groundstation.telemetry.names import unescape
from groundstation.telemetry.queries import Curve, Envelope, Latest, Row
from groundstation.telemetry.traffic import stale_after
from groundstation.ui import wording
from groundstation.ui.canvas import LARGEST, Canvas, faded
from groundstation.ui.frame import Draw, Frame
from groundstation.ui.layout_file import PanelSpec, Plane
from groundstation.ui.panels.panel import Panel
from groundstation.ui.session import Session
from groundstation.ui.widgets import Label, column, row, set_tip

_TRAIL_POINTS = 300
_TRAIL = 60.0  # s, or that many points' worth for a slow sender
_CIRCLE = np.column_stack([np.cos(np.linspace(0, 2 * np.pi, 41)), np.sin(np.linspace(0, 2 * np.pi, 41))])
_NOTHING: Array = np.empty((0, 2))
_PLANES: tuple[Plane, ...] = get_args(Plane)


class Figure:
    """What is drawn of one vehicle."""

    def __init__(self, canvas: Canvas, colour: str) -> None:
        self.colour = colour
        self.path = canvas.curve(faded(colour, 0.55), Qt.PenStyle.DashLine)
        self.trail = canvas.curve(colour)
        self.body = canvas.curve(colour)
        self.goal = canvas.add(pg.ScatterPlotItem(size=11, symbol="+", pen=None, brush=faded(colour, 0.8)))
        self.centre = canvas.add(pg.ScatterPlotItem(size=8, pen=colour))
        self.label = canvas.add(pg.TextItem(color=colour, anchor=(0.5, 1)))


class FormationPanel(Panel):
    title = "Formation"

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.canvas = Canvas(session.theme)
        self.canvas.box.setAspectLocked()
        self.figures: dict[str, Figure] = {}
        self._volume = self.canvas.curve(session.theme.faint)
        self._fitted: Array | None = None  # the corners in view
        self._fits = True
        self._resets = session.view.resets
        self.plane = QComboBox()
        self.plane.addItems(["Top (x, y)", "Front (x, z)", "Side (y, z)"])
        self.plane.setCurrentIndex(_PLANES.index(spec.plane))
        self.plane.currentIndexChanged.connect(self._choose_plane)
        key = Label("― flown   ┅ reference   + target", "faint", elide=True)
        set_tip(self.plane, "The plane to look at. Scroll to zoom, drag to pan, double-click to fit.")
        top = row(self.plane, None, key)
        top.setContentsMargins(6, 4, 10, 0)
        self.setLayout(column(top, self.canvas, spacing=0))
        self.canvas.box.sigRangeChangedManually.connect(self._hold_view)
        self.canvas.box.sigResized.connect(self._forget_fit)
        self.canvas.widget.scene().sigMouseClicked.connect(self._clicked)

    def prepare(self, frame: Frame) -> Draw:
        view, asked = self.session.view, {}
        for name in self.session.vehicles:
            if f"{name}/state" in self.session.topics:
                length = max(
                    _TRAIL, _TRAIL_POINTS * self.session.periods[name] * (self.session.periods[name] > 1)
                )
                span = ("position", view.now - length, view.now, _TRAIL_POINTS, None, True)
                trails = [frame.ask(Envelope(f"{name}/{packet}", *span)) for packet in ("state", "reference")]
                packets = ("state", "reference", "path", "info")
                asked[name] = (
                    trails,
                    [frame.ask(Latest(f"{name}/{one}", view.horizon, fill=True)) for one in packets],
                )

        def draw() -> None:
            points, volume = [_NOTHING], None
            for name, (trails, rows) in asked.items():
                state, reference, path, info = (one.value for one in rows)
                points += self._draw_vehicle(
                    name, [one.value for one in trails], state, reference, path, info
                )
                volume = volume if volume is not None else _numbers(info, "volume", 6)
            corners = _NOTHING if volume is None else self._flat(volume.reshape(2, 3))
            _set(
                self._volume,
                corners[[[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]], [0, 1]] if len(corners) else corners,
            )
            seen = np.concatenate(points)
            self.canvas.hint.say(
                "" if len(seen) else "A vehicle shows here once its state packet has a position.", "faint"
            )
            self.canvas.name_axis("bottom", f"{self.spec.plane[0]} (m)")
            self.canvas.name_axis("left", f"{self.spec.plane[1]} (m)")
            self._fit(np.concatenate([seen, corners]))

        return draw

    def _draw_vehicle(
        self,
        name: str,
        trails: list[Curve],
        state: Row | None,
        reference: Row | None,
        path: Row | None,
        info: Row | None,
    ) -> list[Array]:
        """Returns the points that should be in view."""
        if name not in self.figures:
            self.figures[name] = Figure(self.canvas, self.session.colour(name))
        figure, now = self.figures[name], self.session.view.now
        limit = stale_after(self.session.periods[name])
        trail, planned = (self._flat(curve.values) for curve in trails)
        axes = [_numbers(path, axis) for axis in "xyz"]
        if (
            len(planned)
            and len({None if axis is None else len(axis) for axis in axes} - {0}) == 1
            and axes[0] is not None
        ):
            planned = self._flat(np.column_stack([axis for axis in axes if axis is not None]))
        _set(figure.trail, trail)
        _set(figure.path, planned)
        goal = _numbers(reference, "position", 3) if reference and now - reference.time < limit else None
        figure.goal.setData(pos=_NOTHING if goal is None else self._flat(goal[None]))
        position = _numbers(state, "position", 3)
        for item in (figure.body, figure.centre, figure.label):
            item.setVisible(position is not None)
        if state is None or position is None:
            return [trail, planned]
        centre = self._flat(position[None])
        stale = self.session.is_stale(name) or now - state.time > limit
        pixel = float(self.canvas.box.viewPixelSize()[0])
        radius = wording.real(info.values.get("radius")) if info else None
        outline = [centre + (radius := min(max(radius or 0.0, 9 * pixel), LARGEST)) * _CIRCLE]
        if (attitude := _numbers(state, "attitude", 4)) is not None and attitude.any():
            nose = self._flat(quaternion.matrix(attitude / np.linalg.norm(attitude))[None, :, 0])
            outline += [np.full((1, 2), np.nan), centre, centre + radius * nose]
        _set(figure.body, np.concatenate(outline))
        figure.body.setOpacity(0.4 if stale else 1.0)
        figure.centre.setData(pos=centre, brush=None if stale else figure.colour)
        figure.label.setText(unescape(name) + " (stale)" * stale)
        figure.label.setPos(centre[0, 0], centre[0, 1] + radius)
        return [trail, planned, centre]

    def _flat(self, points: Array) -> Array:
        if points.shape[1:] != (3,):
            return _NOTHING
        flat = points[:, ["xyz".index(axis) for axis in self.spec.plane]]
        return np.where(abs(flat) < LARGEST, flat, np.nan)

    def _fit(self, points: Array) -> None:
        """Changes the view only when something leaves it, or when it has become far too wide."""
        if self._resets != self.session.view.resets:
            self._resets, self._fits = self.session.view.resets, True
            self._forget_fit()
        points = points[np.isfinite(points).all(axis=1)]
        if not (self._fits and len(points)):
            return
        low, high = points.min(axis=0), points.max(axis=0)
        margin = 0.08 * (float((high - low).max()) or 5.0)
        fitted = self._fitted
        if (
            fitted is None
            or (low < fitted[0]).any()
            or (high > fitted[1]).any()
            or np.ptp(fitted, axis=0).max() > 50 * margin
        ):
            self._fitted = np.array([low - margin, high + margin])
            self.canvas.box.setRange(xRange=self._fitted[:, 0], yRange=self._fitted[:, 1], padding=0)
            self._fitted += [[margin / 2], [-margin / 2]]

    def _choose_plane(self, index: int) -> None:
        self.spec, self._fits = replace(self.spec, plane=_PLANES[index]), True
        self._forget_fit()

    def _forget_fit(self, *_: object) -> None:
        self._fitted = None

    def _hold_view(self, *_: object) -> None:
        self._fits = False

    def _clicked(self, event: Any) -> None:
        if event.double():
            self._fits = True
            self._forget_fit()


def _numbers(source: Row | None, field: str, length: int | None = None) -> Array | None:
    """A field that is a list of usable numbers."""
    values = source.values.get(field) if source else None
    if not isinstance(values, list) or len(values) != (length or len(values)):
        return None
    array = np.array(values, float)
    return array if (abs(array) < LARGEST).all() else None


def _set(curve: Any, points: Array) -> None:
    curve.setData(points[:, 0], points[:, 1], connect="finite", antialias=True)
