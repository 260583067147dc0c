"""Alarms on the vehicles' clocks: one that is off from the others, and telemetry that is late."""

from collections.abc import Iterable, Iterator

from groundstation.alarms.findings import Finding, Kind
from groundstation.telemetry.clocks import clock_events
from groundstation.telemetry.clocks.session import Standing
from groundstation.telemetry.clocks.time_types import LEAP
from groundstation.telemetry.names import derived_topic, unescape

_RAISE_OFFSET, _CLEAR_OFFSET = 0.05, 0.03  # s; less may be a difference between two links' delays


class ClockWatch:
    def __init__(self) -> None:
        self._offset: set[str] = set()  # the vehicles for which each alarm is raised
        self._late: set[str] = set()

    def check(self, standings: Iterable[Standing], time: float) -> Iterator[Finding]:
        for standing in standings:
            yield from self._check_offset(standing, time)
            yield from self._check_lag(standing, time)

    def _check_offset(self, standing: Standing, time: float) -> Iterator[Finding]:
        name, offset = standing.vehicle, 0.0 if standing.is_expected else standing.offset
        if offset is None:
            return
        channel = f"{derived_topic(name, 'link')}/clock_offset"
        kind = Kind("clock-offset", (name,), channel, "s", follows=("reboot",))
        if abs(offset) > (_CLEAR_OFFSET if name in self._offset else _RAISE_OFFSET):
            self._offset.add(name)
            message = (
                f"{clock_events.offset_from(name, offset, standing.reference)}; the station corrects for it"
            )
            value = offset if abs(offset) < LEAP else None  # the seconds since 1970 say nothing
            yield Finding(kind, time, "caution", message, value, abs(offset))
        elif name in self._offset:
            self._offset.remove(name)
            yield Finding(kind, time, None, value=offset)

    def _check_lag(self, standing: Standing, time: float) -> Iterator[Finding]:
        name, lag = standing.vehicle, standing.lag
        channel = f"{derived_topic(name, 'link')}/lag"
        kind = Kind("telemetry-lag", (name,), channel, "s", follows=("telemetry-lag", "overload"))
        if standing.is_late:
            self._late.add(name)
            message = f"{unescape(name)}: telemetry comes {lag:.1f} s late, so what is shown is that old"
            doubt = "" if standing.is_lag_confirmed else "; or else its clock has lost that much"
            yield Finding(kind, time, "warning", message + doubt, lag, lag)
        elif name in self._late:
            self._late.remove(name)
            yield Finding(kind, time, None, value=lag)
