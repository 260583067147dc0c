"""What is wrong with a path: walls, other vehicles, and fuel."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations

import numpy as np
from msgspec.structs import replace

from groundstation.formation.geometry import volume_margin
from groundstation.formation.situation import Situation, VehicleState, clearance, extent
from groundstation.path_checks import missing_inputs
from groundstation.path_checks.check import Check, grounded, unchecked
from groundstation.path_checks.path_preview import drift
from groundstation.plugin import Preview
from groundstation.telemetry.block import Array
from groundstation.telemetry.names import unescape

_Gap = tuple[str, Array]  # what it means if it closes, and its width (m) along the path
_REACTION = 10.0  # s after an impulse: a danger that comes sooner is refused, and a later one noted
RESERVE = 1.25  # times the fuel of the bare path, for feedback and attitude
_ROUNDING = 1e-3  # m


def clearances(
    preview: Preview, situation: Situation, burning: Sequence[str], pace: float
) -> Iterator[Check]:
    """`burning` are the vehicles of an impulse, and none for a plan.

    An order is not blamed for what is so at its start, nor an impulse for what would come without it.
    """
    everyone = [*situation.vehicles, *situation.bystanders]
    movers = [one for one in situation.vehicles if one.name in burning or not burning]
    whole = replace(situation, vehicles=everyone)
    coasting = drift(whole, preview.time if burning else np.zeros(len(preview.time)))
    paths = np.concatenate([preview.positions, coasting[len(situation.vehicles) :]])
    without = coasting if burning else paths[:, :1]
    lost = (one for one, path in zip(everyone, paths, strict=True) if one.position and np.isnan(path).any())
    no_path = list(missing_inputs.said(lost, "the model gives no path for {}"))
    if situation.chief is None or any(map(_has_walls, movers)):
        walled = [one for one in movers if _has_walls(one)]
        lacks = [
            *missing_inputs.said(
                (one for one in movers if not _has_walls(one)), "no `volume` is known for {}"
            ),
            *missing_inputs.of_motion(walled, pace),
            *missing_inputs.of_size(walled),
            *no_path,
        ]
        found = zip(_to_walls(paths, situation), _to_walls(without, situation), strict=True)
        yield from _judge("volume", "the path keeps {} from the walls", found, lacks, preview, bool(burning))
    if len(everyone) > 1:
        has_zone = any(one.craft.keep_out for one in movers)
        lacks = [
            *missing_inputs.of_motion(everyone, pace),
            *missing_inputs.of_size(() if has_zone else everyone),
            *no_path,
        ]
        if not burning:
            lacks += missing_inputs.said(situation.bystanders, "the plan does not say where {} will go")
        found = zip(*(_between(one, whole, bool(burning)) for one in (paths, without)), strict=True)
        safe = "the vehicles keep {} clear of each other"
        yield from _judge("separation", safe, found, lacks, preview, bool(burning))


def _judge(
    name: str,
    safe: str,
    found: Iterable[tuple[_Gap, _Gap]],
    lacks: list[str],
    preview: Preview,
    is_impulse: bool,
) -> Iterator[Check]:
    """Each of `found` is a gap with the order, and without it."""
    is_soon = preview.time - preview.time[0] <= (_REACTION if is_impulse else np.inf)
    least, is_clear = np.inf, True
    for (what, gap), (_, anyway) in found:
        closest = float(np.fmin.reduce(gap, initial=np.inf))
        least = min(least, closest)
        is_bad = (gap < 0) & ~(gap >= anyway - _ROUNDING)
        if is_bad.any():
            steps = list(dict.fromkeys(np.array(preview.steps)[is_bad].tolist()))
            more = " and more" if len(steps) > 3 else ""
            where = steps[0] if is_impulse else ", ".join(steps[:3]) + more
            depth = "" if is_impulse else f", by {_length(-closest)}"
            is_clear = False
            yield Check(name, "refused" if is_soon[is_bad.argmax()] else "caution", f"{where}: {what}{depth}")
    if is_clear and least < 0:
        message = f"the {name} is breached by {_length(-least)}, but not because of this order"
        yield Check(name, "caution", message)
    if is_clear and 0 <= least < np.inf:
        yield grounded(name, f"the {name}", lacks, safe.format(_length(least)))
    elif lacks:
        yield unchecked(name, f"the {name}" if least == np.inf else "the exact distance", lacks)


def _mass(kg: float) -> str:
    return f"{1000 * kg:.3g} g" if kg < 0.9995 else f"{kg:.4g} kg"


def _length(metres: float) -> str:
    return f"{1000 * metres:.0f} mm" if metres < 5 else f"{metres:.0f} m"


def _has_walls(vehicle: VehicleState) -> bool:
    return vehicle.volume is not None and bool((np.diff(vehicle.volume, axis=0) > 0).any())


def _to_walls(positions: Array, situation: Situation) -> Iterator[_Gap]:
    for one, path in zip(situation.vehicles, positions, strict=False):  # bystanders come last
        if one.position and _has_walls(one):
            yield (
                f"{unescape(one.name)} would leave the volume",
                volume_margin(path, np.array(one.volume), extent(one)),
            )


def _between(positions: Array, situation: Situation, is_straight: bool) -> Iterator[_Gap]:
    placed = [pair for pair in zip(situation.vehicles, positions, strict=True) if pair[0].position]
    for (first, here), (second, there) in combinations(placed, 2):
        apart = _nearest(there - here) if is_straight else there - here
        gap = np.linalg.norm(apart, axis=1) - clearance(first, second)
        what = "be inside the keep-out zone" if first.craft.keep_out or second.craft.keep_out else "overlap"
        yield f"{unescape(first.name)} and {unescape(second.name)} would {what}", gap


def _nearest(apart: Array) -> Array:
    """The closest point on the way to each sample, so that a fast body cannot step over another."""
    back = np.concatenate([apart[:1], apart[:-1]]) - apart
    share = -(apart * back).sum(axis=1) / np.maximum((back * back).sum(axis=1), 1e-30)
    return np.asarray(apart + share.clip(0, 1)[:, None] * back)


def fuel(preview: Preview, situation: Situation, pace: float) -> Iterator[Check]:
    """In the preview, NaN is a use that is not known."""
    users = [
        (one, RESERVE * used) for one, used in zip(situation.vehicles, preview.fuel, strict=True) if used[-1]
    ]
    lacks = [
        *missing_inputs.said(
            (one for one, used in users if np.isnan(used[-1])), "what {} would use is not known"
        ),
        *missing_inputs.of_fuel([one for one, _ in users], pace),
    ]
    known = [(one, one.fuel_left, used) for one, used in users if one.fuel_left is not None and used[-1] > 0]
    short = [(one, left, used) for one, left, used in known if used[-1] > left]
    for one, left, used in short:
        needs = f"{unescape(one.name)} would run out of fuel"
        needs += f"; it needs about {_mass(used[-1])}, and has {_mass(left)}"
        yield Check("fuel", "refused", f"{preview.steps[int((used > left).argmax())]}: {needs}")
    if known and not short:
        one, left, used = max(known, key=lambda item: item[2][-1] / item[1])
        needs = f"{unescape(one.name)} needs about {_mass(used[-1])} of its {_mass(left)}, with a reserve"
        yield grounded("fuel", "the fuel", lacks, needs)
    elif lacks:
        yield unchecked("fuel", "the fuel", lacks)
