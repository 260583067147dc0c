"""Linear-quadratic control of a mass that gets one short pulse at the start of each cycle."""

from typing import NamedTuple

import numpy as np

from groundstation.gnc.arrays import Floats

_MARGIN = 1e-6  # a Riccati solver can return a loop whose poles sit on the unit circle


class Pid(NamedTuple):
    """force = −(kp·error + kv·error rate + ki·∫error)"""

    kp: float
    kv: float
    ki: float = 0.0


def pulsed_mass(mass: float, period: float) -> tuple[Floats, Floats]:
    """A and B for the state (position, velocity, ∫position). The input is the cycle's mean force."""
    a = np.array([[1, period, 0], [0, 1, 0], [period, 0, 1]], float)
    return a, np.array([[period**2 / mass], [period / mass], [0]])


def spectral_radius(gains: Pid, mass: float, period: float) -> float:
    """The largest pole's magnitude in the sampled loop; under 1 is stable."""
    a, b = pulsed_mass(mass, period)
    order = 3 if gains.ki else 2
    return float(abs(np.linalg.eigvals((a - b * np.array(gains))[:order, :order])).max())


def is_stable(gains: Pid, mass: float, period: float) -> bool:
    return spectral_radius(gains, mass, period) < 1 - _MARGIN


def design_pid(
    mass: float, period: float, position: float, velocity: float, force: float, integral: float | None = None
) -> Pid:
    """The optimal gains for Bryson's weights: each argument is the largest welcome value of its quantity.

    With no `integral` bound (m s) there is no integral action. Raises ValueError if no stable loop results.
    """
    from scipy.linalg import solve_discrete_are  # slow to import, and only needed here

    bounds = np.array([position, velocity] + ([integral] if integral else []))
    a, b = pulsed_mass(mass, period)
    a, b = a[: len(bounds), : len(bounds)], b[: len(bounds)]
    a, b = a * bounds / bounds[:, None], b * force / bounds[:, None]  # in these units all weights are 1
    try:
        cost = solve_discrete_are(a, b, np.eye(len(bounds)), np.eye(1))
    except (np.linalg.LinAlgError, ValueError) as error:
        raise ValueError("these bounds are too far apart to solve for") from error
    gains = Pid(*((b.T @ cost @ a)[0] / (1 + b.T @ cost @ b)[0] * force / bounds).tolist())
    if not is_stable(gains, mass, period):
        raise ValueError("these bounds give no stable loop")
    return gains
