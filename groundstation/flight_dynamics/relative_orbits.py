"""Each deputy's mean relative elements, and a running estimate of them and of its drag."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator

import numpy as np

from groundstation.alarms.findings import NOT_WATCHED, Emit, Finding, Kind
from groundstation.commanding.command_history import CommandHistory
from groundstation.flight_dynamics import estimate_rows, firings
from groundstation.flight_dynamics.hill_states import HillStates, state_rows
from groundstation.flight_dynamics.pair_watch import KEEP_OUT, PASSIVE_SAFETY, PairWatch, Update
from groundstation.gnc.orbit import OrbitError
from groundstation.gnc.orbit.element_filter import DIFFERENCED, FIRST_STATES, RANGED, ElementFilter, Sample
from groundstation.gnc.orbit.elements import elements_of, orbits_of
from groundstation.gnc.orbit.formation import safe_distance
from groundstation.link.wire import FINAL_STAGES
from groundstation.monitoring.new_rows import Forward
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.history import History
from groundstation.telemetry.names import derived_topic, pair_subject, unescape
from groundstation.telemetry.split_packets import SplitPackets
from groundstation.telemetry.vehicle_info import Facts

_INTERVAL = 10.0  # s; the elements change slowly
_BLIND = 120.0  # s of states that give no elements
_UNITS = dict.fromkeys(("da", "p", "s", "l", "e_vector", "i_vector", "safe_distance", "keep_out"), "m")
_UNITS |= dict.fromkeys(("theta", "phi"), "rad")
_REMEMBERED_FIRINGS = 4096


class RelativeOrbits:
    def __init__(self, history: History, facts: Facts, emit: Emit) -> None:
        self.hill = HillStates(history, facts, emit)
        self._history, self._facts, self._emit = history, facts, emit
        self._commands, self._events_read = CommandHistory(), 0
        self._pairs = PairWatch(facts, emit)
        self._forward, self._sampled = Forward(), Forward()
        self._packets: dict[str, SplitPackets] = defaultdict(
            lambda: SplitPackets("position", ("velocity", "converged"))
        )
        self._firings: dict[str, deque[tuple[float, float]]] = defaultdict(
            lambda: deque(maxlen=_REMEMBERED_FIRINGS)
        )
        self._first: dict[str, float] = {}  # the time of each deputy's first state
        self._known: dict[str, float] = {}  # and of its last elements
        self._unmodelled: dict[str, str] = {}  # why the model does not hold for it
        self._blind: dict[str, Kind] = {}

    def check(self, blocks: list[Block], derived: list[Block]) -> Iterator[Finding]:
        """`derived` are the states that `hill` has made of these blocks."""
        if (chief := self._facts.chief) is None:
            return
        for block in (one for one in blocks if one.packet in ("thrusters", "burn")):
            told = firings.told_by(
                block.packet, block.session_time, block.fields, self._facts.craft(block.vehicle)
            )
            self._firings[block.vehicle].extend(map(tuple, told.T.tolist()))
        self._hear_of_burns(chief)
        states = [one for one in (*blocks, *derived) if one.packet == "state" and one.vehicle != chief]
        updates: list[Update] = []
        paths: dict[str, Array] = {}
        for whole in states:
            if len(block := self._usable(whole)):
                name, rows = block.vehicle, state_rows(block)
                paths[name] = np.vstack([paths.get(name, rows[:0]), rows])
                updates += self._derive(chief, block, any(whole is one for one in derived))
        yield from self._pairs.check(chief, paths, updates)
        for block in states:
            if not self._facts.is_waived(block.vehicle, "keep_out"):
                yield from self._check_blindness(block)

    def _hear_of_burns(self, chief: str) -> None:
        """A small one is lost in the noise of fixes. Word of it may come after the states that follow it."""
        events, self._events_read = self._history.events[self._events_read :], len(self._history.events)
        for event in (one for one in events if one.kind == "command"):
            self._commands.add(event)
            entry, name = self._commands.entries.get(event.detail["id"]), event.vehicle
            is_news = entry and event.detail.get("stage") in ("executing", *FINAL_STAGES)
            if entry and is_news and (span := firings.span_of(entry, self._facts.craft(name))):
                followed = [time for one, time in self._known.items() if name in (one, chief)]
                self._firings[name].append((span[0], max(span[1], max(followed, default=-math.inf) + 1e-3)))

    def _usable(self, whole: Block) -> Block:
        """The new rows that have a converged position and velocity. A tracker's zeros are no position."""
        block = self._packets[whole.topic].join(whole)
        if not (block and "velocity" in block.fields):
            return whole.take(slice(0))
        block = block.take(self._forward.rows(block))
        position = block.fields["position"]
        is_usable = np.isfinite(np.hstack([position, block.fields["velocity"]])).all(axis=1)
        if (flags := block.fields.get("converged")) is not None and flags.ndim == 1:
            is_usable &= flags != 0
        return block.take(is_usable & position.any(axis=1))

    def _derive(self, chief: str, block: Block, is_from_fixes: bool) -> list[Update]:
        name = block.vehicle
        chosen = self._sampled.rows(block, _INTERVAL)
        if name not in self._facts.orbits:
            is_precise = is_from_fixes or self._facts.is_ephemeris(name)
            self._facts.orbits[name] = ElementFilter(DIFFERENCED if is_precise else RANGED)
        tracker = self._facts.orbits[name]
        if tracker.count < 2 * FIRST_STATES:  # so that there is soon an estimate
            chosen = np.union1d(chosen, np.arange(min(len(block), 2 * FIRST_STATES - tracker.count)))
        if not len(chosen):
            return []
        rows = state_rows(block := block.take(chosen))
        with np.errstate(all="ignore"):  # a wild value gives NaN, which is its due
            chiefs = self.hill.chief_at(rows[:, 0])
            elements = elements_of(chiefs, rows[:, 1:])
            if not len(known := np.flatnonzero(np.isfinite(elements).all(axis=1))):
                return []
            block, elements = block.take(known), elements[known]
            orbits = orbits_of(chiefs[known], block.session_time)
        area, mass = (self._facts.number(name, key) for key in ("yaw_area", "mass"))
        tracker.yaw_area_per_mass = area / mass if area and mass else 0.0
        updates = []
        for orbit, one, exposure, sigma in zip(
            orbits, elements, _exposures(block), _sigmas(block), strict=True
        ):
            since, self._known[name] = self._known.get(name, orbit.time), orbit.time
            try:
                orbit.check(one)
            except OrbitError as error:
                self._unmodelled[name] = str(error)
                updates.append(Update(name, orbit.time, one, None, False, False))
                continue
            self._unmodelled.pop(name, None)
            has_thrust = self._has_thrust((chief, name), since, orbit.time)
            tracker.add(Sample(orbit, one, exposure, has_thrust, sigma))
            if found := tracker.estimate:
                has_jumped = tracker.jumped_at == orbit.time
                updates.append(Update(name, orbit.time, found.elements, found, has_jumped, has_thrust))
        time = block.session_time
        if is_from_fixes:  # a single one puts da metres off
            time, elements = (
                np.array([getattr(one, key) for one in updates]) for key in ("time", "elements")
            )
        if len(time):
            with np.errstate(all="ignore"):
                self._emit_elements((chief, name), time, elements)
        if estimates := [one.estimate for one in updates if one.estimate]:
            self._emit(estimate_rows.block_of(chief, name, estimates), (chief, name), estimate_rows.UNITS)
        return updates

    def _has_thrust(self, names: tuple[str, str], since: float, until: float) -> bool:
        own = self._firings[names[1]]
        while own and own[0][1] <= since:
            own.popleft()
        return any(start < until and end > since for name in names for start, end in self._firings[name])

    def _emit_elements(self, pair: tuple[str, str], time: Array, elements: Array) -> None:
        da, offset, ex, ey, ix, iy = elements.T
        fields = {"da": da, "p": np.hypot(ex, ey), "s": np.hypot(ix, iy), "l": offset}
        fields |= {"theta": np.arctan2(ey, ex), "phi": np.arctan2(iy, ix)}
        fields |= {"safe_distance": safe_distance(elements)}
        fields |= {"e_vector": elements[:, 2:4], "i_vector": elements[:, 4:]}
        if keep_out := self._facts.number(pair[1], "keep_out"):
            fields["keep_out"] = np.full(len(time), keep_out)
        self._emit(Block.at(derived_topic(pair_subject(*pair), "elements"), time, fields), pair, _UNITS)

    def _check_blindness(self, state: Block) -> Iterator[Finding]:
        deputy, time = state.vehicle, float(state.session_time[-1])
        first = self._first.setdefault(deputy, float(state.session_time[0]))
        has_zone = any(self._facts.number(name, "keep_out") for name in (deputy, self._facts.chief or ""))
        part, what = PASSIVE_SAFETY, "its passive safety cannot be watched"
        if self._facts.is_ephemeris(deputy) and not has_zone:
            reason = None  # an imported orbit is reviewed, not flown
        elif time - self._known.get(deputy, first) > _BLIND:
            reason = "it needs a converged position and velocity, and a recent `orbit` of the chief"
        elif time - first > _BLIND and not has_zone:
            reason = "it gives no `keep_out` radius"
        elif time - first > _BLIND and (cause := self._unmodelled.get(deputy)):
            part, what = KEEP_OUT, "an entry into a keep-out zone cannot be foreseen"
            reason = cause[0].lower() + cause[1:].rstrip(".")
        else:
            reason = None
        kind = Kind(NOT_WATCHED, (deputy,), part=part, role="symptom")
        if (before := self._blind.pop(deputy, None)) and (reason is None or before != kind):
            yield Finding(before, time, None)
        if reason:
            self._blind[deputy] = kind
            yield Finding(kind, time, "caution", f"{unescape(deputy)}: {what}, since {reason}")


def _exposures(block: Block) -> list[float]:
    """How squarely the body's z axis faces along the track."""
    attitude = block.fields.get("attitude")
    if attitude is None or attitude.shape[1:] != (4,):
        return [0.0] * len(block)
    x, y, z, w = attitude.T
    size = np.maximum((attitude**2).sum(axis=1), 1e-12)
    return list(np.nan_to_num(abs(2 * (y * z - x * w)) / size).tolist())


def _sigmas(block: Block) -> list[Array | None]:
    sigma = block.fields.get("sigma")
    if sigma is None or sigma.shape[1:] != (6,):
        return [None] * len(block)
    return [row if math.isfinite(row.sum()) else None for row in sigma]
