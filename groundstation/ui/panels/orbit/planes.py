"""A formation in orbit in three planes: along the track, across it, and that of the e and i vectors."""

import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt

from groundstation.gnc.orbit.planning import Sequence
from groundstation.telemetry.block import Array
from groundstation.telemetry.names import state_topic, unescape
from groundstation.telemetry.queries import Envelope, Row
from groundstation.ui.model.display_frame import Draw, Frame, Pending
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.session import Session
from groundstation.ui.panels.orbit.elements import NO_ORBIT, ask_elements, element_topics, formation_of
from groundstation.ui.panels.orbit.pairs import ask_pairs
from groundstation.ui.panels.xy_base import POINTS, PlanarPanel
from groundstation.ui.plotting.canvas import CIRCLE, faded, set_points

_LONGEST_TRAIL = 18_000.0  # s, about three orbits; a longer one would be drawn from too few points
_TURN = np.linspace(0, math.tau, 121)
_NOTHING = np.empty((0, 2))


class _OrbitPlane(PlanarPanel):
    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.lines: dict[str, Any] = {}
        self.planned = self.canvas.curve(session.theme.text, Qt.PenStyle.DashLine)
        self.dots = self.canvas.scatter(size=8, pen=None)

    def line(self, name: str, vehicle: str, alpha: float = 1.0) -> Any:
        if name not in self.lines:
            self.lines[name] = self.canvas.curve(faded(self.session.colour(vehicle), alpha))
        return self.lines[name]

    @property
    def sequence(self) -> Sequence | None:
        """The plan, until an orbit after its end."""
        plan = self.session.orbit.sequence
        return plan if plan and self.session.view.now < plan.course.end + plan.course.orbit.period else None


class HillPanel(_OrbitPlane):
    title = "Hill frame"
    axes = ("along-track y (m)", "radial x (m)")
    columns = (1, 0)

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.zone = self.canvas.curve(session.theme.caution, Qt.PenStyle.DashLine)
        self._pairs: dict[tuple[str, ...], Pending[Row | None]] = {}

    def prepare(self, frame: Frame) -> Draw:
        session, view = self.session, self.session.view
        span = (max(view.visible[0], view.now - _LONGEST_TRAIL), view.now, POINTS, None, True)
        latest = ask_elements(frame, session)
        pairs = ask_pairs(frame, session, "passive_safety")
        trails = {
            name: frame.ask(Envelope(state_topic(session.topics, name), "position", *span)) for name in latest
        }

        def draw() -> None:
            self._pairs = pairs  # only now, since a frame that is asked for may never be answered
            paths = {name: one.value.values.reshape(-1, 3)[:, self.columns] for name, one in trails.items()}
            paths = {name: path for name, path in paths.items() if len(path)}
            for name in trails:
                set_points(self.line(name, name), paths.get(name, _NOTHING))
            chiefs = [session.topics[topic].vehicles[0] for topic in element_topics(session).values()][:1]
            ends = np.array([*(np.zeros(2) for _ in chiefs), *(path[-1] for path in paths.values())]).reshape(
                -1, 2
            )
            self.dots.setData(pos=ends, brush=[session.colour(name) for name in (*chiefs, *paths)] or None)
            rows = {name: one.value for name, one in latest.items() if one.value}
            zone = max((row.values.get("keep_out", 0) for row in rows.values()), default=0)
            planned = self._plan()
            centres = ends if len(paths) > 1 else np.zeros((1, 2))  # one deputy has only the chief to avoid
            circles = (centres[:, None] + np.vstack([zone * CIRCLE, [np.nan] * 2])).reshape(-1, 2)
            set_points(self.zone, circles if zone else _NOTHING)
            set_points(self.planned, planned)
            key = "― flown   ┅ planned" if len(planned) else "― flown"
            self._describe(rows, f"{key}   ◌ keep-out" if zone else key)
            self.canvas.hint.say("" if paths else NO_ORBIT, "faint")
            self.canvas.fit(np.concatenate([ends, zone * CIRCLE, planned, *paths.values()]))

        return draw

    def _describe(self, rows: dict[str, Row], key: str) -> None:
        self.caption.say(key if rows else "", "faint")

    def _plan(self) -> Array:
        if not (plan := self.sequence):
            return _NOTHING
        course = plan.course
        start = max(self.session.view.now, course.orbit.time)
        return course.positions(course.samples(start, course.end + course.orbit.period))[:, self.columns]


class SafetyPanel(HillPanel):
    title = "Across the track"
    axes = ("cross-track z (m)", "radial x (m)")
    columns = (2, 0)

    def shows(self, channel: str) -> bool:
        return channel.endswith(("/elements/safe_distance", "/passive_safety/safe_distance"))

    def _describe(self, rows: dict[str, Row], key: str) -> None:
        """With each deputy's ellipse as it is now, which its trail may not show yet."""
        known = {name: (row, one) for name, row in rows.items() if (one := formation_of(row))}
        for name, (_, (da, p, s, theta, phi, _)) in known.items():
            ellipse = np.column_stack([s * np.sin(_TURN - phi), da - p * np.cos(_TURN - theta)])
            set_points(self.line(f"{name} ahead", name, 0.35), ellipse)
            self.canvas.include(ellipse)
        rows = {unescape(name): row for name, (row, _) in known.items()}
        if len(known) > 1:
            rows = {
                " – ".join(map(unescape, pair)): one.value for pair, one in self._pairs.items() if one.value
            } or rows
        margins = {
            name: row.values["safe_distance"] - row.values.get("keep_out", 0) for name, row in rows.items()
        }
        if not margins:
            self.caption.say("")
            return
        worst = min(margins, key=margins.__getitem__)
        distance = f"{worst}: passive safety {rows[worst].values['safe_distance']:.0f} m"
        if margins[worst] < 0:
            self.caption.say(f"◆ {distance}, not safe", "warning")
        else:
            self.caption.say(distance, "faint")


class VectorsPanel(_OrbitPlane):
    title = "e and i vectors"
    axes = ("toward the node (m)", "90° past the node (m)")

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.labels: dict[str, Any] = {}

    def prepare(self, frame: Frame) -> Draw:
        session, view = self.session, self.session.view
        span = (view.visible[0], view.now, POINTS, None, True)
        trails = {
            (name, letter): frame.ask(Envelope(topic, f"{letter}_vector", *span))
            for name, topic in element_topics(session).items()
            for letter in "ei"
        }

        def draw() -> None:
            paths = {key: one.value.values for key, one in trails.items() if len(one.value.time)}
            paths = {key: path for key, path in paths.items() if np.isfinite(path[-1]).all()}
            for name, letter in trails:
                self._draw_vector(name, letter, paths.get((name, letter), _NOTHING))
            tips = np.array([path[-1] for path in paths.values()]).reshape(-1, 2)
            self.dots.setData(pos=tips, brush=[session.colour(name) for name, _ in paths] or None)
            goals = self.sequence.end.elements[2:].reshape(2, 2) if self.sequence else _NOTHING
            set_points(self.planned, np.insert(goals, 1, 0, axis=0) if len(goals) else goals)
            key = "Parallel is safest   ┅ planned" if len(goals) else "Parallel is safest"
            self.caption.say(key if paths else "", "faint")
            self.canvas.hint.say("" if paths else NO_ORBIT, "faint")
            self.canvas.fit(np.concatenate([np.zeros((1, 2)), 1.15 * tips, goals, *paths.values()]))

        return draw

    def _draw_vector(self, name: str, letter: str, path: Array) -> None:
        key = f"{name} {letter}"
        if key not in self.labels:  # parallel vectors may end together, so their labels go on opposite sides
            anchor = (1.1, 0.5) if letter == "e" else (-0.3, 0.5)
            self.labels[key] = self.canvas.add(pg.TextItem(letter, self.session.colour(name), anchor=anchor))
        set_points(self.line(f"{key} trail", name, 0.45), path)
        set_points(self.line(key, name), np.array([[0, 0], path[-1]]) if len(path) else path)
        self.labels[key].setVisible(len(path) > 0)
        if len(path):
            self.labels[key].setPos(*path[-1])
