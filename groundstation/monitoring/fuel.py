"""Each vehicle's fuel: what is left, how long it will last, and whether the plan can finish on it."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from groundstation.alarms.findings import NOT_WATCHED, Emit, Finding, Kind, quantity
from groundstation.monitoring.limits import Levels
from groundstation.monitoring.new_rows import Collector, Forward
from groundstation.plugin import Packet
from groundstation.telemetry.block import Block
from groundstation.telemetry.column import real
from groundstation.telemetry.fuel_gauge import LiveGauge
from groundstation.telemetry.history import History
from groundstation.telemetry.names import FORMATION, derived_topic, unescape
from groundstation.telemetry.split_packets import SplitPackets
from groundstation.telemetry.vehicle_info import Facts

LIMIT = "fuel-low"
_UNITS = {
    "left": "kg",
    "used": "kg",
    "flow": "kg/s",
    "time_to_empty": "s",
    "share": "share",
    "imbalance": "share",
}
_INTERVAL = 0.2  # s between the health packets that are looked at
_WINDOW = 30.0  # s over which the rate of use is taken
_SHORTEST_WINDOW = 3.0  # s
_IMMINENT = 60.0  # s to empty that are a warning whatever the plan
_PROGRESS_LASTS = 3.0  # s
_FIRST_BURN = 15.0  # s into a test for which an alarm waits to learn the rate of use
_BLIND = 5.0  # s with no reading
_BALANCE_FROM = 0.03  # of a tank: differences between smaller amounts mean nothing


@dataclass
class _Gauge:
    used: float = 0.0  # kg in all, through restarts
    counted: float | None = None  # the last fuel_used
    carried: float = 0.0  # kg counted before restarts
    dial: LiveGauge = field(default_factory=LiveGauge)  # of fuel_left
    read_at: float = -math.inf  # when that last came
    baseline: float = 0.0  # `used` when the last vehicle with only a gauge joined
    tank: float | None = None
    load: float | None = None  # kg that the operator says the present tank started with
    fitted_at: float = 0.0  # `used` when that tank went in
    history: deque[tuple[float, float]] = field(default_factory=deque)  # time and `used`
    progress: tuple[float, float, float] = (-math.inf, 0.0, 0.0)  # time, elapsed, duration
    levels: Levels = field(default_factory=Levels)
    short_since: float | None = None  # when the forecast first fell short
    enough_since: float = -math.inf
    is_short: bool = False
    is_raised: bool = False
    is_blind: bool = False
    is_actuated: bool = True  # no plan has switched its thrusters off since its test began
    test: object = None

    def count(self, time: float, counted: float | None, left: float | None) -> None:
        if left is not None:
            self.dial.add(time, left, believes_zero=counted is not None)
            self.read_at = time
        if counted is not None:
            if self.counted is not None and counted < self.counted / 2:  # a restart has set it back
                self.carried += self.counted
            self.counted, self.used = counted, self.carried + counted
        elif self.counted is None:
            self.used = self.dial.used


class FuelWatch:
    def __init__(self, history: History, facts: Facts, emit: Emit, tell: Callable[[str], None]) -> None:
        self._history, self._facts, self._tell = history, facts, tell
        self._gauges: dict[str, _Gauge] = {}
        self._forward = Forward()
        self._packets: dict[tuple[str, str], SplitPackets] = {}  # by vehicle, and the field that leads
        self._balanced = -math.inf
        self._output = Collector(emit, _UNITS)

    def load_tank(self, vehicle: str, kg: float, is_new: bool) -> None:
        """From here on the station keeps its own account, in place of the vehicle's `fuel_left`."""
        gauge = self._gauges.setdefault(vehicle, _Gauge())
        gauge.load = kg
        if is_new:
            gauge.fitted_at = gauge.used

    def check(self, blocks: list[Block]) -> list[Finding]:
        findings: list[Finding] = []
        for block in blocks:
            self._fill_in(block)
        joined = (self._join(one) for one in blocks if one.packet in ("health", "progress"))
        for packet in self._forward.packets(filter(None, joined), _INTERVAL):
            gauge = self._gauges.setdefault(packet.vehicle, _Gauge())
            if packet.name == "health":
                findings += self._read(packet, gauge)
            elif None not in (times := [real(packet.fields.get(name)) for name in ("elapsed", "duration")]):
                gauge.progress = (packet.time, times[0] or 0.0, times[1] or 0.0)
        for block in (one for one in blocks if one.packet == "health" and one.vehicle in self._gauges):
            findings += self._check_blindness(block, self._gauges[block.vehicle])
        self._output.flush(self._history.vehicles)
        return findings

    @staticmethod
    def _check_blindness(health: Block, gauge: _Gauge) -> Iterator[Finding]:
        """For health packets that go on without their fuel. Stored ones say nothing of the present."""
        times = health.session_time[health.is_live()]
        if len(gauge.history) < 2 or not len(times):
            return
        last, time = gauge.history[-1][0], float(times[-1])
        due = last + max(_BLIND, 5 * (last - gauge.history[0][0]) / (len(gauge.history) - 1))
        channel = f"{derived_topic(health.vehicle, 'fuel')}/used"
        kind = Kind(NOT_WATCHED, (health.vehicle,), channel, part=LIMIT, role="symptom")
        if time > due:
            message = f"{unescape(health.vehicle)}: its fuel cannot be watched, since it has no valid reading"
            yield Finding(kind, due, "caution", message)
        elif gauge.is_blind:
            yield Finding(kind, time, None)
        gauge.is_blind = time > due

    def _join(self, block: Block) -> Block | None:
        """The rows of a health packet that are about fuel, each with what was sent beside it."""
        if block.packet == "progress":
            return block
        columns = self._history.series[block.topic].columns
        key = next((name for name in ("fuel_used", "fuel_left") if name in columns), "")
        if (block.vehicle, key) not in self._packets:
            extras = [name for name in ("fuel_left", "test", "actuated") if name != key]
            self._packets[block.vehicle, key] = SplitPackets(key, extras)
        return self._packets[block.vehicle, key].join(block)

    def _fill_in(self, block: Block) -> None:
        """Stored rows close a gap in the plot, and say nothing of the present."""
        if block.packet == "health" and "stored" in block.fields and "fuel_used" in block.fields:
            rows, carried = ~block.is_live(), self._gauges.get(block.vehicle, _Gauge()).carried
            for time, counted in zip(block.session_time[rows], block.fields["fuel_used"][rows], strict=True):
                self._output.record(block.vehicle, "fuel", time, used=carried + counted)

    def _read(self, packet: Packet, gauge: _Gauge) -> Iterator[Finding]:
        time = packet.time
        counted = real(packet.fields.get("fuel_used"))
        left = real(packet.fields.get("fuel_left"))
        if counted is None and left is None:
            return
        if counted is None and not gauge.history:  # nothing is known of what it used before
            for other in self._gauges.values():
                other.baseline = other.used
        gauge.count(time, counted, left)
        left = gauge.dial.left if time - gauge.read_at < _WINDOW else None
        if (test := real(packet.fields.get("test"))) and test != gauge.test:
            gauge.test, gauge.is_actuated = test, True
        gauge.is_actuated &= real(packet.fields.get("actuated")) != 0
        gauge.history.append((time, gauge.used))
        while len(gauge.history) > 2 and time - gauge.history[1][0] >= _WINDOW:
            gauge.history.popleft()
        span = time - gauge.history[0][0]
        doubt = 0.0 if gauge.counted is not None else 2 * gauge.dial.noise
        spent = gauge.used - gauge.history[0][1]
        rate = max(0.0, spent) / span if span >= _SHORTEST_WINDOW and not 0 < spent < doubt else math.nan
        tank = self._facts.number(packet.vehicle, "tank")
        if gauge.load is not None:
            left = max(0.0, gauge.load - (gauge.used - gauge.fitted_at))
        elif left is None and tank:
            left = max(0.0, tank - gauge.used)
        self._balance(time)
        if left is None:
            self._output.record(packet.vehicle, "fuel", time, used=gauge.used, flow=rate)
            return
        if not (tank or gauge.tank or gauge.load) and left + gauge.used > 0:
            self._tell(
                f"{unescape(packet.vehicle)} gives no size of its tank, so it is taken as full with "
                f"{quantity(left + gauge.used, 'kg')}. Give `tank` in a dictionary."
            )
        gauge.tank = max(tank or max(gauge.tank or left + gauge.used, left), gauge.load or 0.0)
        share = left / gauge.tank if gauge.tank > 0 else 0.0
        lasts = left / rate if rate > 0 else math.nan
        if left <= 0:
            lasts = 0.0
        account = {"used": gauge.used, "flow": rate, "left": left, "share": share, "time_to_empty": lasts}
        self._output.record(packet.vehicle, "fuel", time, **account)
        yield from self._judge(packet, gauge, left, share, lasts, rate)

    def _judge(
        self, packet: Packet, gauge: _Gauge, left: float, share: float, lasts: float, rate: float
    ) -> Iterator[Finding]:
        time, limit = packet.time, self._history.dictionary.limits[LIMIT]
        then, elapsed, duration = gauge.progress
        running = time - then < _PROGRESS_LASTS and (packet.fields.get("test", 1) != 0 or left <= 0)
        needed = max(0.0, duration - elapsed - (time - then)) if running else 0.0
        self._forecast(gauge, time, lasts, max(needed, _IMMINENT), limit.hold or 0.0)
        floor = max(
            (bounds.span[0] for bounds in (limit.caution, limit.warning) if bounds), default=-math.inf
        )
        if gauge.levels.is_idle and share >= floor and not (gauge.is_short or gauge.is_raised):
            return
        level = int(gauge.levels.follow(limit, np.array([time]), np.array([share]))[0])
        if limit.enabled is False:
            level = 0
        elif gauge.is_short or (level and lasts < needed):
            level = 2
        is_early = elapsed < _FIRST_BURN if running else len(gauge.history) < 3
        if not gauge.is_raised and math.isnan(lasts) and is_early:
            return  # a new alarm waits to learn the rate of use
        gauge.is_raised = level > 0
        channel = f"{derived_topic(packet.vehicle, 'fuel')}/left"
        kind = Kind(
            LIMIT, (packet.vehicle,), channel, "kg", role="cause", follows=("thruster-fault", "tank-empty")
        )
        amount = f"{unescape(packet.vehicle)}: {quantity(left, 'kg')} of fuel left ({100 * share:.3g} %)"
        message = amount + _outlook(lasts, rate, needed if running else None)
        yield Finding(kind, time, (None, "caution", "warning")[level], message, left, -left)

    @staticmethod
    def _forecast(gauge: _Gauge, time: float, lasts: float, needed: float, hold: float) -> None:
        """One burn raises the rate for a while, so a shortfall must persist, unless the end is near."""
        if lasts < needed * (1.2 if gauge.is_short else 1.0):
            gauge.short_since = time if gauge.short_since is None else gauge.short_since
            gauge.is_short |= time - gauge.short_since >= min(1.5 * _WINDOW, lasts / 10)
            gauge.enough_since = time
        else:
            gauge.short_since = None
            gauge.is_short &= time - gauge.enough_since < hold

    def _balance(self, time: float) -> None:
        """How far the least that a vehicle has used falls short of the most, as a share of the most."""
        gauges = [gauge for gauge in self._gauges.values() if gauge.history and gauge.is_actuated]
        if len(gauges) > 1 and time - self._balanced > _INTERVAL / 2:
            self._balanced = time
            used = [max(0.0, gauge.used - gauge.baseline) for gauge in gauges]
            tank = max(gauge.tank or 0.0 for gauge in gauges)
            counts = max(used) > (_BALANCE_FROM * tank if tank else 0.005)
            self._output.record(
                FORMATION, "fuel_balance", time, imbalance=1 - min(used) / max(used) if counts else 0.0
            )


def _outlook(lasts: float, rate: float, needed: float | None) -> str:
    if math.isnan(lasts) and math.isnan(rate):
        return "; how long it will last is not known yet"
    if math.isnan(lasts):
        plan = "no plan is running" if needed is None else "the plan can finish if that holds"
        return f"; none is being used, so it will not be empty; {plan}"
    if needed is None:
        return f", empty in {_duration(lasts)} at this rate; no plan is running"
    verdict = "can" if lasts >= needed else "cannot"
    plan = f"the plan {verdict} finish, with {_duration(needed)} to go"
    return f", empty in {_duration(lasts)} at this rate; {plan}"


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 600 else f"{seconds / 60:.0f} min"
