"""Each vehicle's fuel: what is left, how long it will last, and whether the plan can finish on it."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from groundstation.monitoring.findings import Emit, Finding, Kind, quantity
from groundstation.monitoring.limits import Levels
from groundstation.monitoring.rows import Collector, Forward
from groundstation.plugin import Packet
from groundstation.telemetry.block import Block
from groundstation.telemetry.column import real
from groundstation.telemetry.facts import Facts
from groundstation.telemetry.history import History
from groundstation.telemetry.names import FORMATION, derived_topic, unescape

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
_BALANCE_FROM = 0.03  # of a tank: differences between smaller amounts mean nothing


@dataclass
class _Gauge:
    used: float = 0.0  # kg in all, through restarts
    counted: float | None = None  # the last fuel_used
    carried: float = 0.0  # kg counted before restarts, or drawn from earlier tanks
    first_left: float | None = None  # for a vehicle that sends only fuel_left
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
    is_actuated: bool = True  # no plan has switched its thrusters off since its test began
    test: object = None

    def count(self, counted: float | None, left: float | None) -> None:
        if counted is not None:
            if self.counted is not None and counted < self.counted / 2:  # a restart has set it back
                self.carried += self.counted
            self.counted, self.used = counted, self.carried + counted
        elif left is not None and self.counted is None:
            if self.first_left is None or left > 1.1 * (
                self.first_left - (self.used - self.carried)
            ):  # refilled
                self.first_left, self.carried = left, self.used
            self.used = self.carried + self.first_left - left


class FuelWatch:
    def __init__(self, history: History, facts: Facts, emit: Emit) -> None:
        self._history, self._facts = history, facts
        self._gauges: dict[str, _Gauge] = {}
        self._forward = Forward()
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
        for packet in self._forward.packets(
            (one for one in blocks if one.packet in ("health", "progress")), _INTERVAL
        ):
            gauge = self._gauges.setdefault(packet.vehicle, _Gauge())
            if packet.name == "health":
                findings += self._read(packet, gauge)
            elif None not in (times := [real(packet.fields.get(name)) for name in ("elapsed", "duration")]):
                gauge.progress = (packet.time, times[0] or 0.0, times[1] or 0.0)
        self._output.flush(self._history.vehicles)
        return findings

    def _fill_in(self, block: Block) -> None:
        """Stored rows close a gap in the plot, and say nothing of the present."""
        if block.packet == "health" and "stored" in block.fields and "fuel_used" in block.fields:
            rows, carried = ~block.is_live(), self._gauges.get(block.vehicle, _Gauge()).carried
            for time, counted in zip(block.session_time[rows], block.fields["fuel_used"][rows], strict=True):
                self._output.record(block.vehicle, "fuel", time, used=carried + counted)

    def _read(self, packet: Packet, gauge: _Gauge) -> Iterator[Finding]:
        time, counted, left = (
            packet.time,
            real(packet.fields.get("fuel_used")),
            real(packet.fields.get("fuel_left")),
        )
        if counted is None and left is None:
            return
        gauge.count(counted, left)
        if (test := real(packet.fields.get("test"))) and test != gauge.test:
            gauge.test, gauge.is_actuated = test, True
        gauge.is_actuated &= real(packet.fields.get("actuated")) != 0
        gauge.history.append((time, gauge.used))
        while len(gauge.history) > 2 and time - gauge.history[1][0] >= _WINDOW:
            gauge.history.popleft()
        span = time - gauge.history[0][0]
        rate = max(0.0, gauge.used - gauge.history[0][1]) / span if span >= _SHORTEST_WINDOW else math.nan
        tank = self._facts.number(packet.vehicle, "tank")
        if gauge.load is not None:
            left = max(0.0, gauge.load - (gauge.used - gauge.fitted_at))
        elif left is None and tank:
            left = max(0.0, tank - gauge.used)
        self._balance(time)
        if left is None:
            self._output.record(packet.vehicle, "fuel", time, used=gauge.used, flow=rate)
            return
        gauge.tank = max(tank or gauge.tank or left + gauge.used, gauge.load or 0.0)
        share = left / gauge.tank if gauge.tank > 0 else 0.0
        lasts = 0.0 if left <= 0 else left / rate if rate > 0 else math.nan
        account = {"used": gauge.used, "flow": rate, "left": left, "share": share, "time_to_empty": lasts}
        self._output.record(packet.vehicle, "fuel", time, **account)
        yield from self._judge(packet, gauge, left, share, lasts)

    def _judge(
        self, packet: Packet, gauge: _Gauge, left: float, share: float, lasts: float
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
        level = 0 if limit.enabled is False else 2 if gauge.is_short or (level and lasts < needed) else level
        if (
            not gauge.is_raised
            and math.isnan(lasts)
            and (elapsed < _FIRST_BURN if running else len(gauge.history) < 3)
        ):
            return
        gauge.is_raised = level > 0
        channel = f"{derived_topic(packet.vehicle, 'fuel')}/left"
        kind = Kind(LIMIT, (packet.vehicle,), channel, "kg", role="cause", follows=("thruster-fault",))
        message = f"{unescape(packet.vehicle)}: {_outlook(left, share, lasts, needed if running else None)}"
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
            used = [gauge.used for gauge in gauges]
            tank = max(gauge.tank or 0.0 for gauge in gauges)
            counts = max(used) > (_BALANCE_FROM * tank if tank else 0.005)
            self._output.record(
                FORMATION, "fuel_balance", time, imbalance=1 - min(used) / max(used) if counts else 0.0
            )


def _outlook(left: float, share: float, lasts: float, needed: float | None) -> str:
    amount = f"{quantity(left, 'kg')} of fuel left ({100 * share:.3g} %)"
    if math.isnan(lasts):
        plan = "no plan is running" if needed is None else "the plan can finish if that holds"
        return f"{amount}; none is being used, so it will not be empty; {plan}"
    if needed is None:
        return f"{amount}, empty in {_duration(lasts)} at this rate; no plan is running"
    verdict = "can" if lasts >= needed else "cannot"
    plan = f"the plan {verdict} finish, with {_duration(needed)} to go"
    return f"{amount}, empty in {_duration(lasts)} at this rate; {plan}"


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 600 else f"{seconds / 60:.0f} min"
