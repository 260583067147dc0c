"""Measures the Δv that each impulse gave, from the velocities before and after it."""

import numpy as np

from groundstation.commanding.orders import describe
from groundstation.commanding.tracked_command import Tracked
from groundstation.flight_dynamics import achieved_dv_in_orbit
from groundstation.flight_dynamics.thrust_calibration import Measured, calibrate
from groundstation.formation.situation import ThrustScale
from groundstation.gnc.orbit.approach import SIGMAS
from groundstation.gnc.orbit.course import Burn
from groundstation.link.wire import UNCONFIRMED
from groundstation.telemetry.block import Array
from groundstation.telemetry.history import History
from groundstation.telemetry.names import derived_topic
from groundstation.telemetry.queries import Envelope, Latest, Rows
from groundstation.telemetry.vehicle_info import Facts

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
        self._expected: dict[str, ThrustScale] = {}  # by id, as it stood when the burn was sent
        self._measured: dict[str, list[Measured]] = {}  # by vehicle
        self.thrusts: dict[str, ThrustScale] = {}  # by vehicle, in orbit

    def add(self, command: Tracked) -> None:
        if command.order.is_burn and command.id not in self._all:
            self._all[command.id], self._waiting[command.id] = command, None
            self._expected[command.id] = self.thrusts.get(command.vehicle, ThrustScale())

    def watch(self) -> None:
        for key, since in list(self._waiting.items()):
            command, now = self._all[key], self._history.end
            if command.is_final:
                self._waiting[key] = since = now if since is None else since
                patience = _PATIENCE + _LONGEST_GROUP if self._facts.chief else _PATIENCE
                has_fired = command.stage in ("completed", UNCONFIRMED) or self._facts.chief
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
        before = self._velocity(name, began - window, began)
        after = self._velocity(name, ended + wait, ended + wait + window)
        if before is None or after is None:
            return False
        _report(command, after - before, is_disturbed)
        return True

    def _measure_in_orbit(self, command: Tracked, chief: str) -> bool:
        """With the burns around it that leave the filter no time to settle."""
        craft, wait = self._facts.craft(command.vehicle), achieved_dv_in_orbit.SETTLING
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
        expected = [one._replace(dv=self._expected[key].delivered(one.dv)) for key, one in group.items()]
        tracker = self._facts.orbits.get(command.vehicle)
        is_smooth = tracker is None or tracker.is_filtered
        found = achieved_dv_in_orbit.achieved(
            self._history, chief, command.vehicle, expected, until, is_smooth
        )
        if found is not None:
            dv, sigma = found[:, list(group).index(command.id)]
            self._judge(command, dv, sigma, len(group) > 1)
        return found is not None

    def _judge(self, command: Tracked, dv: Array, sigma: Array, is_disturbed: bool) -> None:
        """A burn has missed if it is far from what the plan took it to give."""
        asked = command.order.args["dv"]
        wanted = np.array(self._expected[command.id].delivered(tuple(asked)))
        certain = np.maximum(abs(dv - wanted) - SIGMAS * sigma, 0)
        command.has_missed = bool(np.linalg.norm(certain) > _MISS * np.linalg.norm(wanted) + _UNSEEN)
        if command.stage not in ("completed", UNCONFIRMED):
            _report(command, dv, is_disturbed)
            return
        _report(command, dv, is_disturbed, achieved_sigma=sigma.tolist(), expected=wanted.tolist())
        own = self._measured.setdefault(command.vehicle, [])
        own.append(Measured(asked, dv.tolist(), sigma.tolist()))
        self.thrusts[command.vehicle] = calibrate(own)
        if command.has_missed:
            what = describe(command.order.name, command.order.args, command.at)
            command.log("station", command.vehicle, f"{what} gave {_parts(dv)}. Plan again.", {})

    def _velocity(self, vehicle: str, start: float, end: float) -> Array | None:
        for topic in (f"{vehicle}/state", derived_topic(vehicle, "mirror")):
            values = self._history.answer(Envelope(topic, "velocity", start, end, 1000)).values
            if values.shape[1:] == (3,) and (is_valid := np.isfinite(values).all(axis=1)).any():
                return np.asarray(values[is_valid].mean(axis=0))
        return None


def _asked(command: Tracked, began: float, acceleration: float) -> tuple[float, float, float]:
    """Its Δv, or as much of it as there was time for before it was stopped."""
    was_stopped = (
        command.is_final and command.stage not in ("completed", UNCONFIRMED) and command.ended is not None
    )
    most = acceleration * ((command.ended or began) - began + 1e-9) if was_stopped else np.inf
    x, y, z = np.clip(command.order.args["dv"], -most, most).tolist()
    return x, y, z


def _parts(dv: Array) -> str:
    return f"({', '.join(f'{1000 * part:z.1f}' for part in dv)}) mm/s"


def _report(command: Tracked, dv: Array, is_disturbed: bool, **more: list[float]) -> None:
    off = np.linalg.norm(dv - command.order.args["dv"])
    verdict = f"achieved {_parts(dv)}, off by {1000 * off:.1f}"
    if is_disturbed:
        verdict += ", amid other thrust"
    command.note(verdict, achieved=dv.tolist(), verdict=verdict, missed=command.has_missed, **more)
