"""Fits and burn sequences as people read them, in a terminal or a window."""

import math
from typing import TYPE_CHECKING

from groundstation.gnc.orbit.formation import Formation
from groundstation.gnc.orbit.planning import Craft, Sequence

if TYPE_CHECKING:  # planning with no station should not wait for these
    from groundstation.commanding.determination import Determination
    from groundstation.gnc.orbit.batch import Fit

LABELS = {"da": "da (m)", "p": "p (m)", "s": "s (m)", "theta": "θ (°)", "phi": "φ (°)", "l": "l (m)"}
BURN_HEADINGS = ("Start (s)", "u (°)", "Δv (mm/s)", "Fuel (g)", "Safety (m)", "Closest (m)")


def shown(formation: Formation) -> list[float]:
    """In the units of the labels."""
    return list(formation._replace(theta=math.degrees(formation.theta), phi=math.degrees(formation.phi)))


def element_rows(fit: "Fit") -> list[tuple[str, str, str]]:
    both = zip(LABELS.values(), shown(fit.formation), shown(fit.sigma), strict=True)
    return [(label, f"{value:z.3f}", f"{sigma:.3f}") for label, value, sigma in both]


def elements_line(formation: Formation) -> str:
    da, p, s, theta, phi, offset = shown(formation)
    return f"da {da:z.1f} m, p {p:.1f} m, s {s:.1f} m, θ {theta:z.1f}°, φ {phi:z.1f}°, l {offset:z.0f} m"


def fit_summary(found: "Determination", origin: float = 0.0) -> str:
    fit, arc = found.fit, found.arc
    counts = f"{fit.is_rejected.sum()} of {fit.residuals.size} rejected"
    quality = f"residuals {fit.rms:.2f} σ, {fit.iterations} iterations"
    return f"{arc.start - origin:.0f} to {arc.end - origin:.0f} s: {counts}, {quality}"


def safety(distance: float, keep_out: float) -> str:
    if not keep_out:
        return f"Passive-safety distance {distance:.1f} m"
    verdict = "✓ Passively safe" if distance >= keep_out else "◆ Not passively safe"
    return f"{verdict}: {distance:.1f} m, for a keep-out of {keep_out:g} m"


def burn_rows(sequence: Sequence, craft: Craft, origin: float = 0.0) -> list[tuple[str, ...]]:
    """The last two columns are what follows if it stops after that burn."""
    return [
        (
            f"{burn.start - origin:.0f}",
            f"{math.degrees(sequence.course.orbit.latitude(burn.time)) % 360:.1f}",
            vector(burn.dv),
            "–" if (fuel := craft.fuel(burn.cost)) is None else f"{1000 * fuel:.2f}",
            f"{stop.safe_distance:.0f}{' ▲' * (stop.safe_distance < craft.keep_out)}",
            f"{stop.closest_approach:.0f}{' ▲' * (stop.closest_approach < craft.keep_out)}",
        )
        for burn, stop in zip(sequence.course.burns, sequence.stops, strict=True)
    ]


def vector(dv: tuple[float, ...]) -> str:
    """In mm/s, with only the axes that it has."""
    return ", ".join(f"{axis} {1000 * part:+.2f}" for axis, part in zip("xyz", dv, strict=True) if part)


def plan_summary(sequence: Sequence, craft: Craft) -> list[str]:
    fuel = "" if (kg := craft.fuel(sequence.dv)) is None else f", {1000 * kg:.2f} g"
    return [
        f"In all {1000 * sequence.dv:.2f} mm/s{fuel}. Closest approach {sequence.closest_approach:.0f} m.",
        f"It ends at {elements_line(sequence.end)}.",
    ]
