"""The formation along one axis or in 3-D: test volume, planned paths, trails and bodies."""

from typing import Any, get_args

import numpy as np
import pyqtgraph as pg
from msgspec.structs import replace
from PySide6.QtCore import Qt
from PySide6.QtGui import QBrush, QColor
from PySide6.QtWidgets import QComboBox

from groundstation.gnc import quaternion
from groundstation.telemetry.block import Array
from groundstation.telemetry.column import real
from groundstation.telemetry.names import unescape
from groundstation.telemetry.queries import Curve, Envelope, Latest, Row
from groundstation.telemetry.traffic import stale_after
from groundstation.ui.canvas import CIRCLE, LARGEST, Canvas, PlaneCanvas, faded, set_points
from groundstation.ui.frame import Draw, Frame
from groundstation.ui.layout_file import PanelSpec, Plane
from groundstation.ui.panels.panel import Panel
from groundstation.ui.projection import Projection, box_edges, segments
from groundstation.ui.session import Session
from groundstation.ui.widgets import Label, column, row, set_tip

_TRAIL_POINTS = 300
_TRAIL = 60.0  # s, or that many points' worth for a slow sender
_NOTHING: Array = np.empty((0, 3))
_PLANES: tuple[Plane, ...] = get_args(Plane)


class Figure:
    """What is drawn of one vehicle."""

    def __init__(self, canvas: Canvas, colour: str) -> None:
        self.colour = colour
        self.path = canvas.curve(faded(colour, 0.55), Qt.PenStyle.DashLine)
        self.predicted = canvas.curve(colour, Qt.PenStyle.DotLine)
        self.trail = canvas.curve(colour)
        self.body = canvas.curve(colour)
        self.goal = canvas.marker(faded(colour, 0.8), "+")
        self.centre = canvas.marker(colour)
        self.label = canvas.add(pg.TextItem(color=colour, anchor=(0.5, 1)))


class _TurningBox(pg.ViewBox):  # type: ignore[misc]
    def __init__(self, projection: Projection) -> None:
        super().__init__(enableMenu=False)
        self._projection = projection

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        if self._projection.is_free and event.button() == Qt.MouseButton.LeftButton:
            event.accept()
            moved = event.pos() - event.lastPos()
            self._projection.turn(moved.x(), moved.y())
        else:
            super().mouseDragEvent(event, axis)


class FormationPanel(Panel):
    title = "Formation"
    rest = 0.01

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.projection = Projection(spec.plane)
        self.canvas = PlaneCanvas(session.theme, session.view, True, _TurningBox(self.projection))
        self.figures: dict[str, Figure] = {}
        self._volume = self.canvas.curve(faded(session.theme.faint, 0.7))
        self._axes = self.canvas.curve(session.theme.text)
        self._axis_names = [
            self.canvas.add(pg.TextItem(color=session.theme.text, anchor=(0.5, 0.5))) for _ in "xyz"
        ]
        self.plane, self._key = QComboBox(), Label(tone="faint", elide=True)
        self.plane.addItems(["Top (x, y)", "Front (x, z)", "Side (y, z)", "3-D"])
        self.plane.setCurrentIndex(_PLANES.index(spec.plane))
        self.plane.currentIndexChanged.connect(self._choose_plane)
        set_tip(self.plane, "Scroll to zoom, drag to pan or in 3-D to turn, double-click to fit.")
        top = row(self.plane, None, self._key)
        top.setContentsMargins(6, 4, 10, 0)
        self.setLayout(column(top, self.canvas, spacing=0))
        self._choose_plane(self.plane.currentIndex())

    def prepare(self, frame: Frame) -> Draw:
        view, asked = self.session.view, {}
        for name in self.session.senders("state").values():
            period = self.session.periods[name]
            length = max(_TRAIL, _TRAIL_POINTS * period * (period > 1))
            start = view.now - length if view.is_live else min(view.visible[0], view.now - length)
            span = ("position", start, view.now, _TRAIL_POINTS, None, True)
            trails = [frame.ask(Envelope(f"{name}/{packet}", *span)) for packet in ("state", "reference")]
            packets = ("state", "reference", "path", "info")
            asked[name] = (
                trails,
                [frame.ask(Latest(f"{name}/{one}", view.horizon, fill=True)) for one in packets],
            )

        def draw() -> None:
            points, volume = [_NOTHING], None
            for name, (trails, rows) in asked.items():
                points += self._draw_vehicle(
                    name, [one.value for one in trails], *(one.value for one in rows)
                )
                volume = volume if volume is not None else _numbers(rows[-1].value, "volume", 6)
            seen = np.concatenate(points)
            hint = "A vehicle shows here once its state packet has a position."
            self.canvas.hint.say("" if len(seen) else hint, "faint")
            corners = volume if volume is not None else self.session.dictionary.volume
            edges = _NOTHING if corners is None else box_edges(np.reshape(corners, (2, 3)))
            set_points(self._volume, self.projection.flatten(edges))
            self._frame(np.concatenate([seen, edges]))

        return draw

    def _frame(self, points: Array) -> None:
        """In 3-D it fits a sphere, so that turning does not zoom, and axes stand in for the rulers."""
        flatten, points = self.projection.flatten, points[(abs(points) < LARGEST).all(axis=1)]
        for item in (self._axes, *self._axis_names):
            item.setVisible(self.projection.is_free and len(points) > 0)
        if not (self.projection.is_free and len(points)):
            self.canvas.fit(flatten(points))
            self._key.say(
                f"― flown   ┅ reference   {'┈ predicted' if self.session.prediction else '+ target'}", "faint"
            )
            return
        low, high = points.min(axis=0), points.max(axis=0)
        radius = float(np.linalg.norm(high - low)) / 2 or 1.0
        self.canvas.fit(flatten((low + high)[None] / 2) + 0.85 * radius * np.array([[-1, -1], [1, 1]]))
        length = float(f"{radius / 4:.1g}")
        set_points(self._axes, flatten(segments(np.tile(low, (3, 1)), low + length * np.eye(3))))
        for item, axis, place in zip(
            self._axis_names, "xyz", flatten(low + 1.3 * length * np.eye(3)), strict=True
        ):
            item.setText(axis)
            item.setPos(*place)
        self._key.say(f"Drag to turn. The axes are {length:g} m long.", "faint")

    def _draw_vehicle(self, name: str, trails: list[Curve], *rows: Row | None) -> list[Array]:
        """Returns the points that should be in view."""
        if name not in self.figures:
            self.figures[name] = Figure(self.canvas, self.session.colour(name))
        (state, reference, path, info), flatten = rows, self.projection.flatten
        figure, now, limit = (
            self.figures[name],
            self.session.view.now,
            stale_after(self.session.periods[name]),
        )
        trail, planned = (curve.values if curve.values.shape[1:] == (3,) else _NOTHING for curve in trails)
        outline = [axis for letter in "xyz" if (axis := _numbers(path, letter)) is not None]
        if (
            len(planned)
            and [len(axis) for axis in outline] == [len(axis) for axis in outline[:1]] * 3
            and outline
        ):
            planned = np.column_stack(outline)
        prediction = self.session.prediction
        predicted = prediction.path(name) if prediction and name in prediction.vehicles else _NOTHING
        set_points(figure.predicted, flatten(predicted))
        set_points(figure.trail, flatten(trail))
        set_points(figure.path, flatten(planned))
        goal = _numbers(reference, "position", 3) if reference and now - reference.time < limit else None
        figure.goal.setVisible(goal is not None)
        if goal is not None:
            figure.goal.setPos(*flatten(goal[None])[0])
        position = _numbers(state, "position", 3)
        for item in (figure.body, figure.centre, figure.label):
            item.setVisible(position is not None)
        if state is None or position is None:
            return [trail, planned]
        centre, stale = flatten(position[None]), self.session.is_stale(name) or now - state.time > limit
        radius = real(info.values.get("radius")) if info else None
        radius = min(max(radius or 0.0, 9 * float(self.canvas.box.viewPixelSize()[0])), LARGEST)
        body = [centre + radius * CIRCLE[::3], np.full((1, 2), np.nan)]
        if (attitude := _numbers(state, "attitude", 4)) is not None and attitude.any():
            axes = quaternion.matrix(attitude / np.linalg.norm(attitude)).T[
                : 3 if self.projection.is_free else 1
            ]
            body.append(flatten(segments(np.tile(position, (len(axes), 1)), position + radius * axes)))
        set_points(figure.body, np.concatenate(body))
        figure.body.setOpacity(0.4 if stale else 1.0)
        figure.centre.setPos(*centre[0])
        figure.centre.setBrush(QBrush() if stale else QColor(figure.colour))
        if figure.label.toPlainText() != (label := unescape(name) + " (stale)" * stale):
            figure.label.setText(label)
        figure.label.setPos(centre[0, 0], centre[0, 1] + radius)
        headroom = min(3 * radius, 0.06 * self.canvas.box.viewRect().height())  # for its name
        return [trail, planned, position + np.outer([0, headroom], self.projection.up)]

    def _choose_plane(self, index: int) -> None:
        plane = self.projection.plane = _PLANES[index]
        self.spec = replace(self.spec, plane=plane)
        for side, axis in zip(("bottom", "left"), plane, strict=True):
            self.canvas.name_axis(side, f"{axis} (m)")
            self.canvas.plot.showAxis(side, not self.projection.is_free)
        self.canvas.refit()


def _numbers(source: Row | None, field: str, length: int | None = None) -> Array | None:
    """A field that is a list of usable numbers."""
    values = source.values.get(field) if source else None
    if not isinstance(values, list) or len(values) != (length or len(values)):
        return None
    array = np.array(values, float)
    return array if (abs(array) < LARGEST).all() else None
