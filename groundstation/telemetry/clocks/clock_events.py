"""Each decision about a clock, as an event."""

from groundstation.telemetry.clocks.discontinuities import Break
from groundstation.telemetry.clocks.run import Run
from groundstation.telemetry.clocks.time_types import Arrival
from groundstation.telemetry.events import Event
from groundstation.telemetry.names import unescape

_UNIT_NAMES = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
_STAMPS_STAND = "so its stamps stand as they are"


def span(seconds: float) -> str:
    """With no sign."""
    size = abs(seconds)
    if size < 1:
        return f"{1000 * size:.0f} ms"
    for unit, length in (("years", 31_557_600), ("days", 86_400), ("h", 3600)):
        if size >= 2 * length:
            return f"{size / length:.1f} {unit}"
    return f"{size:.{2 if size < 100 else 0}f} s"


def offset_from(vehicle: str, offset: float, reference: str) -> str:
    side = "ahead of" if offset > 0 else "behind"
    return f"{unescape(vehicle)}: its clock is {span(offset)} {side} {unescape(reference)}'s"


def beginning(vehicle: str, run: Run, change: Break, is_pinned: bool) -> Event | None:
    """None for a simulator's or a replay's first run, which needs no decision."""
    name, shift, kind = unescape(vehicle), run.shift.target, "clock"
    placement = f"session time is its clock {shift:+.3f} s" if shift else "session time is its clock"
    if change.cause == "restart":
        kind, message = "restart", f"{name} restarted; {placement}"
    elif change.cause == "wrap":
        message = f"{name}: its clock wrapped after {span(change.size)}; {placement}"
    elif change.cause == "step":
        way = "forward" if change.size > 0 else "back"
        message = f"{name}: its clock stepped {way} by {span(change.size)}; {placement}"
    elif run.is_declared or not run.is_live:
        if not shift:
            return None
        message = f"{name} is on another time base; {placement}"
    elif run.uses_arrival:
        message = f"{name} has no usable timestamps, so the time at which each packet arrives stands in"
    else:
        counts = "counts" if is_pinned or (run.is_real_time and not run.is_guessed) else "is taken to count"
        rest = placement if run.is_real_time else f"it does not keep real time, {_STAMPS_STAND}"
        message = f"{name}: its clock {counts} {_UNIT_NAMES[run.unit]}; {rest}"
    detail = {"offset": shift, "unit": run.unit, "cause": change.cause}
    return Event(run.session_time(run.first), run.began, kind, vehicle, message, detail)


def pace_changed(vehicle: str, run: Run, now: Arrival) -> Event:
    what = "now keeps real time" if run.is_real_time else f"no longer keeps real time, {_STAMPS_STAND}"
    return Event(run.session_time(run.latest), now, "clock", vehicle, f"{unescape(vehicle)} {what}")


def offset_found(vehicle: str, offset: float, reference: str) -> str:
    if not offset:
        return f"{unescape(vehicle)}: its clock is now the one that session time follows"
    return f"{offset_from(vehicle, offset, reference)}, and is corrected for"


def drift_found(vehicle: str, drift: float) -> str:
    way = "gains" if drift > 0 else "loses"
    return f"{unescape(vehicle)}: its clock {way} {1e6 * abs(drift):.0f} ppm on the station's"
