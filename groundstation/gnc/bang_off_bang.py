"""The rest-to-rest move of a pair that costs least time and fuel, and the law that flies it in pulses.

Two vehicles of mass m push opposite ways with at most u each. The cost is ∫ 1 + β(|u1| + |u2|) dt, and
distances and speeds are those between the two.
"""

import math
from typing import NamedTuple

__all__ = ["BangOffBang"]


class BangOffBang(NamedTuple):
    mass: float  # kg
    force: float  # N
    beta: float  # s/(N s)

    @property
    def acceleration(self) -> float:
        return 2 * self.force / self.mass

    @property
    def curves(self) -> tuple[float, float]:
        """k (s²/m) of the curves p = −k·v|v| on which it stops pushing, and starts braking."""
        braking = self.mass / (4 * self.force)
        return braking + 2 * self.beta * self.mass, braking

    def times(self, distance: float) -> tuple[float, float]:
        """How long it pushes, and how long the whole move takes (s)."""
        push = math.sqrt(distance / (self.acceleration * (1 + 4 * self.beta * self.force)))
        return push, 2 * push * (1 + 2 * self.beta * self.force)

    def cost(self, distance: float) -> float:
        push, total = self.times(distance)
        return total + self.beta * 4 * self.force * push

    def progress(self, distance: float, time: float) -> tuple[float, float]:
        """The distance covered and the speed, `time` seconds in."""
        (push, total), a = self.times(distance), self.acceleration
        if time < push:
            return a * time**2 / 2, a * time
        if time < total - push:
            return a * push * (time - push / 2), a * push
        left = max(0.0, total - time)
        return distance - a * left**2 / 2, a * left

    def next_speed(
        self, remaining: float, speed: float, period: float, lag: float, margin: float = 1.0
    ) -> float:
        """The speed to leave this cycle's pulse with.

        It looks ahead to where within the cycle each curve is crossed, since waiting for the next would
        overshoot. A full pulse acts `lag` seconds late, and braking counts on `margin` of the thrust.
        """
        step, coasting = self.acceleration * period, self.curves[0]
        reach = remaining + max(0.0, speed) ** 2 / (2 * self.acceleration)
        wanted = max(speed, math.sqrt(max(0.0, reach) / (coasting + 1 / (2 * self.acceleration))))
        # From speed v, braking by `brake` in each later cycle covers Σ (v − n·brake)·period.
        brake = margin * step
        room = (remaining - lag * speed * min(1.0, abs(speed) / step)) / period
        cycles = math.floor((math.sqrt(1 + 8 * max(0.0, room) / brake) - 1) / 2)
        safe = room / (cycles + 1) + brake * cycles / 2
        return min(max(min(wanted, safe), speed - step), speed + step)
