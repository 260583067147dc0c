"""Thrust allocation by the linear program of Wehrmann and Schlotterer's equations 2 to 6.

With A·T held parallel to the demand F, their program is: the largest s ≤ 1 with A·T = s·F and 0 ≤ T ≤ 1, and
for that the least ΣT. A general solver takes milliseconds for it. But one demand's optimal basis is nearly
the next one's, so a dual simplex from there takes a pivot or two.
"""

import numpy as np

from groundstation.gnc.arrays import Floats

_REWARD = 1e5  # λ, for each unit of the demand that is met
_TOLERANCE = 1e-9
_MOST_PIVOTS = 60


class Allocator:
    def __init__(self, mapping: Floats) -> None:
        """`mapping` is A: the force and torque of each thruster at full thrust, as columns of full rank."""
        from scipy.linalg import qr  # slow to import

        count = mapping.shape[1]
        self.mapping = mapping
        self._scale = 1 / abs(mapping).max(axis=1)
        self._columns = np.column_stack([mapping * self._scale[:, None], np.zeros(len(mapping))])
        # Twin thrusters tie, and ties can make a simplex go round in circles, so their costs differ a little.
        self._costs = np.append(1 + 1e-7 * np.random.default_rng(0).random(count), -_REWARD)
        self._upper = np.ones(count + 1)
        self._basis: list[int] = qr(self._columns[:, :count], pivoting=True)[-1][: len(mapping)].tolist()

    def allocate(self, demand: Floats) -> tuple[Floats, float]:
        """The throttles, and the share of the demand that they meet."""
        scaled = demand * self._scale
        size = float(np.linalg.norm(scaled))
        if not _TOLERANCE < size < np.inf:
            return np.zeros(len(self._upper) - 1), float(size <= _TOLERANCE)
        self._columns[:, -1], self._upper[-1] = -scaled / size, size
        found = self._pivot()
        solution = (self._solve_afresh() if found is None else found).clip(0, self._upper)
        return solution[:-1], float(solution[-1] / size)

    def _pivot(self) -> Floats | None:
        """Every variable has two bounds, so any basis can start: each other one goes to its cheaper bound."""
        columns, upper, basis = self._columns, self._upper, list(self._basis)
        for _ in range(_MOST_PIVOTS):
            try:
                rows = np.linalg.solve(columns[:, basis], columns)
            except np.linalg.LinAlgError:
                return None  # a singular basis; the caller solves afresh
            reduced = self._costs - self._costs[basis] @ rows
            reduced[basis] = 0
            values = np.where(reduced < 0, upper, 0)
            values[basis] = basic = -rows @ values
            excess = np.maximum(-basic, basic - upper[basis])
            if excess[worst := int(excess.argmax())] < _TOLERANCE:
                self._basis = basis if len(upper) - 1 not in basis else self._basis  # s's column will change
                return values
            slopes = rows[worst] * np.sign(basic[worst]) * np.where(reduced < 0, -1, 1)
            slopes[basis] = 0
            if not len(able := np.flatnonzero(slopes > _TOLERANCE)):
                return None
            basis[worst] = int(able[(abs(reduced[able]) / slopes[able]).argmin()])
        return None

    def _solve_afresh(self) -> Floats:
        from scipy.optimize import linprog  # slow to import

        bounds = [(0.0, most) for most in self._upper.tolist()]
        found = linprog(self._costs, A_eq=self._columns, b_eq=np.zeros(len(self._columns)), bounds=bounds).x
        return 0 * self._upper if found is None else np.asarray(found, float)
