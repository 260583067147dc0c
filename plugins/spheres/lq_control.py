"""Coupled and independent LQ control.

After Azkarate, "Optimal Formation Flight Control Using Coupled Inter-Spacecraft Dynamics". In coupled control
each vehicle pushes against its error from the formation's mean error, and more weakly against the mean. For
a pair this is his law on the relative state, with equal and opposite forces.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from groundstation.gnc.arrays import Floats

from . import hardware
from .gain_set import GainSet
from .network import Edge
from .sites import SITES

_MOST_INTEGRAL_FORCE = 0.02  # N; keeps the integral from winding up while the thrusters saturate


def deviation(slot: int, errors: Mapping[int, Floats], tree: Sequence[Edge]) -> Floats:
    """A vehicle's error less the mean of all, from the relative errors along the edges of a tree.

    The pseudo-inverse of the tree's incidence matrix undoes the differences, so every tree gives the same
    result, and a switch of topology moves nothing. A vehicle that no edge reaches yet is joined directly.
    """
    weights = _weights(slot, tuple(errors), tuple(tree))
    return sum(
        (weight * (errors[second] - errors[first]) for (first, second), weight in weights), np.zeros((2, 3))
    )


@lru_cache(maxsize=256)
def _weights(slot: int, slots: tuple[int, ...], tree: tuple[Edge, ...]) -> list[tuple[Edge, float]]:
    edges = [edge for edge in tree if set(edge) <= set(slots)]
    if len(edges) != len(slots) - 1:
        edges = [(slot, other) for other in slots if other != slot]
    if not edges:
        return []
    unit = dict(zip(slots, np.eye(len(slots)), strict=True))
    incidence = np.array([unit[second] - unit[first] for first, second in edges])
    weights = np.linalg.solve(incidence @ incidence.T, incidence[:, slots.index(slot)])
    return list(zip(edges, weights.tolist(), strict=True))


class LqControl:
    """Each error is a row of position over a row of velocity. Forces are in N, in global axes."""

    def __init__(self, gains: GainSet) -> None:
        self._integral_force = np.zeros((3, 3))
        self.retune(gains)

    def retune(self, gains: GainSet) -> None:
        """The integrals are kept as forces, so new gains bring no step."""
        loops = (gains.relative, gains.centroid, gains.independent or gains.relative)
        self._loops = np.array([loop.pid(SITES[gains.site].mass) for loop in loops])
        self._integral_force[self._loops[:, 2] == 0] = 0

    def coupled(self, relative: Floats, centroid: Floats | None) -> Floats:
        force = self._force(0, relative)
        return force if centroid is None else force + self._force(1, centroid)

    def independent(self, error: Floats) -> Floats:
        return self._force(2, error)

    def _force(self, loop: int, error: Floats) -> Floats:
        gains, integral = self._loops[loop], self._integral_force[loop]
        force = gains[:2] @ error + integral
        grown = integral + gains[2] * error[0] * hardware.CYCLE
        self._integral_force[loop] = np.minimum(
            np.maximum(grown, -_MOST_INTEGRAL_FORCE), _MOST_INTEGRAL_FORCE
        )
        return np.asarray(-force)
