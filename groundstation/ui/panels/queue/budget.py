"""The time and the fuel that a queue needs, against what is left."""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from groundstation.telemetry.names import unescape
from groundstation.ui.common import formatting
from groundstation.ui.common.widgets import Tone


class Need(NamedTuple):
    name: str
    seconds: float | None
    fuel: Mapping[str, float]  # kg, of the vehicles for which it is known


def time_budget(
    needs: Sequence[Need], turnaround: float, wait: float, left: float | None
) -> tuple[str, Tone]:
    """`wait` is for the running test to end. All are in seconds."""
    totals = [wait + one for one in accumulate((need.seconds or 0.0) + turnaround for need in needs)]
    unknown = [one.name for one in needs if one.seconds is None]
    text = f"Time: needs {'over ' if unknown else ''}{formatting.clock(totals[-1])}"
    if wait:
        text += f", with the running test's {formatting.clock(wait)}"
    if left is None:
        return f"? {text}. Give the test time under Times… to see whether that fits.", ""
    text += f", and {formatting.clock(max(0.0, left))} is left"
    if late := next((one for one, total in zip(needs, totals, strict=True) if total > left), None):
        return f"▲ {text}. It runs out in “{late.name}”.", "caution"
    if unknown:
        return f"? {text}. The length of “{unknown[0]}” is not known.", "caution"
    return f"✓ {text}.", "good"


def fuel_budget(needs: Sequence[Need], left: Mapping[str, float | None], is_later: bool) -> tuple[str, Tone]:
    """Of the vehicle that is worst off. `is_later` says that `left` is what a running test should leave."""
    totals = {name: list(accumulate(need.fuel.get(name, 0.0) for need in needs)) for name in left}
    unknown = [one.name for one in needs if not left or left.keys() - one.fuel.keys()]
    if len(unknown) == len(needs):
        return f"? Fuel: not checked, since what “{unknown[0]}” needs is not known.", "caution"
    gauged = {name: kg for name, kg in left.items() if kg is not None}
    name = max(gauged or left, key=lambda one: totals[one][-1] / max(gauged.get(one, 1.0), 1e-12))
    text = f"Fuel: {unescape(name)} needs {'over' if unknown else 'about'} {mass(totals[name][-1])}"
    if name in gauged:
        text += f", and {mass(gauged[name])} is left{' once the running test has ended' * is_later}"
    for place, need in enumerate(needs):
        if dry := next((one for one, kg in gauged.items() if totals[one][place] > kg), None):
            who = "It" if dry == name else unescape(dry)
            return f"▲ {text}. {who} runs out in “{need.name}”.", "caution"
    if ungauged := next((one for one in left if one not in gauged and totals[one][-1]), None):
        return f"? {text}. What {unescape(ungauged)} has left is not known.", "caution"
    if unknown:
        return f"? {text}. What “{unknown[0]}” needs is not known.", "caution"
    return f"✓ {text}.", "good"


def mass(kg: float) -> str:
    return f"{1000 * kg:.3g} g" if kg < 0.9995 else f"{kg:.4g} kg"
