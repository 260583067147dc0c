"""Measures the Δv that each impulse gave, from the velocities before and after it."""

import numpy as np

from groundstation.commanding import orbit_burns
from groundstation.commanding.orders import describe
from groundstation.commanding.tracking import Tracked
from groundstation.gnc.orbit.course import Burn
from groundstation.telemetry.block import Array
from groundstation.telemetry.facts import Facts
from groundstation.telemetry.history import History
from groundstation.telemetry.names import derived_topic
from groundstation.telemetry.queries import Envelope, Latest, Rows

_WINDOW = 2.0  # s over which a velocity is averaged
_SETTLING = 3.0  # s for an estimator, which first believes the command, to learn from its measurements
_PATIENCE = 60.0  # s for stored telemetry to come
_MISS, _UNSEEN = 0.15, 1e-3  # of a burn in orbit, and m/s more, by which it may be off
_LONGEST_GROUP = 3000.0  # s, of burns in orbit that are measured together


class Burns:
    def __init__(self, history: History, facts: Facts) -> None:
        self._history, self._facts = history, facts
        self._all: dict[str, Tracked] = {}
        self._waiting: dict[str, float | None] = {}  # by id; the session time at which it was found complete

    def add(self, command: Tracked) -> None:
        if command.order.is_burn and command.id not in self._all:
            self._all[command.id], self._waiting[command.id] = command, None

    def watch(self) -> None:
        for key, since in list(self._waiting.items()):
            command, now = self._all[key], self._history.end
            if command.is_final:
                self._waiting[key] = since = now if since is None else since
                patience = _PATIENCE + _LONGEST_GROUP * bool(self._facts.chief)
                has_fired = command.stage == "completed" or self._facts.chief
                if not has_fired or self._measure(command) or now - since > patience:
                    del self._waiting[key]

    def _measure(self, command: Tracked) -> bool:
        """Returns whether it could. A controller or another impulse leaves no time to average in."""
        name, began, ended = command.vehicle, command.began, command.ended
        if began is None or ended is None:
            return True
        if self._facts.chief:
            return self._measure_in_orbit(command, self._facts.chief)
        health = self._history.answer(Latest(f"{name}/health", ended + _SETTLING, fill=True))
        is_disturbed = bool(health and health.values.get("test")) or any(
            other is not command and other.vehicle == name and other.began is not None
            and began - 2 * _WINDOW < other.began < ended + _SETTLING + _WINDOW
            for other in self._all.values()
        )  # fmt: skip
        window, wait = (0.25, 0.0) if is_disturbed else (_WINDOW, _SETTLING)
        state = self._history.series.get(f"{name}/state")
        if state is None or state.end < ended + wait + window:
            return state is None
        before, after = (
            self._velocity(name, began - window, began),
            self._velocity(name, ended + wait, ended + wait + window),
        )
        if before is None or after is None:
            return False
        _report(command, after - before, is_disturbed)
        return True

    def _measure_in_orbit(self, command: Tracked, chief: str) -> bool:
        """With the burns around it that leave the filter no time to settle."""
        craft, wait = self._facts.craft(command.vehicle), orbit_burns.SETTLING
        fired = sorted(
            (craft.burn(one.began, _asked(one, one.began, craft.acceleration)), one.id)
            for one in self._all.values()
            if one.vehicle == command.vehicle and one.began is not None
        )
        groups: list[dict[str, Burn]] = []
        for burn, key in fired:
            if not groups or burn.start > max(one.end for one in groups[-1].values()) + wait:
                groups.append({})
            groups[-1][key] = burn
        group = next(one for one in groups if command.id in one)
        if command.vehicle == chief or self._history.end < (
            until := max(one.end for one in group.values()) + wait
        ):
            return command.vehicle == chief
        tests = self._history.answer(Rows(f"{command.vehicle}/health", ("test",), until - wait, until))
        if (tests.fields.get("test", np.empty(0)) > 0).any():
            verdict = "not measured, since autonomous control followed it"
            command.note(verdict, verdict=verdict)
            return True
        found = orbit_burns.achieved(self._history, chief, command.vehicle, list(group.values()), until)
        if found is not None:
            dv, wanted = found[list(group).index(command.id)], command.order.args["dv"]
            command.has_missed = bool(np.linalg.norm(dv - wanted) > _MISS * np.linalg.norm(wanted) + _UNSEEN)
            _report(command, dv, len(group) > 1)
            if command.has_missed and command.stage == "completed":
                what = describe(command.order.name, command.order.args, command.at)
                command.log("station", command.vehicle, f"{what} gave {_parts(dv)}. Fit, and plan again.", {})
        return found is not None

    def _velocity(self, vehicle: str, start: float, end: float) -> Array | None:
        for topic in (f"{vehicle}/state", derived_topic(vehicle, "mirror")):
            values = self._history.answer(Envelope(topic, "velocity", start, end, 1000)).values
            if values.shape[1:] == (3,) and (is_valid := np.isfinite(values).all(axis=1)).any():
                return np.asarray(values[is_valid].mean(axis=0))
        return None


def _asked(command: Tracked, began: float, acceleration: float) -> tuple[float, float, float]:
    """Its Δv, or as much of it as there was time for before it was stopped."""
    was_stopped = command.is_final and command.stage != "completed" and command.ended is not None
    most = acceleration * ((command.ended or began) - began + 1e-9) if was_stopped else np.inf
    x, y, z = np.clip(command.order.args["dv"], -most, most).tolist()
    return x, y, z


def _parts(dv: Array) -> str:
    return f"({', '.join(f'{1000 * part:z.1f}' for part in dv)}) mm/s"


def _report(command: Tracked, dv: Array, is_disturbed: bool) -> None:
    off = np.linalg.norm(dv - command.order.args["dv"])
    verdict = f"achieved {_parts(dv)}, off by {1000 * off:.1f}" + ", amid other thrust" * is_disturbed
    command.note(verdict, achieved=dv.tolist(), verdict=verdict, missed=command.has_missed)
