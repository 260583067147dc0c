"""The feedback laws with feedforward: Wehrmann and Schlotterer's equations 9, 11 and 12.

Wheels steer the attitude. Thrusters steer the position, and slowly take the wheels' momentum.
"""

from typing import NamedTuple

import numpy as np

from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats

from . import hardware
from .allocation import Allocator
from .estimator import Estimate
from .gain_set import AXES, GainSet
from .guidance import Turning
from .hardware import cross
from .procedures import Setpoint

_UNLOADING = 30.0  # s


class Actuation(NamedTuple):
    throttles: Floats
    wheels: Floats  # the torque that they put on the body
    weights: Floats  # the balance to add, about x and y
    force: Floats  # that the throttles should give, in the table's x and y
    share: float  # of the demand that the thrusters meet


IDLE = Actuation(np.zeros(16), np.zeros(3), np.zeros(2), np.zeros(2), 1.0)


def attitude_feedback(attitude: Floats, rate: Floats, wanted: Turning, kp: Floats, kv: Floats) -> Floats:
    """The product of the error's two parts is the same for q and −q, so it never unwinds."""
    error = quaternion.between(wanted.attitude, attitude)
    return np.asarray(-2 * kp * error[3] * error[:3] - kv * (rate - wanted.rate @ quaternion.matrix(error)))


class Controller:
    def __init__(self, gains: GainSet, slot: int) -> None:
        self._slot, self._integral = slot, np.zeros(2)  # N, so that new gains make no jump
        self.retune(gains)

    def retune(self, gains: GainSet) -> None:
        believed, self._position = gains.calibration(self._slot), gains.position
        self._kp, self._kv = np.array([(one.kp, one.kv) for one in (getattr(gains, key) for key in AXES)]).T
        self._inertia, self._allocator = hardware.tensor(believed.inertia), Allocator(believed.mapping)
        if not gains.position.ki:
            self._integral *= 0

    def actuate(self, setpoint: Setpoint, own: Estimate, momentum: Floats) -> Actuation:
        to_table, throttles, share = quaternion.matrix(own.attitude)[:2], np.zeros(16), 1.0
        if setpoint.motion is not None:
            gains, (position, velocity, acceleration) = self._position, setpoint.motion
            error = own.position - position
            force = hardware.MASS * acceleration - gains.kp * error - gains.kv * (own.velocity - velocity)
            demand = np.concatenate([(force - self._integral) @ to_table, -momentum / _UNLOADING])
            throttles, share = self._allocator.allocate(demand)
            if share > 0.999:  # no wind-up while the thrusters saturate
                self._integral += gains.ki * hardware.CYCLE * error
        elif setpoint.thruster is not None:
            throttles[setpoint.thruster] = 1.0
        wrench = self._allocator.mapping @ throttles
        feedback = attitude_feedback(own.attitude, own.rate, setpoint.turning, self._kp, self._kv)
        needed = self._inertia @ setpoint.turning.acceleration + cross(
            own.rate, self._inertia @ own.rate + momentum
        )
        wheels = feedback + needed - wrench[3:] if setpoint.wheels is None else setpoint.wheels
        wheels = wheels.clip(-hardware.WHEEL_TORQUE, hardware.WHEEL_TORQUE)
        weights = setpoint.balance * hardware.CYCLE * feedback[:2]
        return Actuation(throttles, wheels, weights, to_table @ wrench[:3], share)
