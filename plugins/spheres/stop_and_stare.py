"""Azkarate's phase-plane moves between stare points.

A vehicle moves its own place about the formation's centre, which for a pair is half of the relative move.
The law acts along the line of the move. Across it, and once it has arrived, LQ control holds it. His
open-loop controller instead fires the optimal move's schedule, and looks at nothing until that has ended.
"""

import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.gnc.bang_off_bang import BangOffBang
from groundstation.gnc.paths import Motion

from . import hardware
from .steps import StopAndStare

_LAG = hardware.FIRING_WINDOW / 2  # s
_BRAKING_MARGIN = 0.92  # for weak thrusters, and for what the attitude loop takes
_ARRIVED = 0.015  # of the move's length


class StareMoves:
    def __init__(self, step: StopAndStare, slot: int, slots: int) -> None:
        self.step = step
        self._points = step.points(slot, slots)
        self._arrived = 0  # the last point reached

    def _leg(self, within: float) -> tuple[int, Floats, float]:
        """The point that it is bound for, the direction there, and the pair's distance (m)."""
        leg = min(int(within / self.step.interval + 1e-9), self.step.stares - 1)
        move = self._points[max(leg, 1)] - self._points[max(leg, 1) - 1]
        length = float(np.linalg.norm(move))
        return leg, move / (length or 1.0), 2 * length

    def optimum(self, law: BangOffBang, within: float) -> Motion:
        """Where the closed-form move would have the vehicle."""
        leg, direction, distance = self._leg(within)
        covered, speed = law.progress(distance, within - leg * self.step.interval) if leg else (distance, 0.0)
        return self._points[leg] + direction * (covered - distance) / 2, direction * speed / 2

    def phase_point(self, within: float, deviation: Floats) -> Floats:
        """The pair's error and speed along the move."""
        return 2 * deviation @ self._leg(within)[1]

    def is_moving(self, within: float) -> bool:
        return self._leg(within)[0] > self._arrived

    def steer(self, law: BangOffBang, within: float, deviation: Floats) -> tuple[Floats, Floats]:
        """The force along the move (N), and the part of the deviation that is left to LQ control."""
        leg, direction, distance = self._leg(within)
        if leg <= self._arrived:
            return np.zeros(3), deviation
        error, speed = self.phase_point(within, deviation).tolist()
        step = law.acceleration * hardware.CYCLE
        stops_at = error + speed * _LAG * min(1.0, abs(speed) / step)
        if abs(speed) <= step and stops_at > -_ARRIVED * distance:
            wanted, self._arrived = 0.0, leg
        else:
            wanted = min(
                law.next_speed(-error, speed, hardware.CYCLE, _LAG, _BRAKING_MARGIN), 2 * hardware.TOP_SPEED
            )
        force = law.mass * (wanted - speed) / 2 / hardware.CYCLE * direction
        return force, deviation - np.outer(deviation @ direction, direction)

    def scheduled_force(self, law: BangOffBang, within: float) -> Floats:
        """It takes the vehicle from one chord of the optimal move to the next."""
        leg, direction, distance = self._leg(within)
        time = within - leg * self.step.interval
        before, now, after = (
            law.progress(distance, max(0.0, time + cycles * hardware.CYCLE))[0] for cycles in (-1, 0, 1)
        )
        if time >= law.times(distance)[1]:
            self._arrived = leg
        return law.mass * (after - 2 * now + before) / 2 / hardware.CYCLE**2 * direction
