"""Collision avoidance as a linear program: the least fuel to a safe formation, in a given time.

After Hu, Zeng and Yao, "Coordination Control of Distributed Spacecraft System". Thrust is held for steps of
equal length. The cost is the sum of |Δv| over steps and axes; their sum of squares would not be fuel.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.gnc.orbit import OrbitError
from groundstation.gnc.orbit.course import Burn, Course, Window, is_barred

_STEP, _MOST_STEPS = 10.0, 600  # s; a long maneuver has longer steps
_SIDES = 16  # of the polygon that stands in for a circle
_CLEARANCE = 1.03  # of the keep-out radius, for a path that has to be bent around it
_HARMLESS_DA = 2.0  # m, which an escape leaves to a later trim, as it does the burns that do less
_HASTE = 2e-3  # of the fuel, that an orbit sooner is worth
_DETOURS = 6
_NEGLIGIBLE = 1e-7  # m/s


class _Bound(NamedTuple):
    """rows · elements at `time` ≤ limits, in metres."""

    time: float
    rows: Floats
    limits: Floats


class Program:
    def __init__(
        self,
        coast: Course,
        start: float,
        duration: float,
        acceleration: float,
        along_track_only: bool,
        blackouts: Sequence[Window] = (),
    ) -> None:
        count = min(_MOST_STEPS, max(1, round(duration / _STEP)))
        self.start, self.end = start, start + duration
        self._coast, self._acceleration, self._step = coast, acceleration, duration / count
        self._axes = [1] if along_track_only else [0, 1, 2]
        self._middles = start + self._step * (np.arange(count) + 0.5)
        steps = (Burn(middle, (0.0, 0.0, 0.0), self._step) for middle in self._middles.tolist())
        self._is_barred = np.array([is_barred(step, blackouts) for step in steps])
        # Of burns that cost the same, the sooner is safer, and leaves less time to drift.
        self._costs = np.repeat(1 + _HASTE * (self._middles - start) / coast.orbit.period, len(self._axes))
        # The unknowns are Δv / n, in metres, which keeps the coefficients near 1 as HiGHS needs.
        self._effects = coast.orbit.n * coast.orbit.burn(self._middles, self._step)[..., self._axes]

    def arrive(
        self, target: Floats, keep_out: float, tolerance: tuple[float, float] = (0, 0), steers_l: bool = True
    ) -> list[Burn]:
        """At the `target` elements, to within a `tolerance` (m, m/s) on each Hill coordinate."""
        orbit = self._coast.orbit
        in_metres = np.repeat([1, 1 / orbit.n], 3)
        rows, slack = orbit.hill(self.end) * in_metres[:, None], np.repeat(tolerance, 3) * in_metres
        is_steered = np.array([True, steers_l, 2 in self._axes, True, True, 2 in self._axes])
        rows, slack = rows[is_steered], slack[is_steered]
        goal = _Bound(
            self.end, np.vstack([rows, -rows]), np.hstack([slack + rows @ target, slack - rows @ target])
        )
        return next(self._clear_of(keep_out, [goal]))

    def make_safe(self, distance: float, keep_out: float) -> Iterator[list[Burn]]:
        """To formations that have this passive-safety distance and do not drift, the cheapest first.

        With da = 0 that distance is ||E + I| − |E − I|| / 2, for the eccentricity and inclination vectors.
        Taking the larger term along one direction leaves a convex set, so several directions are tried.
        """
        now, goals = self._coast.at(self.end), []
        for sign in (1, -1):
            heading = math.atan2(now[3] + sign * now[5], now[2] + sign * now[4])
            for direction in heading + np.array([0, -0.7, 0.7, math.pi]):
                goal = self._safe_set(distance, sign, direction)
                if (sizes := self._solve([goal])) is not None:
                    end = self._coast._replace(burns=self._burns(sizes)).at(self.end)
                    better = math.atan2(end[3] + sign * end[5], end[2] + sign * end[4])
                    goals.append((float(abs(sizes).sum()), self._safe_set(distance, sign, better)))
        for burns in self._clear_of(keep_out, [goal for _, goal in sorted(goals, key=lambda one: one[0])]):
            yield [burn for burn in burns if burn.cost > self._coast.orbit.n * _HARMLESS_DA / 4]

    def _safe_set(self, distance: float, sign: int, direction: float) -> _Bound:
        angles = np.arange(_SIDES) * math.tau / _SIDES
        along = np.array([math.cos(direction), math.sin(direction)])
        across = np.column_stack([np.cos(angles), np.sin(angles)]) / math.cos(math.pi / _SIDES)
        sides = np.hstack([np.zeros((_SIDES, 2)), across - along, -sign * (across + along)])
        da = float(self._coast.at(self.end)[0])
        if abs(da) > _HARMLESS_DA:
            da *= 0
        no_drift = np.array([[1.0], [-1.0]]) * np.eye(6)[0]
        return _Bound(
            self.end,
            np.vstack([sides, no_drift]),
            np.append(np.full(_SIDES, -2 * (distance + abs(da))), [da, -da]),
        )

    def _clear_of(self, keep_out: float, goals: list[_Bound]) -> Iterator[list[Burn]]:
        """To each goal that can be reached, or an error. Tangent planes push out a path that is too near."""
        orbit, nearest, is_found = self._coast.orbit, None, False
        times = self._coast.samples(self.start, self.end)
        floor = min(keep_out, 0.99 * float(np.linalg.norm(self._coast.positions(times[:1]))))
        for goal in goals:
            bounds = [goal]
            while len(bounds) <= _DETOURS and (sizes := self._solve(bounds)) is not None:
                course = self._coast._replace(burns=self._burns(sizes))
                if (nearest := course.closest_approach(self.start, self.end)) >= floor:
                    is_found = True
                    yield list(course.burns)
                    break
                path = course.positions(times)
                worst = int(np.linalg.norm(path, axis=1).argmin())
                outward = path[worst] / np.linalg.norm(path[worst]) if path[worst].any() else np.eye(3)[0]
                row = -outward @ orbit.hill(times[worst])[:3]
                bounds.append(_Bound(float(times[worst]), row[None], np.array([-_CLEARANCE * floor])))
        if is_found:
            return
        span = f"{self.end - self.start:.0f} s"
        if nearest is not None:
            raise OrbitError(
                f"No path within {span} was found that stays out of the {keep_out:g} m keep-out zone. "
                "Start sooner, or allow another length of time."
            )
        thrust = f" at {1000 * self._acceleration:.3g} mm/s²" if self._acceleration < math.inf else ""
        way = " along-track only" if self._axes == [1] else ""
        barred = ", outside the blackouts" if self._is_barred.any() else ""
        raise OrbitError(f"It is infeasible: thrust{way}{thrust} cannot get there in {span}{barred}.")

    def _solve(self, bounds: list[_Bound]) -> Floats | None:
        """The Δv by step and axis, or None if there is none."""
        from scipy.optimize import linprog  # slow to import

        orbit, blocks = self._coast.orbit, []
        for time, rows, _ in bounds:
            effects = (
                orbit.drift(time - self._middles) @ self._effects * (self._middles < time)[:, None, None]
            )
            blocks.append(rows @ np.hstack(list(effects)))
        slopes = np.vstack(blocks)
        limits = np.concatenate([limits - rows @ self._coast.at(time) for time, rows, limits in bounds])
        most = np.where(self._is_barred, 0.0, self._acceleration * self._step / orbit.n)
        ranges = [(0.0, one) for one in np.tile(np.repeat(most, len(self._axes)), 2).tolist()]
        result = linprog(np.tile(self._costs, 2), np.hstack([slopes, -slopes]), limits, bounds=ranges)
        if not result.success or result.x is None:
            return None
        forward, backward = result.x.reshape(2, len(self._middles), -1)
        sizes = forward - backward
        # HiGHS drops tiny coefficients and forgives small violations, so its answer is tried again.
        return np.asarray(orbit.n * sizes) if (slopes @ sizes.ravel() <= limits + 0.01).all() else None

    def _burns(self, sizes: Floats) -> list[Burn]:
        """Neighbouring steps of one thruster become one burn, at full thrust about their centre."""
        burns = []
        for axis, column in zip(self._axes, sizes.T, strict=True):
            signs = np.sign(column) * (abs(column) > _NEGLIGIBLE)
            for sign, run in groupby(range(len(column)), signs.__getitem__):
                if sign and (steps := list(run)):
                    middle = np.average(self._middles[steps], weights=abs(column[steps]))
                    burns.append(Burn.along(axis, float(middle), column[steps].sum(), self._acceleration))
        return sorted(burns)
