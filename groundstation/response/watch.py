"""The `no-response` alarm, and the channels that show why it was raised."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from groundstation.alarms.findings import Emit, Finding, Kind, quantity
from groundstation.gnc.arrays import Floats
from groundstation.plugin_loader import catalogue
from groundstation.response import single_thruster, whole_vehicle
from groundstation.response.signals import STEP, Rows, Signals, Telemetry, signals
from groundstation.response.telemetry_rows import gathered
from groundstation.telemetry.block import Block, group_by_vehicle
from groundstation.telemetry.names import derived_topic, escape, unescape
from groundstation.telemetry.vehicle_info import Facts
from groundstation.testbed_files.flyer import GRAVITY, Flyer

ALARM = "no-response"
_EVERY = 2.0  # s between judgements
_SPAN = 1.5  # s, of the smoothing
_THIN = 5  # of the grid's cells, one is used
_MARGIN = 3.0  # s of rows beyond a window, for the smoothing
_COVERED = 0.6  # of a window, for it to be judged
_AT_ONCE = 600.0  # s
_SPARSEST = 2.0  # s between positions
_UNKNOWN_MASS = 50.0  # kg; heavy, so that only a vehicle that hardly moves is named
_COMMANDS = ("control", "thrusters")


@dataclass
class _Vehicle:
    waiting: list[Block] = field(default_factory=list)
    rows: Telemetry | None = None  # the recent ones
    newest: float = -math.inf  # of its states
    judged: float = -math.inf
    shown: dict[str, float] = field(default_factory=dict)  # by topic, the last row
    has_followed: bool = False
    is_raised: bool = False
    suspect: int | None = None  # at the last judgement
    blamed: dict[int, float] = field(default_factory=dict)  # thrusters, and since when


class ResponseWatch:
    def __init__(self, facts: Facts, emit: Emit, tell: Callable[[str], None]) -> None:
        self._facts, self._emit, self._tell = facts, emit, tell
        self._vehicles: dict[str, _Vehicle] = {}
        self._told: set[str] = set()

    def check(self, blocks: list[Block], states: list[Block], final: bool) -> Iterator[Finding]:
        """In `states`, lost frames are NaN. In orbit, a force is small beside gravity, and is not judged."""
        commands = [one for one in blocks if one.packet in _COMMANDS]
        for name in {one.vehicle for one in commands} - self._vehicles.keys():
            self._vehicles[name] = _Vehicle()
        if self._facts.chief or not self._vehicles:
            return
        for name, own in group_by_vehicle([*states, *commands]).items():
            if vehicle := self._vehicles.get(name):
                vehicle.waiting += [one.take(one.is_live()) if "stored" in one.fields else one for one in own]
                times = (float(one.session_time.max()) for one in own if one.packet == "state")
                vehicle.newest = max([vehicle.newest, *times])
        for name, vehicle in self._vehicles.items():
            is_due = (
                vehicle.newest - _MARGIN >= vehicle.judged + _EVERY or final or len(vehicle.waiting) > 500
            )
            if vehicle.waiting and is_due:
                yield from self._catch_up(name, vehicle)

    def _catch_up(self, name: str, vehicle: _Vehicle) -> Iterator[Finding]:
        testbed = self._facts.testbed(name)
        flyer, rows = catalogue().flyer(testbed, name), _joined(vehicle.rows, gathered(vehicle.waiting))
        newest = max((float(one.time[-1]) for one in rows if len(one.time)), default=0.0)
        since = min(newest, max(vehicle.newest, newest - _AT_ONCE)) - single_thruster.WINDOW - 4 * _MARGIN
        vehicle.rows = Telemetry(
            *(Rows(one.time[one.time > since], one.values[one.time > since]) for one in rows)
        )
        vehicle.waiting, judged = [], vehicle.judged
        vehicle.judged = max(judged, _EVERY * math.floor((max(vehicle.newest, -1e15) - _MARGIN) / _EVERY))
        if len(rows.position.time) < 2 or vehicle.judged == judged:
            return
        is_sparse = rows.position.period > _SPARSEST
        if lack := f"its positions are over {_SPARSEST:g} s apart" if is_sparse else rows.lack(flyer):
            is_plugins = testbed in catalogue().testbeds and flyer is None  # which has monitors of its own
            if not is_plugins and np.ptp(rows.position.time) > whole_vehicle.WINDOW:
                self._say(f"{unescape(name)}: its response to commands is not watched, since {lack}.")
            return
        moments = np.unique(_EVERY * np.ceil(rows.position.time / _EVERY))
        moments = moments[(moments > judged) & (moments <= vehicle.judged)]
        for piece in np.split(moments, np.flatnonzero(np.diff(moments // _AT_ONCE)) + 1):
            if len(piece):
                start, end = piece[0] - single_thruster.WINDOW - _MARGIN, piece[-1] + _MARGIN
                whole = signals(rows, flyer, start, end, _SPAN)
                thinned = whole.take(np.asarray(np.round(whole.time / STEP - 0.5) % _THIN == 0))
                yield from self._judge(name, vehicle, flyer, thinned, piece, rows.has_valves(flyer))

    def _judge(
        self,
        name: str,
        vehicle: _Vehicle,
        flyer: Flyer | None,
        found: Signals,
        moments: Floats,
        has_valves: bool,
    ) -> Iterator[Finding]:
        if (mass := self._facts.number(name, "mass") or (flyer and flyer.mass)) is None:
            self._say(
                f"{unescape(name)} gives no `mass`, so {_UNKNOWN_MASS:g} kg is assumed for its response."
            )
        heft = (mass or _UNKNOWN_MASS) / (flyer.estimates["thrust_scale"].value if flyer else 1.0)
        found = found.take(np.isfinite(found.force.sum(axis=1) + found.acceleration.sum(axis=1)))
        free = flyer.free[:3] if flyer else 1.0
        expected, measured = found.force * free / heft, found.acceleration * free
        size = np.linalg.norm(expected, axis=1)
        along = np.where(size > 1e-9, (expected * measured).sum(axis=1) / np.maximum(size, 1e-9), 0.0)
        self._show(name, vehicle, "response", found.time, size, along, "m/s²")
        for moment in moments.tolist():
            rows = slice(*found.time.searchsorted([moment - whole_vehicle.WINDOW, moment]))
            if (rows.stop - rows.start) * STEP * _THIN < _COVERED * whole_vehicle.WINDOW:
                continue
            response = whole_vehicle.judge(expected[rows], measured[rows], _steepest(flyer))
            window = found.take(
                slice(int(found.time.searchsorted(moment - single_thruster.WINDOW)), rows.stop)
            )
            force = float(np.sqrt((found.force[rows] ** 2).sum(axis=1).max()))
            now = moment + _MARGIN
            yield from self._of_vehicle(
                name, vehicle, response, now, force, _firing(window, flyer, has_valves)
            )
            if flyer and window.shares is not None and not vehicle.is_raised:
                is_known = np.isfinite(window.shares.sum(axis=(1, 2)) + window.turning.sum(axis=1))
                if is_known.sum() * STEP * _THIN > whole_vehicle.WINDOW:
                    yield from self._of_thrusters(
                        name, vehicle, flyer, window.take(is_known), now, has_valves
                    )

    @staticmethod
    def _of_vehicle(
        name: str, vehicle: _Vehicle, response: whole_vehicle.Response, now: float, force: float, firing: str
    ) -> Iterator[Finding]:
        kind = Kind(
            ALARM,
            (name,),
            f"{derived_topic(name, 'response')}/*",
            "share",
            role="cause",
            follows=("fuel-low",),
        )
        verdict, share = response.verdict, response.measured / (response.expected or 1.0)
        if verdict == "follows":
            if vehicle.is_raised:
                yield Finding(kind, now, None)
            vehicle.has_followed, vehicle.is_raised = True, False
        elif verdict in ("none", "reversed") or (
            verdict == "steady" and not (vehicle.has_followed or vehicle.is_raised)
        ):
            vehicle.is_raised = True
            message = f"{unescape(name)} is commanded {1000 * force:.3g} mN{firing}, and {_words(response)}"
            share *= -1 if verdict == "reversed" else 1
            yield Finding(kind, now, "caution" if verdict == "steady" else "warning", message, share, -share)

    def _of_thrusters(
        self, name: str, vehicle: _Vehicle, flyer: Flyer, window: Signals, now: float, has_valves: bool
    ) -> Iterator[Finding]:
        """A thruster is named once two judgements in a row agree. A further one is judged with it dead."""
        evidence = single_thruster.Evidence(window, flyer)
        if not vehicle.blamed:
            suspects = evidence.suspects(has_valves)
        elif window.time[0] > max(vehicle.blamed.values()) - whole_vehicle.WINDOW:
            suspects = single_thruster.Evidence(window, flyer, vehicle.blamed).suspects(has_valves)
        else:
            suspects = []
        is_new, vehicle.suspect = vehicle.suspect in suspects[:1], suspects[0] if suspects else None
        for thruster in [*vehicle.blamed, *suspects[:is_new]]:
            topic = escape(f"thruster_{flyer.label(thruster)}_response")
            self._show(name, vehicle, topic, window.time, *evidence.forces(thruster), "N")
            channel = f"{derived_topic(name, topic)}/*"
            kind = Kind(ALARM, (name,), channel, part=str(thruster), role="cause", follows=(ALARM,))
            if thruster not in vehicle.blamed:
                vehicle.blamed[thruster] = now
                names = " or ".join(map(flyer.label, suspects))
                what = f"{unescape(name)} moves as if thruster {names} gave no force"
                what += (
                    "" if has_valves else ". It reports no valves, so their use is worked out from its force"
                )
                yield Finding(kind, now, "warning", what)
            elif evidence.clears(thruster):
                del vehicle.blamed[thruster]
                yield Finding(kind, now, None)

    def _show(
        self,
        name: str,
        vehicle: _Vehicle,
        topic: str,
        time: Floats,
        expected: Floats,
        measured: Floats,
        units: str,
    ) -> None:
        if (is_new := time > vehicle.shown.get(topic, -math.inf) + STEP).any():
            vehicle.shown[topic] = float(time[-1])
            fields = {"expected": expected[is_new], "measured": measured[is_new]}
            self._emit(
                Block.at(derived_topic(name, topic), time[is_new], fields),
                (name,),
                dict.fromkeys(fields, units),
            )

    def _say(self, message: str) -> None:
        if message not in self._told:
            self._told.add(message)
            self._tell(message)


def _words(response: whole_vehicle.Response) -> str:
    if response.verdict == "reversed":
        return "accelerates the other way. Check its axes and its valves' wiring"
    if response.verdict == "none":
        return "does not follow it. Check its gas and its valves, and that it floats free"
    slope = quantity(1000 * response.expected / GRAVITY, "mrad")
    return f"does not move. Either it has no gas or does not float, or it holds against a slope of {slope}"


def _joined(old: Telemetry | None, new: Telemetry) -> Telemetry:
    parts = []
    for before, after in zip(old or new, new, strict=True):
        if not len(after.time):
            parts.append(before)
        elif before.values.shape[1] == after.values.shape[1]:
            is_kept = before.time < after.time[0]
            parts.append(Rows(*(np.concatenate([a[is_kept], b]) for a, b in zip(before, after, strict=True))))
        else:
            parts.append(after)
    return Telemetry(*parts)


def _steepest(flyer: Flyer | None) -> float:
    """The most that the table's tilt can pull (m/s²), as far as a file says."""
    if flyer is None:
        return 0.0
    x, y = flyer.estimates["tilt_x"], flyer.estimates["tilt_y"]
    return GRAVITY * (1.3 * math.hypot(x.value, y.value) + 3 * max(x.sigma, y.sigma))


def _firing(window: Signals, flyer: Flyer | None, has_valves: bool) -> str:
    """Which thrusters were to give most of the force of late."""
    if flyer is None or window.shares is None:
        return ""
    lately = window.shares[window.time > window.time[-1] - whole_vehicle.WINDOW / 2, :, :3]
    effort = np.nansum(np.linalg.norm(lately, axis=2), axis=0)
    names = [flyer.label(one) for one in np.flatnonzero(effort > effort.max() / 2).tolist()]
    noun = "thrusters" if len(names) > 1 else "thruster"
    return f", {'by' if has_valves else 'likely by'} {noun} {', '.join(names)}" if names else ""
