"""The share of a span on which a figure rests."""

from collections.abc import Sequence

import numpy as np

from groundstation.formation.reference import Reference
from groundstation.review.spans import Span
from groundstation.telemetry.block import Array


class Coverage:
    """Between two neighbouring instants a quantity is known throughout, or not at all, as at their middle."""

    def __init__(self, session: tuple[float, float], *instants: Array) -> None:
        self._edges = np.unique(np.concatenate([session, *instants]).clip(*session))
        self.middles = (self._edges[1:] + self._edges[:-1]) / 2
        self._totals: dict[bool, tuple[Array, Array]] = {}  # of time known and wanted; by whether scored

    def know(self, is_known: Array) -> None:
        self._sum(False, is_known, np.ones(len(is_known), bool))

    def know_error(
        self, is_known: Array, is_scored: Array, references: Sequence[tuple[Reference, float]]
    ) -> None:
        """Each reference comes with its vehicle's period. A stream's last cycle is not held against it."""
        is_closing = np.any([one.is_closing(self.middles, period) for one, period in references], axis=0)
        is_owed = np.any([one.is_owed(self.middles) for one, _ in references], axis=0)
        is_wanted = is_known | ~is_closing
        self._sum(False, is_known, is_wanted)
        self._sum(True, is_known & is_scored, np.where(is_known, is_scored, is_owed & is_wanted))

    def share(self, span: Span, is_scored: bool = False) -> float:
        """Of a span that has samples. With `is_scored`, of its scored steps."""
        known, wanted = (
            float(np.diff(np.interp([span.start, span.end], self._edges, one))[0])
            for one in self._totals[is_scored]
        )
        return min(1.0, round(known / wanted, 9)) if wanted > 0 else 1.0

    def _sum(self, is_scored: bool, is_known: Array, is_wanted: Array) -> None:
        lengths = np.diff(self._edges)
        known, wanted = (np.append(0.0, np.cumsum(lengths * one)) for one in (is_known, is_wanted))
        self._totals[is_scored] = (known, wanted)
