"""Says why one run of a clock has followed another."""

from typing import Literal, NamedTuple

from groundstation.telemetry.clocks.run import Run
from groundstation.telemetry.clocks.time_types import JITTER

_COUNTER_BITS = (16, 24, 31, 32)
_DIALS = (3600.0, 86_400.0, 604_800.0)  # s: time of the hour, of the day, and of the GPS week
_QUIET = 0.5  # s


class Break(NamedTuple):
    cause: Literal["first", "restart", "wrap", "step", "found"]  # the last: its stamps are seen anew
    size: float = 0.0  # s by which the clock went ahead


def break_between(old: Run | None, new: Run, is_stuck: bool) -> Break:
    if old is None or not old.is_live:
        return Break("first")
    if None not in (old.boot, new.boot) and old.boot != new.boot:
        return Break("restart")
    if is_stuck or new.lead is None or old.lead is None or new.unit != old.unit:
        return Break("found")
    has_fallen = new.first < old.latest - JITTER
    if not (old.is_real_time and new.is_real_time):
        if has_fallen and new.boot is None:
            return Break("restart")
        return Break("found") if old.is_guessed else Break("step", new.first - old.latest)
    size = old.estimate.offset(new.began) + old.estimate.lag - new.estimate.offset(new.began)
    if not has_fallen:
        is_step = size > JITTER and not (old.is_guessed or old.uses_arrival)
        return Break("step", size) if is_step else Break("found")
    silence = new.began - old.heard
    for dial in (*(2**bits * new.unit for bits in _COUNTER_BITS), *_DIALS):
        is_at_start = min(abs(new.first), abs(new.first + dial / 2)) < silence + new.period + 1
        if abs(size + dial) < JITTER and is_at_start:
            return Break("wrap", -dial)
    began_in_silence = -_QUIET <= new.first <= silence + _QUIET
    went_back_to_start = old.is_beginning(old.streams.get(old.lead), new.first)
    if new.boot is None and (began_in_silence or (went_back_to_start and silence > _QUIET + 2 * old.period)):
        return Break("restart")
    return Break("step", size)
