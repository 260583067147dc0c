"""The ground's copy of each deputy's filters."""

import math
from dataclasses import dataclass, field

import msgspec
import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.plugin import MirrorOutput, MirrorSpec, Packet, record_difference, report_divergence

from .filters import CHECKPOINT, EXTRAS, Filters, Settings, Tick
from .gain_set import Navigation

_STRIKES = 3  # ticks apart before the alarm


@dataclass
class _Copy:
    filters: Filters | None = None  # None while it waits for a checkpoint
    tick: int = -1
    time: float = math.nan
    fix: Floats | None = None  # the chief's, at `time`
    settings: Settings = field(default_factory=Settings)
    strikes: int = 0
    is_diverged: bool = False
    is_upset: bool = False
    wants_checkpoint: bool = False


class LeoMirror:
    def __init__(self, settings: Settings, output: MirrorOutput) -> None:
        self._settings, self._output = settings, output
        self._copies: dict[str, _Copy] = {}
        self._fix = (math.nan, np.zeros(6))

    def feed(self, packet: Packet) -> None:
        if packet.name == "orbit":
            if (fix := packet.numbers(6, "position", "velocity")) is not None:
                self._fix = (packet.time, fix)
        elif packet.name == "ranging":
            self._step(self._copies.setdefault(packet.vehicle, _Copy()), packet)
        elif copy := self._copies.get(packet.vehicle):
            handlers = {"filter": self._resume, "state": self._compare, "particles": self._compare_particles}
            handlers[packet.name](copy, packet)

    def _step(self, copy: _Copy, packet: Packet) -> None:
        measured, push = packet.numbers(3, "range", "azimuth", "elevation"), packet.numbers(6, "push")
        counted = packet.numbers(1, "tick")
        number = -1 if counted is None else int(counted[0])
        then, fix = copy.time, copy.fix
        follows = number == copy.tick + 1
        copy.tick, copy.time = number, packet.time
        copy.fix = self._fix[1] if self._fix[0] == packet.time else None
        copy.settings = self._tuned(packet.numbers(len(Navigation.__struct_fields__), "tuning"))
        if measured is not None and number == 0:
            copy.filters = Filters(copy.settings, measured)
        elif measured is None or push is None or fix is None or not follows:
            copy.filters = None
        elif copy.filters:
            if copy.settings != copy.filters.kalman.settings:
                copy.filters.kalman.tune(copy.settings, measured)
            restarts, tick = copy.filters.kalman.restarts, Tick(packet.time - then, fix, push, measured)
            copy.filters.step(tick, number, packet.fields.get("particles") == 1)
            self._report(copy, copy.filters, packet, measured, copy.filters.kalman.restarts > restarts)

    def _tuned(self, tuning: Floats | None) -> Settings:
        """The vehicle's own tuning, but for what the user has set otherwise."""
        if tuning is None or not (tuning >= 0).all() or not tuning[:3].all():
            return self._settings
        onboard = zip(Navigation.__struct_fields__, tuning.tolist(), strict=True)
        usual = {
            name: value
            for name, value in onboard
            if getattr(self._settings, name) == getattr(Settings(), name)
        }
        return msgspec.structs.replace(self._settings, **usual)

    def _report(
        self, copy: _Copy, filters: Filters, packet: Packet, measured: Floats, is_upset: bool
    ) -> None:
        kalman, vehicle, time = filters.kalman, packet.vehicle, packet.time
        self._output.record(vehicle, "mirror", time, position=kalman.state[:3], velocity=kalman.state[3:])
        if is_upset:
            message = (
                f"{vehicle}: ranging no longer fits its orbit, so navigation starts afresh. "
                "A thruster has fired unasked or has failed to, or the sensor is at fault. "
                "If it recurs while coasting, uplink a gain set that allows for biases"
            )
            copy.is_upset = True
            self._output.alarm("navigation-upset", vehicle, time, message, channel="innovations/range")
        elif kalman.is_converged:
            lengths = kalman.innovation * [1, measured[0] * math.cos(measured[2]), measured[0]]
            row = dict(zip(("range", "azimuth", "elevation"), lengths, strict=True))
            self._output.record(vehicle, "innovations", time, **row)
            if copy.is_upset:
                copy.is_upset = False
                self._output.clear("navigation-upset", vehicle, time)

    def _resume(self, copy: _Copy, packet: Packet) -> None:
        checkpoint = packet.numbers(CHECKPOINT, "checkpoint")
        is_wanted = copy.wants_checkpoint or not copy.filters
        if checkpoint is not None and packet.time == copy.time and is_wanted:
            copy.filters, copy.wants_checkpoint = Filters(copy.settings, np.ones(3)), False
            copy.filters.kalman.restore(checkpoint, packet.numbers(EXTRAS, "extras"))

    def _compare(self, copy: _Copy, packet: Packet) -> None:
        position = packet.numbers(3, "position")
        if position is None or copy.filters is None or packet.time != copy.time:
            record_difference(self._output, packet, None)
            return
        if not (kalman := copy.filters.kalman).is_converged:
            return
        bound = 3 * kalman.sigma[:3].max()
        distance = record_difference(self._output, packet, kalman.state[:3] - position, bound=bound)
        copy.strikes = copy.strikes + 1 if distance > bound else 0
        if copy.strikes >= _STRIKES:
            copy.is_diverged = True
            report_divergence(self._output, packet, distance, f"{distance:.3g} m")
        elif copy.is_diverged and distance < bound and packet.fields.get("converged") == 1:
            copy.is_diverged, copy.wants_checkpoint = False, True
            report_divergence(self._output, packet, None)

    def _compare_particles(self, copy: _Copy, packet: Packet) -> None:
        """No checkpoint holds the particles. After a loss the copy's own agree only within their spread."""
        position = packet.numbers(3, "position")
        if position is not None and copy.filters and copy.filters.particles and packet.time == copy.time:
            state = copy.filters.particles.state
            row = {"position": state[:3], "velocity": state[3:], "error": state[:3] - position}
            row["from_ekf"] = state[:3] - copy.filters.kalman.state[:3]
            self._output.record(packet.vehicle, "particle_mirror", packet.time, **row)


MIRROR = MirrorSpec(
    LeoMirror,
    Settings,
    ("orbit", "ranging", "particles", "filter", "state"),
    dict.fromkeys(("range", "azimuth", "elevation", "from_ekf"), "m"),
)
