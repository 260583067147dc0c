"""Linear-quadratic control of a mass, with one short pulse in each cycle or with continuous thrust."""

from typing import NamedTuple

import numpy as np

from groundstation.gnc.arrays import Floats

__all__ = ["Pid", "Plant", "Weights", "design_pid", "growth", "is_stable"]

_MARGIN = 1e-6  # a Riccati solver can return a loop whose poles sit on the edge of stability


class Pid(NamedTuple):
    """force = −(kp·error + kv·error rate + ki·∫error)"""

    kp: float
    kv: float
    ki: float = 0.0


class Weights(NamedTuple):
    """The diagonal of Q, and R. With no `integral` there is no integral action."""

    position: float
    velocity: float
    force: float
    integral: float | None = None

    @classmethod
    def bryson(
        cls, position: float, velocity: float, force: float, integral: float | None = None
    ) -> "Weights":
        """From the largest welcome value of each quantity."""
        return cls(position**-2, velocity**-2, force**-2, integral**-2 if integral else None)


class Plant(NamedTuple):
    """A mass, or a moment of inertia. A `period` of 0 stands for continuous control."""

    mass: float
    period: float  # s
    delay: float = 0.0  # s from the measurement to the middle of the pulse; beyond the period, to first order

    def matrices(self, order: int) -> tuple[Floats, Floats]:
        """A and B for the first `order` of (position, velocity, ∫position). The input is the mean force."""
        mass, period, delay = self
        if period:
            a = [[1, period, 0], [0, 1, 0], [period, 0, 1]]
            b = [(period - delay) * period / mass, period / mass, 0]
        else:
            a, b = [[0, 1, 0], [0, 0, 0], [1, 0, 0]], [0, 1 / mass, 0]
        return np.array(a, float)[:order, :order], np.array(b, float)[:order, None]

    def closed_loop(self, gains: Pid) -> Floats:
        a, b = self.matrices(order := 3 if gains.ki else 2)
        return np.asarray(a - b * np.array(gains[:order]), float)


def growth(gains: Pid, plant: Plant) -> float:
    """By what factor the loop's slowest mode changes in a cycle, or in a second if it is continuous."""
    poles = np.linalg.eigvals(plant.closed_loop(gains))
    return float(abs(poles).max() if plant.period else np.exp(min(poles.real.max(), 700)))


def is_stable(gains: Pid, plant: Plant) -> bool:
    return growth(gains, plant) < 1 - _MARGIN


def design_pid(plant: Plant, weights: Weights) -> Pid:
    """The optimal gains. Raises ValueError if the weights give no stable loop."""
    from scipy.linalg import solve_continuous_are, solve_discrete_are  # slow to import

    diagonal = np.array(
        [weights.position, weights.velocity] + ([weights.integral] if weights.integral else [])
    )
    if not (np.isfinite(diagonal).all() and diagonal[0] > 0 <= diagonal.min() and 0 < weights.force < np.inf):
        raise ValueError("the position and force weights must be above 0, and the others not below")
    # In units that make the weights 1, so that the solver sees numbers of like size.
    scale = np.where(diagonal > 0, diagonal, diagonal[0]) ** -0.5
    force, cost = weights.force**-0.5, np.diag(diagonal * scale**2)
    a, b = plant.matrices(len(scale))
    a, b = a * scale / scale[:, None], b * force / scale[:, None]
    try:
        if plant.period:
            value = solve_discrete_are(a, b, cost, np.eye(1))
            row = (b.T @ value @ a)[0] / (1 + b.T @ value @ b)[0]
        else:
            row = (b.T @ solve_continuous_are(a, b, cost, np.eye(1)))[0]
    except (np.linalg.LinAlgError, ValueError) as error:
        raise ValueError("these weights are too far apart to solve for") from error
    gains = Pid(*(row * force / scale).tolist())
    if not is_stable(gains, plant):
        raise ValueError("these weights give no stable loop")
    return gains


def place_poles(plant: Plant, frequency: float, damping: float, real_pole: float | None = None) -> Pid:
    """The gains that give a pair of poles this natural `frequency` (rad/s) and `damping` ratio.

    A `real_pole` (1/s, as a positive rate) adds integral action. Raises ValueError if they cannot be had.
    """
    if not all(0 < value < 1e6 for value in (frequency, damping, 1.0 if real_pole is None else real_pole)):
        raise ValueError("the frequency, the damping and the integral's pole must be above 0")
    poles = np.append(np.roots([1, 2 * damping * frequency, frequency**2]), [-real_pole] if real_pole else [])
    if abs(poles.imag).max() * plant.period >= np.pi:
        raise ValueError(f"a loop sampled every {plant.period:g} s cannot swing that fast")
    a, b = plant.matrices(order := len(poles))
    # Ackermann's formula, since SciPy's method cannot repeat a pole, as critical damping does.
    powers = [np.linalg.matrix_power(a, power) for power in range(order + 1)]
    wanted = np.tensordot(
        np.poly(np.exp(poles * plant.period) if plant.period else poles).real[::-1], powers, 1
    )
    return Pid(*np.linalg.solve(np.hstack([one @ b for one in powers[:order]]), wanted)[-1].tolist())
