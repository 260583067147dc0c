"""What is wrong with a path: walls, other vehicles, and fuel."""

from collections.abc import Iterator
from itertools import combinations
from typing import Literal

import msgspec
import numpy as np

from groundstation.commanding.previews import drift
from groundstation.plugin import Preview
from groundstation.telemetry.block import Array
from groundstation.telemetry.geometry import volume_margin
from groundstation.telemetry.names import unescape
from groundstation.telemetry.situation import Situation, clearance

Level = Literal["passed", "caution", "refused", "invalid"]  # only a refusal can be overridden
_REACTION = 10.0  # s after an impulse: a danger that comes sooner is refused, and a later one noted
_RESERVE = 1.25  # times the fuel of the bare path, for feedback and attitude
_ROUNDING = 1e-3  # m


class Check(msgspec.Struct, frozen=True):
    name: str
    level: Level
    message: str


def clearances(preview: Preview, situation: Situation, is_impulse: bool) -> Iterator[Check]:
    """An order is not blamed for what is so at its start, nor an impulse for what would come without it."""
    is_soon = preview.time - preview.time[0] <= (_REACTION if is_impulse else np.inf)
    without = drift(situation, preview.time) if is_impulse else preview.positions[:, :1]
    for name, safe, gaps in (
        ("volume", "the path keeps {} from the walls", _to_walls),
        ("separation", "the vehicles keep {} clear of each other", _between),
    ):
        found = list(zip(gaps(preview.positions, situation), gaps(without, situation), strict=True))
        dangers: list[Check] = []
        for (what, gap), (_, anyway) in found:
            is_bad = (gap < 0) & (gap < anyway - _ROUNDING)
            if is_bad.any():
                steps = list(dict.fromkeys(np.array(preview.steps)[is_bad].tolist()))
                where = steps[0] if is_impulse else ", ".join(steps[:3]) + " and more" * (len(steps) > 3)
                depth = "" if is_impulse else f", by {_length(-gap.min())}"
                level: Level = "refused" if is_soon[is_bad.argmax()] else "caution"
                dangers.append(Check(name, level, f"{where}: {what}{depth}"))
        yield from dangers
        if found and not dangers:
            least = min(float(gap.min()) for (_, gap), _ in found)
            yield (
                Check(name, "passed", safe.format(_length(least)))
                if least >= 0
                else Check(
                    name,
                    "caution",
                    f"the {name} is breached by {_length(-least)}, but not because of this order",
                )
            )


def _mass(kg: float) -> str:
    return f"{1000 * kg:.3g} g" if kg < 0.9995 else f"{kg:.4g} kg"


def _length(metres: float) -> str:
    return f"{1000 * metres:.0f} mm" if metres < 5 else f"{metres:.0f} m"


def _to_walls(positions: Array, situation: Situation) -> Iterator[tuple[str, Array]]:
    for one, path in zip(situation.vehicles, positions, strict=True):
        if one.volume and one.position and (np.diff(one.volume, axis=0) > 0).any():
            yield (
                f"{unescape(one.name)} would leave the volume",
                volume_margin(path, np.array(one.volume), one.radius or 0.0),
            )


def _between(positions: Array, situation: Situation) -> Iterator[tuple[str, Array]]:
    placed = [pair for pair in zip(situation.vehicles, positions, strict=True) if pair[0].position]
    for (first, here), (second, there) in combinations(placed, 2):
        gap = np.linalg.norm(there - here, axis=1) - clearance(first, second)
        what = "be inside the keep-out zone" if first.craft.keep_out or second.craft.keep_out else "overlap"
        yield f"{unescape(first.name)} and {unescape(second.name)} would {what}", gap


def fuel(preview: Preview, situation: Situation) -> Iterator[Check]:
    known = [
        (one, one.fuel_left, _RESERVE * used)
        for one, used in zip(situation.vehicles, preview.fuel, strict=True)
        if one.fuel_left is not None and used[-1] > 0
    ]
    short = [(one, left, used) for one, left, used in known if used[-1] > left]
    for one, left, used in short:
        needs = f"{unescape(one.name)} would run out of fuel"
        needs += f"; it needs about {_mass(used[-1])}, and has {_mass(left)}"
        yield Check("fuel", "refused", f"{preview.steps[int((used > left).argmax())]}: {needs}")
    if known and not short:
        one, left, used = max(known, key=lambda item: item[2][-1] / item[1])
        yield Check(
            "fuel",
            "passed",
            f"{unescape(one.name)} needs about {_mass(used[-1])} of its {_mass(left)}, with a reserve",
        )
