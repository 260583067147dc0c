"""Says so when a vehicle is heard, but where it is cannot be watched."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from groundstation.alarms.findings import NOT_WATCHED, Finding, Kind
from groundstation.telemetry.block import Block
from groundstation.telemetry.history import History
from groundstation.telemetry.names import derived_topic, pair_subject, unescape
from groundstation.telemetry.vehicle_info import Facts

_PATIENCE, _PERIODS = 3.0, 5  # s, and at least so many of its states' periods
_STARTING = 15.0  # s, and at least so many periods, to converge or to send a second state
_HEARD = 2.0  # s of arrival
_NO_POSITION = "it sends no `state` packet with a `position`"
_STOPPED = "its position has stopped coming, or has frozen"
_LOST = "its position is not a number, or is a tracker's zeros"
_UNCONVERGED = "its estimator has not converged"
_NEVER_TOGETHER = "their positions are never known for one moment, or are both zero"


@dataclass
class _Sight:
    """Of one vehicle. All are session times, but for `received`."""

    heard: float
    received: float
    missed_since: float  # its position, while it was heard
    seen: float = -math.inf  # its last position
    seen_since: float = -math.inf  # with no long break
    told: float = -math.inf  # its last row about its position, known or not
    period: float = 0.0  # between those
    reason: str = _NO_POSITION  # for which it would be missed

    @property
    def patience(self) -> float:
        is_converging = self.reason == _UNCONVERGED and self.seen == -math.inf
        has_one_state = self.reason == _STOPPED and not self.period
        if is_converging or has_one_state:
            return _STARTING * max(1.0, self.period)
        return max(_PATIENCE, _PERIODS * self.period)

    def see(self, state: Block) -> None:
        time, is_known = state.session_time, ~np.isnan(state.fields["position"][:, 0])
        if is_known.any():
            first, last = float(time[is_known.argmax()]), float(time[is_known][-1])
            if first - self.seen > self.patience:
                self.seen_since = first
            self.seen, self.missed_since = max(self.seen, last), max(self.missed_since, last)
        if len(time) > 1:
            self.period = max(0.9 * self.period, float(time[-1] - time[0]) / (len(time) - 1))
        elif 0 < (interval := float(time[0]) - self.told) < max(_STARTING, self.patience):
            self.period = max(0.9 * self.period, min(interval, 2 * self.period or interval))
        self.told = max(self.told, float(time[-1]))
        flags = state.fields.get("converged")
        if is_known[-1]:
            self.reason = _STOPPED
        elif flags is not None and flags.ndim == 1 and flags[-1] == 0:
            self.reason = _UNCONVERGED
        else:
            self.reason = _LOST


class NotWatched:
    def __init__(self, history: History, facts: Facts) -> None:
        self._history, self._facts = history, facts
        self._sights: dict[str, _Sight] = {}
        self._raised: dict[tuple[str, ...], Kind] = {}

    def add(self, telemetry: Iterable[Block], states: Iterable[Block]) -> None:
        """In `states`, lost frames are NaN."""
        before = {name: sight.heard for name, sight in self._sights.items()}
        firsts: dict[str, float] = {}
        for block in telemetry:
            if "stored" in block.fields and not len(block := block.take(block.is_live())):
                continue
            first, received = float(block.session_time[0]), float(block.received[-1])
            firsts[block.vehicle] = min(first, firsts.get(block.vehicle, math.inf))
            sight = self._sights.setdefault(block.vehicle, _Sight(first, received, first))
            sight.heard = max(sight.heard, float(block.session_time[-1]))
            sight.received = max(sight.received, received)
        for name in firsts.keys() & before.keys():
            if firsts[name] - before[name] > max(_HEARD, 3 * self._history.period(name)):
                self._sights[name].missed_since = firsts[name]  # a silence has an alarm of its own
        for state in states:
            if state.vehicle in self._sights:
                self._sights[state.vehicle].see(state)

    def check(self, joined: Mapping[tuple[str, str], float]) -> Iterator[Finding]:
        """`joined` has the time of the last separation of each pair that is followed."""
        newest = max((sight.received for sight in self._sights.values()), default=0.0)
        live = {
            name: sight
            for name, sight in self._sights.items()
            if newest - sight.received < _HEARD or newest - sight.received < 3 * self._history.period(name)
        }
        found = [*self._unseen(live), *(self._unjoined(live, joined) if self._is_on("separation") else ())]
        over, self._raised = self._raised, {finding.kind.vehicles: finding.kind for finding in found}
        yield from found
        for vehicles in (vehicles for vehicles in over if vehicles not in self._raised):
            yield Finding(over[vehicles], max(self._sights[name].heard for name in vehicles), None)

    def _unseen(self, live: dict[str, _Sight]) -> Iterator[Finding]:
        for name, sight in live.items():
            if sight.heard <= (due := sight.missed_since + sight.patience):
                continue
            limits = []
            if len(live) > 1 and self._is_on("separation"):
                limits.append("its separation from the others")
            if self._facts.volume(name) is not None and self._is_on("leaving-volume"):
                limits.append("its distance from the walls")
            has_stopped = math.isfinite(sight.told) and sight.heard - sight.told > sight.patience
            reason = _STOPPED if has_stopped else sight.reason
            if limits:
                message = f"{unescape(name)}: {' and '.join(limits)} cannot be watched, since {reason}"
                yield Finding(_kind((name,), f"{name}/state/position"), due, "caution", message)

    @staticmethod
    def _unjoined(live: dict[str, _Sight], joined: Mapping[tuple[str, str], float]) -> Iterator[Finding]:
        for pair, last in joined.items():
            sights = [live[name] for name in pair if name in live]
            if len(sights) < 2 or any(one.heard - one.seen > one.patience for one in sights):
                continue
            wait = max(one.patience for one in sights)
            if all(one.seen - max(one.seen_since, last) > wait for one in sights):
                kind = _kind(pair, f"{derived_topic(pair_subject(*pair), 'separation')}/distance")
                what = f"{' and '.join(map(unescape, pair))}: their separation cannot be watched"
                yield Finding(
                    kind, max(one.seen for one in sights), "caution", f"{what}, since {_NEVER_TOGETHER}"
                )

    def _is_on(self, limit: str) -> bool:
        return self._history.dictionary.limits[limit].enabled is not False


def _kind(vehicles: tuple[str, ...], channel: str) -> Kind:
    return Kind(NOT_WATCHED, vehicles, channel, part="position", role="symptom")
