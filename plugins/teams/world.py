"""The two vehicles, with their software and sensors, stepped together. The first carries the laser."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.plugin import Connect

from . import faults, hardware
from .beam import beam
from .body import Body
from .estimator import Estimate
from .flight_software import FlightSoftware, spatial
from .gain_set import GainSet
from .plan import Plan
from .sensors import Sensors

USUAL_SPREAD = 0.03  # by which a true inertia or thruster differs from what is on board


class Unit(NamedTuple):
    body: Body
    sensors: Sensors
    software: FlightSoftware


class World:
    def __init__(
        self, poses: Sequence[tuple[Floats, Floats]], plan: Plan, gains: GainSet, spread: float, seed: int,
        connect: Connect, names: Sequence[str] = ("sat1", "sat2"),
    ) -> None:  # fmt: skip
        self._ticks, randoms = 0, np.random.default_rng(seed).spawn(2)
        self.units = {
            name: Unit(
                Body(*pose, gains.calibration(slot), spread, random),
                Sensors(random),
                FlightSoftware(connect(name), slot, plan, gains),
            )
            for slot, (name, pose, random) in enumerate(zip(names, poses, randoms, strict=True))
        }

    @property
    def time(self) -> float:
        return self._ticks / hardware.TICKS_A_SECOND

    @property
    def busy(self) -> bool:
        return any(unit.software.busy for unit in self.units.values())

    def inject(self, fault: faults.AnyFault) -> None:
        body, sensors, software = self.units[fault.vehicle]
        if isinstance(fault, faults.Hidden):
            sensors.hidden_for = fault.duration
        elif isinstance(fault, faults.ThrusterDead):
            body.thrusters[:, fault.thruster] = 0
        elif isinstance(fault, faults.TankLow):
            body.air_left = fault.kg
            if fault.counted:
                software.air.left = fault.kg
        elif isinstance(fault, faults.TrackingLate):
            sensors.latency = hardware.LATENCY + fault.extra
        elif software.estimator:
            software.estimator.position = software.estimator.position + np.array([fault.size, 0])

    def step(self) -> None:
        """One control cycle, with its three frames of tracking."""
        laser, target = units = list(self.units.values())
        for tick in range(hardware.TICKS_A_CYCLE):
            for body, sensors, software in units:
                software.track(self.time, *sensors.measure(body))
            if tick == 0:
                self._control(laser, target)
            for body, _, software in units:
                body.tick(*software.actuation[:2], is_floating=software.is_floating)
            self._ticks += 1

    def _control(self, laser: Unit, target: Unit) -> None:
        now, heard = self.time, (target.software.bulletin, laser.software.bulletin)
        for (body, sensors, software), other in zip((laser, target), heard, strict=True):
            if software.estimator:
                truth = Estimate(body.position, body.velocity, body.attitude, body.rate)
                software.link.publish("truth", now, **spatial(truth))
            software.cycle(now, other, sensors.momentum(body))
            body.shift_weights(software.actuation.weights)
        (miss, spot), experiment = beam(laser.body, target.body), target.software.experiment
        scored = int(bool(experiment and experiment.setpoint and experiment.setpoint.is_scored))
        target.software.link.publish(
            "beam", now, miss=miss, scored=scored, **({} if spot is None else {"spot": spot})
        )
