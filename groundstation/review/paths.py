"""The paths that a run flew, and the planes in which they show best."""

from collections.abc import Sequence

import numpy as np

from groundstation.review.curves import Run
from groundstation.telemetry.block import Array
from groundstation.telemetry.names import natural_order
from groundstation.telemetry.queries import Envelope

_POINTS, _MOST_VEHICLES = 4000, 12


def paths_of(run: Run, packet: str = "state") -> dict[str, Array]:
    """By vehicle. NaN breaks a path."""
    found = {
        name: run.history.answer(
            Envelope(f"{name}/{packet}", "position", *run.span, _POINTS, centred=True)
        ).values
        for name in sorted(run.history.vehicles, key=natural_order)[:_MOST_VEHICLES]
    }
    return {name: one for name, one in found.items() if one.ndim == 2 and np.isfinite(one).all(axis=1).any()}


def is_in_orbit(run: Run) -> bool:
    return any(topic.endswith("/elements") for topic in run.history.series)


def axis_names(in_orbit: bool) -> tuple[str, str, str]:
    return ("Radial x", "Along-track y", "Cross-track z") if in_orbit else ("x", "y", "z")


def planes(paths: Sequence[Array], in_orbit: bool) -> list[tuple[int, int]]:
    """The axes across and up: where the vehicles move most; in orbit, its plane and across the track."""
    if in_orbit:
        return [(1, 0), (2, 0)]
    points = np.concatenate(paths)
    still = int(np.argmin((np.nanmax(points, axis=0) - np.nanmin(points, axis=0)) * [1, 1, 0.5]))
    return [((1, 2), (0, 2), (0, 1))[still]]
