"""A chief and its deputies, with their software and sensors, stepped together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats
from groundstation.gnc.orbit import ranging
from groundstation.gnc.orbit.motion import from_hill, to_hill
from groundstation.plugin import Connect

from . import faults, hardware, propulsion
from .body import Body
from .crosslink import Crosslink
from .flight_software import FlightSoftware
from .gain_set import GainSet
from .navigation import Navigation
from .plan import Plan
from .truth import TrueOrbit

_WILDEST = 100.0  # times the noise
_SHORTEST_TICK = 1e-3  # s
_SENSOR_SIGMA = np.concatenate(
    [hardware.RANGING_SIGMA, np.repeat([hardware.ATTITUDE_SIGMA, hardware.RATE_SIGMA], 3)]
)


@dataclass(frozen=True)
class Start:
    """The first vehicle is the chief."""

    chief: Floats  # inertial
    states: Sequence[Floats]  # of the deputies, in its Hill frame
    plan: Plan
    gains: GainSet
    keep_out: float = 0.0  # m
    tick: float = 1.0  # s; a burn's start, or continuous control, cuts one short
    has_particles: bool = False
    areas: Sequence[float] = ()  # m² of each vehicle; by default each has a little more than the last
    yaw_areas: Sequence[float] = ()  # m² more at a yaw of 90°, of each deputy
    crosslink: tuple[float, float] = (hardware.CROSSLINK_DELAY, hardware.CROSSLINK_LOSS)
    # For a rehearsal:
    names: Sequence[str] = ()
    estimates: Sequence[Floats] = ()
    attitudes: Sequence[Floats] = ()
    day: float = 0.0


class World:
    def __init__(self, start: Start, seed: int, connect: Connect) -> None:
        count = 1 + len(start.states)
        names = start.names or [f"sat{slot + 1}" for slot in range(count)]
        self._random, *randoms = np.random.default_rng(seed).spawn(2 + count)
        self.time, self._tick, self._outliers = 0.0, start.tick, 0.0
        self.satellites: dict[str, tuple[Body, FlightSoftware]] = {}
        self._biases, self._noise = np.zeros(3), 1.0
        self._crosslink = ring = Crosslink(len(start.states), randoms[-1], *start.crosslink)
        areas = start.areas or [hardware.AREA * (1 + hardware.EXTRA_AREA * slot) for slot in range(count)]
        for slot, (name, state) in enumerate(zip(names, (np.zeros(6), *start.states), strict=True)):
            orbit, link = TrueOrbit(from_hill(start.chief, state), areas[slot], start.day), connect(name)
            known = start.estimates[slot - 1] if start.estimates else None
            navigation = Navigation(link, start.has_particles, known) if slot else None
            body = Body(orbit, start.attitudes[slot] if start.attitudes else np.eye(4)[3], randoms[slot])
            body.yaw_area = start.yaw_areas[slot - 1] if slot and start.yaw_areas else 0.0
            self.satellites[name] = (
                body,
                FlightSoftware(
                    link, slot, ring, start.plan, start.gains, start.keep_out, navigation, body.yaw_area
                ),
            )

    @property
    def busy(self) -> bool:
        return any(one.sequencer or one.propulsion.is_burning for _, one in self.satellites.values())

    def inject(self, fault: faults.AnyFault) -> None:
        if isinstance(fault, faults.RangingOutliers):
            self._outliers = fault.fraction
        elif isinstance(fault, faults.RangingBias):
            self._biases = np.array([fault.range, *np.radians([fault.azimuth, fault.elevation])])
        elif isinstance(fault, faults.RangingNoise):
            self._noise = fault.factor
        elif isinstance(fault, faults.CrosslinkLoss):
            self._crosslink.loss = fault.fraction
        else:
            self._break(fault)

    def _break(self, fault: faults.OfVehicle) -> None:
        body, software = self.satellites[fault.vehicle]
        if not software.navigation:  # the chief has neither a filter nor thrusters
            return
        if isinstance(fault, faults.ThrusterDead):
            body.working[fault.thruster] = 0
        elif isinstance(fault, faults.ThrusterStuck):
            body.stuck_until[fault.thruster] = self.time + fault.duration
        elif isinstance(fault, faults.ThrustLow):
            body.strength[:] = fault.share
        elif isinstance(fault, faults.Leak):
            body.leak, body.leak_until = fault.force * np.eye(6)[fault.thruster], self.time + fault.duration
        elif filters := software.navigation.filters:
            filters.kalman.state = filters.kalman.state + fault.size * np.eye(6)[0]

    def step(self) -> None:
        now, satellites = self.time, list(self.satellites.values())
        chief = satellites[0][0].orbit.state
        fix = chief + self._random.normal(0, hardware.FIX_SIGMA)
        for body, software in satellites:
            state = to_hill(chief, body.orbit.state)
            pose = {
                "position": state[:3],
                "velocity": state[3:],
                "attitude": body.attitude,
                "rate": body.rate,
            }
            software.link.publish(
                "truth", now, **pose, **({} if software.navigation else {"inertial": chief})
            )
            noise = self._random.standard_normal(9) * _SENSOR_SIGMA
            noise[:3] = self._noise * noise[:3] + self._biases
            if self._outliers and self._random.random() < self._outliers:
                noise[:3] += self._random.uniform(-_WILDEST, _WILDEST, 3) * hardware.RANGING_SIGMA
            attitude, rate = quaternion.turn(body.attitude, noise[3:6]), body.rate + noise[6:]
            software.sense(now, fix, ranging.measure(state) + noise[:3], attitude, rate)
        regular = (math.floor(now / self._tick + 1e-9) + 1) * self._tick
        self.time = max(now + _SHORTEST_TICK, min(regular, *(one.next_event for _, one in satellites)))
        for body, software in satellites:
            on_time, torque = software.act(self.time - now, body.fuel_used, body.fuel_left)
            body.fly(chief, now, self.time, on_time)
            body.turn(torque, self.time - now, propulsion.mean_motion(chief))
            if software.new_attitude is not None:
                body.attitude, software.new_attitude = software.new_attitude, None
