"""The formation along one axis or in 3-D: test volume, planned paths, trails and bodies."""

from typing import Any, get_args

import numpy as np
import pyqtgraph as pg
from msgspec.structs import replace
from PySide6.QtCore import Qt
from PySide6.QtGui import QBrush, QColor
from PySide6.QtWidgets import QComboBox

from groundstation.formation.tracker_dropouts import Positions
from groundstation.gnc import quaternion
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.column import real
from groundstation.telemetry.link_statistics import stale_after
from groundstation.telemetry.names import unescape
from groundstation.telemetry.queries import Curve, Envelope, Latest, Row
from groundstation.ui.common.widgets import Label, column, row, set_tip
from groundstation.ui.model.display_frame import Draw, Frame
from groundstation.ui.model.layout_file import PanelSpec, Plane
from groundstation.ui.model.session import Session
from groundstation.ui.panels.panel import Panel
from groundstation.ui.plotting.canvas import CIRCLE, LARGEST, Canvas, PlaneCanvas, drawable, faded, set_points
from groundstation.ui.plotting.projection import Projection, box_edges, segments

_TRAIL_POINTS = 300
_TRAIL = 60.0  # s, or that many points' worth for a slow sender
_FEW = 5  # samples of a reference in view, under which they are set points that hold
_CROWD, _AT_A_TIME = 6, 3  # vehicles; more than the first take turns in a live view, so no frame is slow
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

    def keep_label_in(self, box: Any) -> None:
        """Near a side of the view, the name slides inward."""
        (left, right), x = box.viewRange()[0], self.label.x()
        width = self.label.boundingRect().width() * box.viewPixelSize()[0]
        anchor = 0.5
        if left <= x <= right and width > 0:
            anchor = min(max(anchor, 1 - (right - x) / width), (x - left) / width)
        if anchor != self.label.anchor.x():
            self.label.setAnchor((anchor, 1))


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

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.projection = Projection(spec.plane)
        self.canvas = PlaneCanvas(session.theme, session.view, True, _TurningBox(self.projection))
        self.figures: dict[str, Figure] = {}
        self._answers: dict[str, tuple[list[Curve], list[Row | None]]] = {}  # the oldest first
        self._points: dict[str, Array] = {}  # of each vehicle, that should be in view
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
        names = list(self.session.senders("state").values())
        for name in self._due(names):
            period = self.session.periods[name]
            length = max(_TRAIL, _TRAIL_POINTS * period) if period > 1 else _TRAIL
            start = view.now - length if view.is_live else min(view.visible[0], view.now - length)
            span = ("position", start, view.now, _TRAIL_POINTS, None, True)
            trails = [frame.ask(Envelope(f"{name}/{packet}", *span)) for packet in ("state", "reference")]
            packets = ("state", "reference", "path", "info")
            rows = [frame.ask(Latest(f"{name}/{one}", view.horizon, fill=True)) for one in packets]
            asked[name] = (trails, rows)

        def draw() -> None:
            drawn = list(asked or self._answers)  # a second time, the station is lost and all are stale
            while asked:
                trails, rows = asked.pop(name := next(iter(asked)))
                self._answers.pop(name, None)
                self._answers[name] = ([one.value for one in trails], [one.value for one in rows])
            for name in drawn:
                curves, latest = self._answers[name]
                self._points[name] = np.concatenate(self._draw_vehicle(name, curves, *latest))
            known = [name for name in names if name in self._answers]
            volumes = (_numbers(self._answers[name][1][-1], "volume", 6) for name in known)
            volume = next((one for one in volumes if one is not None), None)
            seen = np.concatenate([_NOTHING, *(self._points[name] for name in known)])
            hint = "A vehicle shows here once its state packet has a position."
            self.canvas.hint.say("" if len(seen) else hint, "faint")
            corners = volume if volume is not None else self.session.dictionary.volume
            edges = _NOTHING if corners is None else box_edges(np.reshape(corners, (2, 3)))
            set_points(self._volume, self.projection.flatten(edges))
            self._frame(np.concatenate([seen, edges]))
            for name in drawn:
                self.figures[name].keep_label_in(self.canvas.box)

        return draw

    def _due(self, names: list[str]) -> list[str]:
        if len(names) <= _CROWD or not self.session.view.is_following or self._answers.keys() != set(names):
            return names
        return list(self._answers)[:_AT_A_TIME]

    def _frame(self, points: Array) -> None:
        """In 3-D it fits a sphere, so that turning does not zoom, and axes stand in for the rulers."""
        flatten, points = self.projection.flatten, drawable(points)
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
        figure = self.figures[name]
        now = self.session.view.now
        limit = stale_after(self.session.periods[name])
        trail, planned = (curve.values if curve.values.shape[1:] == (3,) else _NOTHING for curve in trails)
        trail, is_lost = _without_false_zeros(trails[0].time, trail)
        planned = _on_the_floor(planned)
        outline = [axis for letter in "xyz" if (axis := _numbers(path, letter)) is not None]
        if len(planned) and len(outline) == 3 and len({len(axis) for axis in outline}) == 1:
            planned = np.column_stack(outline)
        prediction = self.session.prediction
        predicted = prediction.path(name) if prediction and name in prediction.vehicles else _NOTHING
        set_points(figure.predicted, flatten(predicted))
        set_points(figure.trail, flatten(trail))
        set_points(figure.path, flatten(planned))
        is_set_point = (
            reference is not None and "scored" not in reference.values and len(trails[1].time) < _FEW
        )
        is_current = reference is not None and (is_set_point or now - reference.time < limit)
        goal = _numbers(reference, "position", 3, may_lack_z=True) if is_current else None
        figure.goal.setVisible(goal is not None)
        if goal is not None:
            figure.goal.setPos(*flatten(goal[None])[0])
        position = None if is_lost else _numbers(state, "position", 3)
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
        label = f"{unescape(name)} (stale)" if stale else unescape(name)
        if figure.label.toPlainText() != label:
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


def _on_the_floor(points: Array) -> Array:
    """A reference that leaves out the height is drawn at zero."""
    lacks_z = np.isnan(points[:, 2]) & ~np.isnan(points[:, 0])
    return np.where(lacks_z[:, None] & np.isnan(points), 0.0, points) if lacks_z.any() else points


def _without_false_zeros(time: Array, trail: Array) -> tuple[Array, bool]:
    """The trail with gaps where its tracker sent zeros, and whether it ends in them."""
    is_known = ~np.isnan(trail[:, 0])
    if (at_origin := is_known & ~trail.any(axis=1)).any() and not at_origin[is_known].all():
        cleaned = Positions().clean(Block.at("trail/state", time, {"position": trail}))
        if cleaned:
            return cleaned.fields["position"], bool(
                at_origin[-1] and np.isnan(cleaned.fields["position"][-1, 0])
            )
    return trail, False


def _numbers(
    source: Row | None, field: str, length: int | None = None, may_lack_z: bool = False
) -> Array | None:
    """A field that is a list of usable numbers."""
    values = source.values.get(field) if source else None
    if not isinstance(values, list) or len(values) != (length or len(values)):
        return None
    array = _on_the_floor(np.array([values], float))[0] if may_lack_z else np.array(values, float)
    return array if (abs(array) < LARGEST).all() else None
