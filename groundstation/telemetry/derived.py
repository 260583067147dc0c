"""The formation's channels, worked out as telemetry arrives."""

import math
from collections.abc import Callable, Mapping
from itertools import combinations, pairwise

import numpy as np

from groundstation.telemetry import geometry
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.facts import Facts
from groundstation.telemetry.geometry import Member, Samples
from groundstation.telemetry.names import FORMATION, derived_topic, natural_order, pair_subject

ALL_PAIRS_UP_TO = 6  # vehicles; a larger formation pairs each vehicle with the next
_REMEMBERED_ROWS = 8192  # how far one stream may run ahead of another
_MOST_PIECES = 64
_LONGEST_WAIT = 2.0  # s for which the least separation waits for a vehicle that lags
_UNITS = dict.fromkeys(
    ("error", "vector", "reference", "norm", "distance", "mean", "rms", "min", "max", "least", "margin"), "m"
)
_UNITS["time_to_collision"] = "s"
_USUAL_RADIUS = 0.1  # m, for the time to collision of a vehicle that gives none


class _Running:
    """Figures so far, over the scored samples once there are any."""

    _sums: Array  # count, sum, sum of squares
    _low: float
    _high: float

    def __init__(self) -> None:
        self._scored = False
        self._restart()

    def extend(self, values: Array, scored: Array) -> dict[str, Array]:
        if not self._scored and scored.any():
            first = int(scored.argmax())
            before = self.extend(values[:first], scored[:first])
            self._scored = True
            self._restart()
            after = self.extend(values[first:], scored[first:])
            return {name: np.concatenate([before[name], after[name]]) for name in after}
        terms = np.empty((3, len(values)))
        terms[0], terms[1], terms[2] = 1.0, values, values * values
        if self._scored and not scored.all():
            terms, values = np.where(scored, terms, 0.0), np.where(scored, values, np.inf)
        sums = self._sums + terms.cumsum(axis=1)
        low = np.minimum.accumulate(np.minimum(values, self._low))
        high = np.maximum.accumulate(np.maximum(terms[1], self._high))
        if len(values):
            self._sums, self._low, self._high = sums[:, -1:], low[-1], high[-1]
        return {"mean": sums[1] / sums[0], "rms": np.sqrt(sums[2] / sums[0]), "min": low, "max": high}

    def _restart(self) -> None:
        self._sums = np.zeros((3, 1))
        self._low, self._high = math.inf, 0.0


class _Output:
    """One derived topic. Each instant is written once, as soon as all its inputs are known."""

    def __init__(self) -> None:
        self.running = _Running()
        self._written: Array = np.empty(0)
        self._newer: list[Array] = []  # times that simply followed those, and are not yet joined to them
        self._count = 0  # of those
        self._forgotten = -math.inf

    def fresh(self, samples: Samples) -> Samples:
        if not len(samples.time):
            return samples
        if self._newer and (samples.time[0] < self._newer[-1][-1] or len(self._newer) > _MOST_PIECES):
            self._merge()
        newest = self._newer[-1][-1] if self._newer else self._written[-1] if len(self._written) else -np.inf
        if samples.time[0] >= newest:
            samples = samples.where(slice(int(samples.time[0] == newest), None))
            self._newer += [samples.time] * bool(len(samples.time))
            self._count += len(samples.time)
            self._merge() if self._count > _REMEMBERED_ROWS else None
            return samples
        split = np.searchsorted(self._written, samples.time[0])
        older, recent = self._written[:split], self._written[split:]
        written = np.append(recent, np.inf)[np.searchsorted(recent, samples.time)] == samples.time
        samples = samples.where(~written & (samples.time > self._forgotten))
        self._written = np.concatenate([older, np.sort(np.concatenate([recent, samples.time]))])
        self._merge()
        return samples

    def _merge(self) -> None:
        self._written = np.concatenate([self._written, *self._newer]) if self._newer else self._written
        self._newer, self._count = [], 0
        if len(self._written) > 2 * _REMEMBERED_ROWS:
            self._forgotten = self._written[-2 * _REMEMBERED_ROWS - 1]
            self._written = self._written[-2 * _REMEMBERED_ROWS :]


class FormationChannels:
    def __init__(
        self, facts: Facts, emit: Callable[[Block, tuple[str, ...], Mapping[str, str]], None]
    ) -> None:
        self._facts, self._emit = facts, emit
        self._close_pairs: dict[tuple[str, str], None] = {}  # of a large formation, those once its closest
        self._members: dict[str, Member] = {}
        self._changed: dict[str, float] = {}  # from which time each vehicle's tracks changed
        self._states: list[Block] = []
        self._outputs: dict[str, _Output] = {}
        self._least_until = -math.inf

    def add(self, block: Block) -> None:
        if block.packet in ("state", "reference") and "position" in block.fields:
            member = self._members.setdefault(block.vehicle, Member())
            start = (member.state if block.packet == "state" else member.reference).add(block)
            if block.packet == "state":
                self._states.append(block)
            self._changed[block.vehicle] = min(start, self._changed.get(block.vehicle, math.inf))

    def derive(self, final: bool = False) -> None:
        """Emits whatever the blocks added so far have settled."""
        if not (self._changed or final):
            return
        names = sorted(
            (name for name, one in self._members.items() if len(one.state.time)), key=natural_order
        )
        with np.errstate(over="ignore", invalid="ignore"):  # a wild value gives infinity, which is its due
            if len(names) > 1:
                self._derive_least(names, final)
            few = len(names) <= ALL_PAIRS_UP_TO
            for pair in combinations(names, 2) if few else dict.fromkeys(pairwise(names)) | self._close_pairs:
                self._derive(derived_topic(pair_subject(*pair), "separation"), pair, is_error=False)
                self._derive(derived_topic(pair_subject(*pair), "relative_error"), pair, is_error=True)
            for name in names:
                self._derive(derived_topic(name, "tracking_error"), (name,), is_error=True)
            for block in self._states:
                self._derive_margin(block)
        self._states.clear()
        for name in self._changed:
            self._members[name].state.trim(_REMEMBERED_ROWS)
            self._members[name].reference.trim(_REMEMBERED_ROWS)
        self._changed.clear()

    def _derive(self, topic: str, names: tuple[str, ...], is_error: bool) -> None:
        members = [self._members[name] for name in names]
        start = min(self._changed.get(name, math.inf) for name in names)
        if (
            is_error and not len(members[0].reference.time) * len(members[-1].reference.time)
        ) or start == math.inf:
            return
        if topic not in self._outputs:
            self._outputs[topic] = _Output()
        output = self._outputs[topic]
        samples = output.fresh((geometry.control_error if is_error else geometry.separation)(members, start))
        if not len(samples.time):
            return
        norm = samples.norm
        so_far = output.running.extend(norm, samples.scored)
        if is_error:
            fields = {"norm": norm, "error": samples.vector, "scored": samples.scored.astype(np.int64)}
            fields |= {name: so_far[name] for name in ("mean", "rms", "max")}
            if len(members) == 2:
                first, second = (member.reference.at(samples.time)[0] for member in members)
                fields["reference"] = second - first
        else:
            contact = sum(self._facts.number(name, "radius") or _USUAL_RADIUS for name in names)
            fields = {"distance": norm, "vector": samples.vector, "min": so_far["min"], "max": so_far["max"]}
            fields["time_to_collision"] = geometry.time_to_collision(members, samples, contact)
        self._emit(Block.at(topic, samples.time, fields), names, _UNITS)

    def _derive_margin(self, state: Block) -> None:
        corners = self._facts.volume(state.vehicle)
        if corners is not None and (corners[1] > corners[0]).any():
            radius = self._facts.number(state.vehicle, "radius") or 0.0
            fields = {"margin": geometry.volume_margin(state.fields["position"], corners, radius)}
            self._emit(
                Block.at(derived_topic(state.vehicle, "volume"), state.session_time, fields),
                (state.vehicle,),
                _UNITS,
            )

    def _derive_least(self, names: list[str], final: bool) -> None:
        members = [self._members[name] for name in names]
        ends = [float(member.state.time[-1]) for member in members]
        until = max(ends) if final else min(end for end in ends if end >= max(ends) - _LONGEST_WAIT)
        time = geometry.instants(members, math.nextafter(self._least_until, math.inf))
        time = time[time <= until]
        if (
            len(members) > ALL_PAIRS_UP_TO
        ):  # unsynchronised vehicles would make the instants grow with their number
            most = max(len(member.state.times_from(self._least_until)) for member in members)
            time = time[:: max(1, len(time) // max(1, most))]
        least = geometry.least_separation(members, time)
        known = np.isfinite(least)
        self._least_until = max(self._least_until, until)
        if known.any():
            block = Block.at(derived_topic(FORMATION, "closest_pair"), time[known], {"least": least[known]})
            self._emit(block, (), _UNITS)
            if ALL_PAIRS_UP_TO < len(names) > len(self._close_pairs) / 2:
                first, second = geometry.closest_pair(members, float(time[np.nanargmin(least)]))
                self._close_pairs[names[first], names[second]] = None
