"""The formation's channels, worked out as telemetry arrives."""

import math
from collections.abc import Callable, Mapping
from itertools import combinations, pairwise

import numpy as np

from groundstation.formation import geometry
from groundstation.formation.geometry import Member, Samples
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.gaps import PERIODS, SHORTEST_GAP
from groundstation.telemetry.interpolation import read_together
from groundstation.telemetry.names import FORMATION, derived_topic, natural_order, pair_subject
from groundstation.telemetry.vehicle_info import Facts

ALL_PAIRS_UP_TO = 6  # vehicles; a larger formation pairs each vehicle with the next
_REMEMBERED_ROWS = 8192  # how far one stream may run ahead of another
_MOST_PIECES = 64
_LONGEST_WAIT = 2.0  # s for which the least separation waits for a vehicle that lags
_UNITS = dict.fromkeys(
    ("error", "vector", "reference", "norm", "distance", "mean", "rms", "min", "max", "least", "margin"), "m"
)
_UNITS |= {"time_to_collision": "s", "coverage": "share"}


class _Running:
    """Figures so far, over the scored samples once there are any."""

    _sums: Array  # count, sum, sum of squares, time covered, time wanted
    _low: float
    _high: float

    def __init__(self, start: float) -> None:
        self._scored = False
        self._last = (start, False)  # the newest sample's time, and whether it counted
        self._restart()

    def extend(self, samples: Samples, values: Array, reach: float, ends: list[float]) -> dict[str, Array]:
        """Samples more than `reach` (s) apart do not cover the time between them. Between tests none is
        wanted; `ends` are those of the last.
        """
        scored = samples.scored
        if not self._scored and scored.any():
            first = int(scored.argmax())
            before = self.extend(samples.where(slice(first)), values[:first], reach, ends)
            self._scored = True
            self._restart()
            after = self.extend(samples.where(slice(first, None)), values[first:], reach, ends)
            return {name: np.concatenate([before[name], after[name]]) for name in after}
        newest = np.maximum.accumulate(np.concatenate([self._last[:1], samples.time]))
        spans, terms = newest[1:] - newest[:-1], np.empty((5, len(values)))
        if self._scored:
            spans = spans * np.concatenate([self._last[1:], scored[:-1]])
            for end in ends:
                spans[(newest[:-1] < end) & (newest[1:] > end)] = 0.0
        terms[0], terms[1], terms[2] = 1.0, values, values * values
        terms[3], terms[4] = spans * (spans <= reach), spans
        if self._scored and not scored.all():
            terms, values = np.where(scored, terms, 0.0), np.where(scored, values, np.inf)
        sums = self._sums + terms.cumsum(axis=1)
        low = np.minimum.accumulate(np.minimum(values, self._low))
        high = np.maximum.accumulate(np.maximum(terms[1], self._high))
        if len(values):
            self._sums, self._low, self._high = sums[:, -1:], low[-1], high[-1]
            self._last = (float(newest[-1]), bool(scored[-1]))
        figures = {"mean": sums[1] / sums[0], "rms": np.sqrt(sums[2] / sums[0]), "min": low, "max": high}
        return figures | {"coverage": (sums[3] + 1e-12) / (sums[4] + 1e-12)}

    def _restart(self) -> None:
        self._sums = np.zeros((5, 1))
        self._low, self._high = math.inf, 0.0


class _Output:
    """One derived topic. Each instant is written once, as soon as all its inputs are known."""

    def __init__(self, start: float) -> None:
        self.running = _Running(start)
        self._written: Array = np.empty(0)
        self._newer: list[Array] = []  # times that simply followed those, and are not yet joined to them
        self._count = 0  # of those
        self._forgotten = -math.inf

    def fresh(self, samples: Samples) -> Samples:
        if not len(samples.time):
            return samples
        if self._newer and (samples.time[0] < self._newer[-1][-1] or len(self._newer) > _MOST_PIECES):
            self._merge()
        last_piece = self._newer[-1] if self._newer else self._written
        newest = last_piece[-1] if len(last_piece) else -np.inf
        if samples.time[0] >= newest:
            samples = samples.where(slice(1 if samples.time[0] == newest else 0, None))
            if len(samples.time):
                self._newer.append(samples.time)
            self._count += len(samples.time)
            if self._count > _REMEMBERED_ROWS:
                self._merge()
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
        self._start = math.inf
        self._ended: dict[str, float] = {}  # each vehicle's last test
        self.joined: dict[tuple[str, str], float] = {}  # the time of each pair's last separation

    def add(self, block: Block) -> None:
        """A `reference`; or a `state` whose lost frames are NaN."""
        member = self._members.setdefault(block.vehicle, Member())
        self._start = min(self._start, float(block.session_time[0]))
        if block.packet == "state":
            start = member.state.add(block.session_time, block.fields["position"])
            self._facts.tracks[block.vehicle] = member.state
            self._states.append(block)
        else:
            start = member.reference.add(block)
        self._changed[block.vehicle] = min(start, self._changed.get(block.vehicle, math.inf))

    def end_test(self, vehicle: str, time: float) -> None:
        self._members.setdefault(vehicle, Member()).reference.end_test(time)
        self._ended[vehicle] = time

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
            pairs = combinations(names, 2) if few else dict.fromkeys(pairwise(names)) | self._close_pairs
            self.joined = {pair: self.joined.get(pair, -math.inf) for pair in pairs}
            approaches = self._approaches()
            for pair in self.joined:
                if pair in approaches:
                    self._derive_separation(pair, *approaches[pair])
                self._derive_error(derived_topic(pair_subject(*pair), "relative_error"), pair, final)
            for name in names:
                self._derive_error(derived_topic(name, "tracking_error"), (name,), final)
            for block in self._states:
                self._derive_margin(block)
        self._states.clear()
        for name in self._changed:
            self._members[name].state.trim(_REMEMBERED_ROWS)
            self._members[name].reference.trim(_REMEMBERED_ROWS)
        self._changed.clear()

    def _approaches(self) -> dict[tuple[str, str], tuple[Samples, Array]]:
        pairs = {}
        for names in self.joined:
            start = min(self._changed.get(name, math.inf) for name in names)
            first, second = members = [self._members[name] for name in names]
            if len(time := geometry.instants(members, start)):
                pairs[names] = geometry.Pair(first, second, sum(map(self._facts.radius, names)), time)
        return dict(zip(pairs, geometry.approaches(list(pairs.values())), strict=True)) if pairs else {}

    def _derive_separation(self, names: tuple[str, str], known: Samples, to_collision: Array) -> None:
        topic = derived_topic(pair_subject(*names), "separation")
        if found := self._fresh(topic, names, known):
            samples, norm, so_far = found
            fields = {"distance": norm, "vector": samples.vector, "min": so_far["min"], "max": so_far["max"]}
            fields["time_to_collision"] = to_collision[known.time.searchsorted(samples.time)]
            self.joined[names] = max(self.joined[names], float(samples.time[-1]))
            self._emit(
                Block.at(topic, samples.time, fields | {"coverage": so_far["coverage"]}), names, _UNITS
            )

    def _derive_error(self, topic: str, names: tuple[str, ...], final: bool) -> None:
        members = [self._members[name] for name in names]
        start = min(self._changed.get(name, math.inf) for name in names)
        if not all(len(member.reference.time) for member in members) or (start == math.inf and not final):
            return
        for member in members:
            start = min(start, member.reference.undecided_from(min(start, float(member.state.time[-1]))))
        samples = geometry.control_error(members, geometry.instants(members, start), is_live=not final)
        if found := self._fresh(topic, names, samples):
            samples, norm, so_far = found
            assert samples.goal is not None
            error = np.where(np.isnan(samples.goal), np.nan, samples.vector)
            fields = {"norm": norm, "error": error, "scored": samples.scored.astype(np.int64)}
            fields |= {name: so_far[name] for name in ("mean", "rms", "max", "coverage")}
            if len(members) == 2:
                fields["reference"] = samples.goal
            self._emit(Block.at(topic, samples.time, fields), names, _UNITS)

    def _fresh(
        self, topic: str, names: tuple[str, ...], samples: Samples
    ) -> tuple[Samples, Array, dict[str, Array]] | None:
        """The samples that are known and not yet written, their lengths, and the figures up to each."""
        if topic not in self._outputs:
            self._outputs[topic] = _Output(self._start)
        output = self._outputs[topic]
        if not len((samples := output.fresh(samples.known())).time):
            return None
        ends = [self._ended[name] for name in names if name in self._ended]
        reach = max(SHORTEST_GAP, PERIODS * max(self._members[name].state.period for name in names))
        norm = samples.norm
        return samples, norm, output.running.extend(samples, norm, reach, ends)

    def _derive_margin(self, state: Block) -> None:
        corners = self._facts.volume(state.vehicle)
        if corners is not None and (corners[1] > corners[0]).any():
            radius = self._facts.radius(state.vehicle)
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
        # Unsynchronised vehicles would make the instants grow with their number.
        if len(members) > ALL_PAIRS_UP_TO:
            most = max(len(member.state.times_from(self._least_until)) for member in members)
            time = time[:: max(1, len(time) // max(1, most))]
        self._least_until = max(self._least_until, until)
        if not len(time):
            return
        rows = read_together([(member.state, time) for member in members], float(time[0]))
        least = geometry.least_separation(positions := rows.reshape(len(members), -1, 3))
        if (known := np.isfinite(least)).any():
            block = Block.at(derived_topic(FORMATION, "closest_pair"), time[known], {"least": least[known]})
            self._emit(block, (), _UNITS)
            if ALL_PAIRS_UP_TO < len(names) > len(self._close_pairs) / 2:
                first, second = geometry.closest_pair(positions[:, np.nanargmin(least)])
                self._close_pairs[names[first], names[second]] = None
