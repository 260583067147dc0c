"""Least squares on time series whose errors are neither white nor alike."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from groundstation.gnc.arrays import Floats
from groundstation.telemetry.block import Array

_OUTLIER = 4.0  # RMS residuals
_MOST_LEFT_OUT = 0.2
_BETTER = 0.85


class Design(NamedTuple):
    """`measured` is by time and axis, and each term also by its parameters."""

    measured: Floats
    terms: dict[str, Floats]
    priors: dict[str, float] = {}  # noqa: RUF012  # the weights that draw some terms towards 0

    def without(self, names: Iterable[str]) -> "Design":
        names = set(names)
        return self._replace(terms={name: one for name, one in self.terms.items() if name not in names})

    def solve(self, rows: Array) -> dict[str, Floats]:
        matrix = np.concatenate([one[rows] for one in self.terms.values()], axis=2)
        matrix, measured = matrix.reshape(-1, matrix.shape[2]), self.measured[rows].ravel()
        counts = [one.shape[2] for one in self.terms.values()]
        weights = np.repeat([self.priors.get(name, 0.0) for name in self.terms], counts)
        normal = matrix.T @ matrix + np.diag(weights**2)
        sizes = np.sqrt(normal.diagonal()).clip(1e-9)
        found = np.linalg.lstsq(normal / np.outer(sizes, sizes), matrix.T @ measured / sizes, rcond=1e-10)[0]
        return dict(zip(self.terms, np.split(found / sizes, np.cumsum(counts)[:-1]), strict=True))

    def predict(self, values: dict[str, Floats]) -> Floats:
        return np.asarray(sum(one @ values[name] for name, one in self.terms.items()), float)

    def error(self, rows: Array) -> float:
        return rms((self.measured - self.predict(self.solve(rows)))[rows])

    def undisturbed(self) -> Array:
        """The rows that are left without those that the others show to be far off."""
        rows = np.ones(len(self.measured), bool)
        for _ in range(4):
            off = np.sqrt(((self.measured - self.predict(self.solve(rows))) ** 2).mean(axis=1))
            rows = off <= max(_OUTLIER * rms(off[rows]), float(np.quantile(off, 1 - _MOST_LEFT_OUT)))
        return rows

    def sigmas(self, rows: Array, stretches: Array) -> dict[str, Floats]:
        """By the jackknife: how far the fit moves as each stretch in turn is left out."""
        fits = [self.solve(rows & (stretches != one)) for one in np.unique(stretches[rows])]
        factor = (len(fits) - 1) / max(len(fits) - 3, 1) ** 0.5  # with Student's widening, as they are few
        return {name: factor * np.std([fit[name] for fit in fits], axis=0) for name in self.terms}

    def unseen(self, rows: Array, stretches: Array) -> Floats:
        """Each stretch as a fit to the others predicts it."""
        predicted = np.zeros_like(self.measured)
        for one in np.unique(stretches):
            own = stretches == one
            values = self.solve(rows & ~own)
            predicted[own] = sum(term[own] @ values[name] for name, term in self.terms.items())
        return predicted

    def beats(self, simpler: "Design", rows: Array, stretches: Array) -> bool:
        """Whether it predicts unseen stretches clearly better."""
        own, other = (rms((one.measured - one.unseen(rows, stretches))[rows]) for one in (self, simpler))
        return own < _BETTER * other


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2))) if values.size else 0.0
