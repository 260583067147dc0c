"""Numbers and times as the window writes them."""

import math
from typing import Any, Literal

from groundstation.commanding.command_history import ACCEPTED_STAGES, Entry
from groundstation.commanding.orders import stage_words
from groundstation.link.wire import UNCONFIRMED
from groundstation.review.figure_tables import FLAG
from groundstation.review.key_figures import WHOLE

SEVERITY_MARKS = {"caution": "▲", "warning": "◆"}
# Each display unit, with the SI unit that it shows and the factor from it.
DISPLAY_UNITS = {
    "mm": ("m", 1e3),
    "mm/s": ("m/s", 1e3),
    "%": ("share", 100.0),
    "g": ("kg", 1e3),
    "ms": ("s", 1e3),
    "deg": ("rad", 180 / math.pi),
    "deg/s": ("rad/s", 180 / math.pi),
}


def number(value: Any, scale: float = 1.0) -> str:
    """Whole numbers stay exact; others get four figures."""
    if isinstance(value, str):
        return value
    if isinstance(value, int) and scale == 1:
        return str(value)
    if not isinstance(value, int | float) or math.isnan(value):
        return "invalid"
    value *= scale
    if 1e3 <= abs(value) < 1e16 or (float(value).is_integer() and abs(value) < 1e3):
        return f"{value:z.0f}"
    return f"{value:#.4g}"


def figure(value: float, scale: float = 1.0) -> str:
    """Of one that was worked out, where NaN means that too few samples were there."""
    return "–" if math.isnan(value) else number(value, scale)


def coverage(share: float) -> str:
    """What follows a figure that rests on only part of its span."""
    return "" if share >= WHOLE else f" · {FLAG} covers {math.floor(100 * share)} %"


def display_unit(units: str, wanted: str | None) -> tuple[str, float]:
    """The unit in which to show a channel, and the factor to it. The `wanted` one applies if it suits."""
    wanted = "%" if units == "share" else wanted
    source, scale = DISPLAY_UNITS.get(wanted or "", (None, 1.0))
    return (str(wanted), scale) if units == source else (units, 1.0)


def clock(seconds: float) -> str:
    if not math.isfinite(seconds):
        return "--:--"
    hours, minutes = divmod((whole := int(abs(seconds))) // 60, 60)
    return f"{'−' if seconds < 0 else ''}{f'{hours}:' if hours else ''}{minutes:02}:{whole % 60:02}"


def age(seconds: float) -> str:
    if seconds < 10:
        return f"{max(0.0, seconds):.1f} s"
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"


def fixed(value: float, units: str) -> str:
    """With as many decimals as the report prints for these units."""
    decimals = 2 if units in ("mm", "g") else 4
    return f"{value:.{decimals}f}" if abs(value) < 1e9 else f"{value:.4g}"


def stage(entry: Entry, clock: float | None) -> tuple[str, Literal["faint", "good", "caution"]]:
    """A command's stage with its mark, and the tone to write it in. `clock` is its vehicle's."""
    name, remark = entry.stage, entry.remark
    if (left := entry.time_left(clock)) is not None and not remark:
        remark = f"runs in {age(left) if left >= 120 else f'{left:.0f} s'}"
    text = f"{'outcome unknown' if name == 'unknown' else stage_words(name)}{f': {remark}' if remark else ''}"
    if entry.facts.get("missed"):
        return f"▲ {text}", "caution"
    if name in ("queued", "sent", "cancelled"):
        return f"{'–' if name == 'cancelled' else '…'} {text}", "faint"
    if name == UNCONFIRMED:
        return f"→ {text}", "caution" if entry.facts.get("reason") else "faint"
    if name in ACCEPTED_STAGES:
        return f"{'▸' if name == 'executing' else '✓'} {text}", "good"
    return f"{'?' if name == 'unknown' else '✗'} {text}", "caution"
