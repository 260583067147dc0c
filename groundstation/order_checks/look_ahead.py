"""Where a test will leave the formation, so that the next can be checked and rehearsed from there."""

from typing import Any

import msgspec
import numpy as np
from msgspec.structs import replace

from groundstation.commanding.orders import Order, is_vector
from groundstation.formation.situation import Situation
from groundstation.link.wire import UPLOADS
from groundstation.path_checks import path_preview
from groundstation.path_checks.walls_separation_fuel import RESERVE
from groundstation.plugin import Preview, Testbed
from groundstation.telemetry.column import real
from groundstation.telemetry.history import History
from groundstation.telemetry.names import state_topic
from groundstation.telemetry.queries import Latest


class Ahead(msgspec.Struct, frozen=True):
    """A test that is not on board yet."""

    plan: dict[str, Any]
    gains: dict[str, Any] | None = None
    start: Situation | None = None  # None is now, or the end of the test that is running

    def loaded(self, situation: Situation) -> Situation:
        vehicles = [
            replace(one, plan=self.plan, gains=one.gains if self.gains is None else self.gains)
            for one in situation.vehicles
        ]
        waiting = [one for one in situation.scheduled if one.name not in UPLOADS]
        return replace(situation, vehicles=vehicles, scheduled=waiting)


def as_it_began(situation: Situation, history: History) -> Situation | None:
    """The formation when its running test began, since a plan's path may depend on that."""
    flying = next((one for one in situation.vehicles if one.time_left is not None), None)
    progress = flying and history.answer(Latest(f"{flying.name}/progress", situation.time + 1e-6, fill=True))
    if not progress or (elapsed := real(progress.values.get("elapsed"))) is None:
        return None
    began, vehicles = progress.time - elapsed, []
    for one in situation.vehicles:
        row = history.answer(Latest(state_topic(history.series, one.name), began + 1e-6, fill=True))
        state = row.values if row else {}
        if _is_finite(position := state.get("position", ())):  # or else the station joined late
            velocity = state["velocity"] if _is_finite(state.get("velocity")) else (0.0, 0.0, 0.0)
            one = replace(one, position=tuple(position), velocity=tuple(velocity))
        vehicles.append(replace(one, is_testing=False))
    return replace(situation, time=began, vehicles=vehicles, scheduled=[])


def when_free(situation: Situation, began: Situation | None, testbed: Testbed | None) -> Situation | None:
    """Once the test that runs, or that waits for its time tag, has ended. None if that cannot be told."""
    start = Order("start", tuple(one.name for one in situation.vehicles))
    if any(one.is_testing for one in situation.vehicles):
        if began is None or situation.chief:
            return None
        delay, preview = began.time - situation.time, path_preview.of_plan(start, began, testbed, 0.0)
    elif tags := [one.delay for one in situation.scheduled if one.name == "start"]:
        delay, preview = min(tags), path_preview.of_plan(start, situation, testbed, min(tags))
    else:
        return situation
    return after(situation, preview, delay) if isinstance(preview, Preview) else None


def after(situation: Situation, preview: Preview, delay: float) -> Situation | None:
    """At the end of a plan that begins after `delay`, which is negative if it is under way."""
    if situation.chief or not np.isfinite(preview.positions[:, -1]).all():
        return None
    time, lasts = preview.time, max(0.0, delay + float(preview.time[-1]))
    before = max(0, int(np.searchsorted(time, time[-1])) - 1)
    vehicles = []
    for one, path, fuel in zip(situation.vehicles, preview.positions, preview.fuel, strict=True):
        used = RESERVE * float(fuel[-1] - np.interp(-delay, time, fuel, left=0.0))
        velocity = (path[-1] - path[before]) / (time[-1] - time[before] or 1.0)
        vehicles.append(
            replace(
                one,
                position=tuple(path[-1].tolist()),
                velocity=tuple(np.nan_to_num(velocity).tolist()),
                rate=(0.0, 0.0, 0.0),
                reference=None,
                is_testing=False,
                time_left=None,
                fuel_left=None if one.fuel_left is None or np.isnan(used) else max(0.0, one.fuel_left - used),
                fuel_used=one.fuel_used + float(np.nan_to_num(used)),
            )
        )
    later = [replace(one, delay=one.delay - lasts) for one in situation.scheduled if one.delay > lasts]
    return replace(situation, time=situation.time + lasts, vehicles=vehicles, scheduled=later)


def _is_finite(value: Any) -> bool:
    return is_vector(value) and bool(np.isfinite(value).all())
