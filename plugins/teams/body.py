"""One true vehicle: two platforms, thrusters, wheels and air. Every value here is assumed."""

import math

import numpy as np

from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats

from . import hardware
from .gain_set import Calibration
from .hardware import TICK, cross

DISTURBANCE = 0.01  # N, as in the paper; its direction is drawn
ECCENTRICITY = 0.01  # m from the centre of mass to the air bearing, which the lower platform carries round
_SPIN, _SPIN_WANDER = 0.5, 0.03  # rad/s of the lower platform, and its random walk in a second
_IMBALANCE = 0.008  # N m, about x and y, before balancing
_PENDULUM = 0.005  # N m/rad, from a centre of mass just under the bearing's
_WEIGHT_SPEED = 0.004  # N m/s, at which the step motors can shift the balance
_MISALIGNMENT = 0.2  # rad, for a spread of 1
_LANDING = 0.2  # s in which it stops, once its pads are off
_THRUST_STEP, _WHEEL_STEP = (-math.expm1(-TICK / lag) for lag in (hardware.THRUST_LAG, hardware.WHEEL_LAG))


class Body:
    def __init__(
        self,
        position: Floats,
        attitude: Floats,
        believed: Calibration,
        spread: float,
        random: np.random.Generator,
    ) -> None:
        """Its inertia and each thruster differ from what is `believed` by about the share `spread`."""
        self.position, self.velocity = position, np.zeros(2)  # of the air bearing
        self.attitude, self.rate, self.momentum = attitude, np.zeros(3), np.zeros(3)
        self.air_left = hardware.TANK
        self.inertia = np.array(believed.inertia) * (
            1 + spread * random.choice([-1, 1], 6) * random.uniform(0.5, 1, 6)
        )
        sizes = 1 + spread * random.choice([-1, 1], (16, 1)) * random.uniform(0.5, 1, (16, 1))
        aside = random.normal(0, _MISALIGNMENT * spread, (16, 3))
        forces, torques = believed.mapping.T.reshape(16, 2, 3).swapaxes(0, 1)
        errors = np.cross(aside, forces)
        self.thrusters = (sizes * np.hstack([forces + errors, torques + np.cross(hardware.PLACES, errors)])).T
        self.imbalance = np.append(random.normal(0, _IMBALANCE, 2), 0)
        heading, self._phase = random.uniform(0, math.tau, 2)
        self._pull = DISTURBANCE * np.array([math.cos(heading), math.sin(heading)])
        self._spin, self._random = _SPIN * random.choice([-1, 1]), random
        self._tensor = hardware.tensor(self.inertia)
        self._inverse = np.linalg.inv(self._tensor)
        self._throttles, self._wheels, self._drift = np.zeros(16), np.zeros(3), np.zeros(2)
        self._lift = 0.0  # from 0, standing, to 1, floating

    def float_at(self, velocity: Floats, rate: Floats, imbalance_left: float) -> None:
        """As in the middle of a test."""
        self._drift, self.rate, self._lift = velocity, rate, 1.0
        self.imbalance *= imbalance_left

    def shift_weights(self, torque: Floats) -> None:
        """In one control cycle."""
        self.imbalance[:2] += torque.clip(-_WEIGHT_SPEED * hardware.CYCLE, _WEIGHT_SPEED * hardware.CYCLE)

    def tick(self, throttles: Floats, wheels: Floats, is_floating: bool) -> None:
        """`wheels` is the torque that they are to put on the body."""
        supplied = throttles if self.air_left > 0 else 0 * throttles
        self._throttles += _THRUST_STEP * (supplied - self._throttles)
        self.air_left = max(0.0, self.air_left - hardware.FLOW * TICK * float(self._throttles.sum()))
        self._lift += TICK / _LANDING * ((1.0 if is_floating else 0.0) - self._lift)
        if not is_floating:
            kept = 1 - TICK / _LANDING
            self._drift, self.rate, self.momentum, self._wheels = (
                kept * one for one in (self._drift, self.rate, self.momentum, self._wheels)
            )
        else:
            to_table, wrench = quaternion.matrix(self.attitude), self.thrusters @ self._throttles
            self._drift = self._drift + TICK / hardware.MASS * (to_table[:2] @ wrench[:3] + self._pull)
            self._turn(wrench[3:], wheels, to_table[2])
        self.attitude = quaternion.turn(self.attitude, TICK * self.rate)
        self._spin += _SPIN_WANDER * math.sqrt(TICK) * self._random.standard_normal()
        self._spin += TICK / 20 * (math.copysign(_SPIN, self._spin) - self._spin)
        self._phase += TICK * self._spin * self._lift
        speed = ECCENTRICITY * self._spin * self._lift
        self.velocity = self._drift + np.array(
            [-speed * math.sin(self._phase), speed * math.cos(self._phase)]
        )
        self.position = self.position + TICK * self.velocity

    def _turn(self, torque: Floats, wheels: Floats, up: Floats) -> None:
        self._wheels += _WHEEL_STEP * (wheels - self._wheels)
        momentum = np.minimum(
            np.maximum(self.momentum - TICK * self._wheels, -hardware.WHEEL_MOMENTUM), hardware.WHEEL_MOMENTUM
        )
        gravity = self.imbalance + np.array([-_PENDULUM * up[1], _PENDULUM * up[0], 0])
        torque = torque + gravity - cross(self.rate, self._tensor @ self.rate + self.momentum)
        self.rate = self.rate + self._inverse @ (TICK * torque + self.momentum - momentum)
        self.momentum = momentum
        if up[2] < math.cos(hardware.MOST_TILT) and self.rate[0] * up[1] > self.rate[1] * up[0]:
            self.rate = up * (up @ self.rate)  # it has met the bearing's rim
