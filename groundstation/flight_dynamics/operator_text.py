"""Fits and burn sequences as people read them, in a terminal or a window."""

import math
from typing import TYPE_CHECKING

from groundstation.formation.situation import ThrustScale
from groundstation.gnc.orbit.formation import Formation
from groundstation.gnc.orbit.planning import Craft, Sequence
from groundstation.telemetry.names import unescape
from groundstation.telemetry.time_origin import utc

if TYPE_CHECKING:  # planning with no station should not wait for these
    from groundstation.flight_dynamics.orbit_determination import Determination
    from groundstation.gnc.orbit.batch import Fit

LABELS = {"da": "da (m)", "p": "p (m)", "s": "s (m)", "theta": "θ (°)", "phi": "φ (°)", "l": "l (m)"}
BURN_HEADINGS = ("Start (s)", "u (°)", "Δv (mm/s)", "Fuel (g)", "Safety (m)", "Closest (m)")
DIRECTIONS = ("+x", "−x", "+y", "−y", "+z", "−z")


def shown(formation: Formation) -> list[float]:
    """In the units of the labels."""
    return list(formation._replace(theta=math.degrees(formation.theta), phi=math.degrees(formation.phi)))


def element_rows(fit: "Fit") -> list[tuple[str, str, str]]:
    both = zip(LABELS.values(), shown(fit.formation), shown(fit.sigma), strict=True)
    return [(label, f"{value:z.3f}", f"{sigma:.3f}") for label, value, sigma in both]


def elements_line(formation: Formation) -> str:
    da, p, s, theta, phi, offset = shown(formation)
    return f"da {da:z.1f} m, p {p:.1f} m, s {s:.1f} m, θ {theta:z.1f}°, φ {phi:z.1f}°, l {offset:z.0f} m"


def duration(seconds: float) -> str:
    if seconds < 600:
        return f"{max(0.0, seconds):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def fit_summary(found: "Determination", origin: float = 0.0) -> str:
    fit, arc = found.fit, found.arc
    span = f"{arc.start - origin:.0f} to {arc.end - origin:.0f} s"
    if found.epoch is not None:
        span += f" (until {utc(found.epoch + arc.end)} UTC)"
    if found.stated_noise is None:
        return f"{span}: {len(fit.time)} states, which scatter by {math.hypot(*fit.noise):.3g} m"
    counts = f"{fit.is_rejected.sum()} of {fit.residuals.size} rejected"
    quality = f"residuals {fit.rms:.2f} σ, {fit.iterations} iterations"
    if (noisier := float((fit.noise / found.stated_noise).max())) > 1:
        quality += f"; the noise is {noisier:.1f} times what is stated"
    return f"{span}: {counts}, {quality}"


def drag_line(found: "Determination") -> str:
    drag, sigma = 1e9 * found.estimate.drag, 1e9 * math.sqrt(found.estimate.covariance[6, 6])
    if not sigma:
        return f"Differential drag {drag:z.1f} nm/s², as given"
    remark = "" if abs(drag) > 2 * sigma else ", which is not yet told from 0"
    return f"Differential drag {drag:z.1f} ± {sigma:.1f} nm/s²{remark}"


def bias_line(fit: "Fit") -> str:
    (distance, *angles), (doubt, *doubts) = fit.biases.tolist()
    azimuth, elevation = (
        f"{math.degrees(value):z.3f} ± {math.degrees(sigma):.3f}°"
        for value, sigma in zip(angles, doubts, strict=True)
    )
    return f"Biases: range {distance:z.2f} ± {doubt:.2f} m, azimuth {azimuth}, elevation {elevation}"


def thrust_line(thrust: ThrustScale) -> str:
    if thrust.burns:
        low, high = (round(100 * pick(thrust.scales)) for pick in (min, max))
        shares = f"{low}" if low == high else f"{low} to {high}"
        burns = "1 burn" if thrust.burns == 1 else f"{thrust.burns} burns"
        text = f"Thrust is {shares} ± {100 * thrust.sigma:.0f} % of what is asked, from {burns}"
    else:
        text = f"Thrust is not calibrated yet, and taken as 100 ± {100 * thrust.sigma:.0f} %"
    if thrust.failed:
        text += f". The last burn along {' and '.join(DIRECTIONS[one] for one in thrust.failed)} failed"
    return text


def safety(distance: float, keep_out: float) -> str:
    if not keep_out:
        return f"Passive-safety distance {distance:.1f} m"
    verdict = "✓ Passively safe" if distance >= keep_out else "◆ Not passively safe"
    return f"{verdict}: {distance:.1f} m, for a keep-out of {keep_out:g} m"


def burn_headings(epoch: float | None, headings: tuple[str, ...] = BURN_HEADINGS) -> tuple[str, ...]:
    return headings if epoch is None else (headings[0], "UTC", *headings[1:])


def burn_rows(
    sequence: Sequence,
    craft: Craft,
    origin: float = 0.0,
    epoch: float | None = None,
    thrust: ThrustScale | None = None,
) -> list[tuple[str, ...]]:
    """Each Δv is what is asked of the thrusters. The last two columns are what follows if it stops there."""
    course, thrust, steps = sequence.course, thrust or ThrustScale(), []
    for burn in course.burns:
        fuel = craft.fuel(sum(map(abs, asked := thrust.to_ask(burn.dv))))
        steps.append((burn.start, burn.time, vector(asked), "–" if fuel is None else f"{1000 * fuel:.2f}"))
    steps += [(yaw.time, yaw.time, f"yaw {math.degrees(yaw.angle):.1f}°", "0") for yaw in course.yaws]
    zone = max(one.zone for one in sequence.approaches)
    return [
        (
            f"{start - origin:.0f}",
            *([] if epoch is None else [utc(epoch + start, "%d %b %H:%M:%S")]),
            f"{math.degrees(course.orbit.latitude(middle)) % 360:.1f}",
            what,
            grams,
            *(f"{distance:.0f}{' ▲' if distance < zone else ''}" for distance in stop),
        )
        for (start, middle, what, grams), stop in zip(steps, sequence.stops, strict=True)
    ]


def vector(dv: tuple[float, ...]) -> str:
    """In mm/s, with only the axes that it has."""
    return ", ".join(f"{axis} {1000 * part:+.2f}" for axis, part in zip("xyz", dv, strict=False) if part)


def asked_dv(sequence: Sequence, thrust: ThrustScale | None = None) -> float:
    return sum(sum(map(abs, (thrust or ThrustScale()).to_ask(burn.dv))) for burn in sequence.course.burns)


def plan_summary(sequence: Sequence, craft: Craft, found: "Determination | None" = None) -> list[str]:
    """With no `found`, the start was given by hand, and only the burns are uncertain."""
    dv = asked_dv(sequence, found.thrust if found else None)
    fuel = "" if (kg := craft.fuel(dv)) is None else f", {1000 * kg:.2f} g"
    worst = min(sequence.approaches, key=lambda one: one.margin - one.zone)
    mark = "▲ " if worst.margin < worst.zone else ""
    lines = [
        f"In all {1000 * dv:.2f} mm/s{fuel}. It ends at {elements_line(sequence.end)}.",
        f"{mark}Until a day after that it keeps {worst.closest:.0f} m from {worst.other}, or "
        f"{worst.margin:.0f} m with 3σ of error.",
    ]
    if found is None:
        return lines
    if found.unknown:
        lines.append(
            f"▲ It is not checked against {', '.join(map(unescape, found.unknown))}: there is no estimate."
        )
    return [*lines, f"{drag_line(found)}. {thrust_line(found.thrust)}."]
