"""The ground's copy of each vehicle's estimator."""

import math
from dataclasses import dataclass

import numpy as np

from groundstation.plugin import MirrorOutput, MirrorSpec, Packet, record_difference, report_divergence

from . import hardware
from .estimator import CHECKPOINT, Estimator, Settings

_STRIKES = 3  # states in a row that differ, before the alarm
_CALM = 20  # and that agree, before it clears
_LOST = hardware.TICKS_A_SECOND // 2


@dataclass
class _Copy:
    estimator: Estimator | None = None  # None while it waits for a checkpoint
    tick: int = -1
    time: float = math.nan
    strikes: int = 0  # below 0, states in a row that agree
    unseen: int = 0
    is_diverged: bool = False
    is_dry: bool = False


class TeamsMirror:
    def __init__(self, settings: Settings, output: MirrorOutput) -> None:
        self._settings, self._output = settings, output
        self._copies: dict[str, _Copy] = {}

    def feed(self, packet: Packet) -> None:
        copy = self._copies.setdefault(packet.vehicle, _Copy())
        if packet.name == "tracking":
            self._step(copy, packet)
        elif packet.name == "filter":
            self._resume(copy, packet)
        elif packet.name == "state":
            self._compare(copy, packet)
        else:
            self._report_thrust(copy, packet)

    def _step(self, copy: _Copy, packet: Packet) -> None:
        frame, inputs = packet.numbers(6, "position", "attitude"), packet.numbers(6, "tick", "gyro", "force")
        age = packet.numbers(1, "age")
        if inputs is None or inputs[0] != copy.tick + 1:
            copy.estimator = None
        elif copy.estimator:
            copy.estimator.step(frame, inputs[1:4], inputs[4:], 0.0 if age is None else float(age[0]))
        copy.tick, copy.time = -1 if inputs is None else int(inputs[0]), packet.time
        if frame is not None and copy.unseen >= _LOST:
            self._output.clear("tracking-lost", packet.vehicle, packet.time)
        copy.unseen = copy.unseen + 1 if frame is None else 0
        if copy.unseen == _LOST:
            message = f"{packet.vehicle}: the tracking system has not seen it for {_LOST * hardware.TICK:g} s"
            self._output.alarm("tracking-lost", packet.vehicle, packet.time, message)

    def _resume(self, copy: _Copy, packet: Packet) -> None:
        checkpoint = packet.numbers(CHECKPOINT, "checkpoint")
        if checkpoint is not None and copy.estimator is None and packet.time == copy.time:
            copy.estimator = Estimator(self._settings, np.zeros(6))
            copy.estimator.restore(checkpoint)

    def _compare(self, copy: _Copy, packet: Packet) -> None:
        own = copy.estimator
        onboard = packet.numbers(3, "position")
        vehicle, time = packet.vehicle, packet.time
        if own is None or onboard is None or time != copy.time:
            record_difference(self._output, packet, None)
            return
        position, velocity = np.append(own.position, 0), np.append(own.velocity, 0)
        self._output.record(
            vehicle, "mirror", time, position=position, velocity=velocity, attitude=own.attitude
        )
        if own.innovation is not None:
            self._output.record(vehicle, "innovations", time, x=own.innovation[0], y=own.innovation[1])
        bound = 3 * own.sigma
        distance = record_difference(self._output, packet, position - onboard, bound=bound)
        copy.strikes = max(copy.strikes, 0) + 1 if distance > bound else min(copy.strikes, 0) - 1
        if copy.strikes >= _STRIKES:
            copy.is_diverged = True
            report_divergence(self._output, packet, distance, f"{1000 * distance:.3g} mm")
        elif copy.is_diverged and copy.strikes <= -_CALM:
            copy.is_diverged = False
            report_divergence(self._output, packet, None)

    def _report_thrust(self, copy: _Copy, health: Packet) -> None:
        """The vehicle finds this itself, since it must land at once."""
        vehicle, is_dry = health.vehicle, health.fields.get("no_thrust") == 1
        if is_dry and not copy.is_dry:
            message = f"{vehicle}: its thrusters gave no thrust, so its tank has probably run dry"
            channel = f"{vehicle}/health/no_thrust"
            self._output.alarm("tank-empty", vehicle, health.time, message, channel=channel)
        elif copy.is_dry and not is_dry:
            self._output.clear("tank-empty", vehicle, health.time)
        copy.is_dry = is_dry


MIRROR = MirrorSpec(TeamsMirror, Settings, ("tracking", "filter", "state", "health"), {"x": "m", "y": "m"})
