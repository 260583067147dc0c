"""Coupled LQ formation control.

After Azkarate, "Optimal Formation Flight Control Using Coupled Inter-Spacecraft Dynamics". Each vehicle
pushes against its error from the formation's mean error, and more weakly against the mean itself. For a
pair this is his law on the relative state, with equal and opposite forces.
"""

from collections.abc import Sequence

import numpy as np

from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats

from . import hardware
from .dynamics import State
from .gain_set import GainSet

_MOST_INTEGRAL_FORCE = 0.02  # N; keeps the integral from winding up while the thrusters saturate


class CoupledController:
    def __init__(self, gains: GainSet) -> None:
        self.gains = gains
        self._loops = np.array([gains.relative.pid(), gains.centroid.pid()])
        self._integral_force = np.zeros((2, 3))

    def reset(self) -> None:
        self._integral_force[:] = 0

    def force(self, own: Floats, others: Sequence[Floats]) -> Floats:
        """The feedback force (N, global). Each error is a row of position over a row of velocity."""
        mean = (own + sum(others)) / (1 + len(others))
        # With no word from the others, all of the error counts as relative, so that the strong loop holds it.
        errors = np.array([own - mean, mean] if others else [own, np.zeros((2, 3))])
        force = np.einsum("lk,lka->a", self._loops[:, :2], errors) + self._integral_force.sum(axis=0)
        grown = self._integral_force + self._loops[:, 2:] * errors[:, 0] * hardware.CYCLE
        self._integral_force = np.clip(grown, -_MOST_INTEGRAL_FORCE, _MOST_INTEGRAL_FORCE)
        return np.asarray(-force)

    def torque(self, state: State, hold: bool) -> Floats:
        """Damps the rate, and with `hold` also turns the body to the global axes (N m, body)."""
        torque = -self.gains.attitude.kv * state.rate
        return (
            torque - self.gains.attitude.kp * quaternion.rotation_vector(state.attitude) if hold else torque
        )
