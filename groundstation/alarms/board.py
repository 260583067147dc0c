"""Turns findings into alarms, and groups what one fault brings about under that fault."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import msgspec
from msgspec.structs import replace

from groundstation.alarms.alarm import Alarm
from groundstation.alarms.findings import Finding, Kind
from groundstation.errors import UserError
from groundstation.telemetry.events import Event

_AFTERMATH = 60.0  # s for which a cause that has cleared still explains what follows
_UNACKNOWLEDGED_AFTERMATH = 600.0  # s
LONGEST_SHELF = 24 * 3600.0  # s


@dataclass
class _Slot:
    kind: Kind
    alarm: Alarm
    badness: float
    at_worst: str  # the message then, which an alarm that is over keeps


class AlarmBoard:
    def __init__(self, note: Callable[[Event], None]) -> None:
        self._note = note
        self._slots: dict[tuple[object, ...], _Slot] = {}  # the last alarm of each kind
        self._count = 0
        self._now = 0.0

    @property
    def open(self) -> list[Alarm]:
        return [slot.alarm for slot in self._slots.values() if slot.alarm.is_open]

    def apply(self, findings: Iterable[Finding], time: float, now: float) -> None:
        """`time` is the session's newest, and `now` the station's clock."""
        self._now = now
        for finding in sorted(findings, key=lambda finding: finding.time):
            self._take(finding)
        for slot in self._slots.values():
            alarm = slot.alarm
            if alarm.shelved_until and now >= alarm.shelved_until:
                seen = alarm.acknowledged and not alarm.is_active
                self._change(slot, time, "back from the shelf", shelved_until=None, acknowledged=seen)
            if alarm.quiet and alarm.is_active and self._cause(slot.kind, time) is None:
                self._change(slot, time, "raised", quiet=False, cause=None)

    def acknowledge(self, seen: Iterable[tuple[int, int, str]], time: float, now: float) -> None:
        """An alarm that recurred or worsened since the operator saw it stays unacknowledged."""
        self._now, seen = now, set(seen)
        for slot in self._slots.values():
            if (slot.alarm.id, slot.alarm.count, slot.alarm.severity) in seen and not slot.alarm.acknowledged:
                self._change(slot, time, "acknowledged", acknowledged=True)

    def shelve(self, alarm: int, seconds: float, time: float, now: float) -> None:
        slot = next((slot for slot in self._slots.values() if slot.alarm.id == alarm), None)
        if slot is None or not 0 <= seconds <= LONGEST_SHELF:
            raise UserError(
                "That alarm is gone." if slot is None else "An alarm can be shelved for up to a day."
            )
        self._now = now
        change = f"shelved for {seconds / 60:g} min" if seconds else "taken off the shelf"
        self._change(slot, time, change, shelved_until=now + seconds if seconds else None)

    def finish(self, time: float) -> None:
        """Records the worst and last values of the alarms that never cleared."""
        for slot in self._slots.values():
            if slot.alarm.is_active:
                self._change(slot, time, "still active at the end")

    def _take(self, finding: Finding) -> None:
        slot, time = self._slots.get(finding.kind.key), finding.time
        if finding.severity is None:
            if slot and slot.alarm.is_active:
                current = slot.alarm.current if finding.value is None else finding.value
                self._change(
                    slot, time, "back in limits", cleared=time, current=current, message=slot.at_worst
                )
            return
        if slot is None or not slot.alarm.is_open:
            self._raise(finding, slot.alarm.shelved_until if slot else None)
        else:
            if finding.badness >= slot.badness:
                slot.at_worst = finding.message
            if finding.badness > slot.badness:
                slot.badness, slot.alarm = finding.badness, replace(slot.alarm, worst=finding.value)
            alarm = slot.alarm = replace(slot.alarm, current=finding.value, message=finding.message)
            worse = (alarm.severity, finding.severity) == ("caution", "warning")
            severity = finding.severity if worse else alarm.severity
            if not alarm.is_active:
                self._change(
                    slot, time, "raised again", cleared=None, count=alarm.count + 1, severity=severity
                )
            elif worse:
                self._change(slot, time, "now a warning", severity=severity, acknowledged=False)
            else:
                return
        self._adopt(self._slots[finding.kind.key], time)

    def _raise(self, finding: Finding, shelved_until: float | None) -> None:
        kind, value = finding.kind, finding.value
        assert finding.severity
        cause = self._cause(kind, finding.time)
        self._count += 1
        alarm = Alarm(
            self._count,
            kind.name,
            kind.vehicles,
            finding.time,
            finding.severity,
            finding.message,
            kind.channel,
            kind.units,
            first=value,
            worst=value,
            current=value,
            shelved_until=shelved_until,
            cause=cause.id if cause else None,
            quiet=cause is not None and kind.role == "symptom",
        )
        slot = self._slots[kind.key] = _Slot(kind, alarm, finding.badness, finding.message)
        self._change(slot, finding.time, f"noted under {cause.name}" if cause and alarm.quiet else "raised")

    def _cause(self, kind: Kind, time: float) -> Alarm | None:
        """Of the alarms that explain `kind`, one on the same vehicle; a root before others; the newest."""
        causes = [slot.alarm for slot in self._slots.values() if _explains(slot, kind, time)]
        return min(
            causes,
            key=lambda alarm: (
                not _shares(alarm.vehicles, kind.vehicles),
                alarm.cause is not None,
                -alarm.id,
            ),
            default=None,
        )

    def _adopt(self, cause: _Slot, time: float) -> None:
        """An effect may be noticed before its cause is."""
        for slot in self._slots.values():
            alarm = slot.alarm
            is_free = alarm.is_open and alarm.cause is None and time - alarm.time < _AFTERMATH
            if is_free and not slot.kind.follows and _explains(cause, slot.kind, time):
                self._change(slot, time, f"grouped under {cause.alarm.name}", cause=cause.alarm.id)

    def _change(self, slot: _Slot, time: float, change: str, **changes: Any) -> None:
        alarm = slot.alarm = replace(slot.alarm, **changes)
        detail = {"change": change, "alarm": msgspec.to_builtins(alarm)}
        vehicle = alarm.vehicles[0] if len(alarm.vehicles) == 1 else ""
        self._note(
            Event(time, self._now, "alarm", vehicle, f"{alarm.name} {change}. {alarm.message}", detail)
        )


def _explains(slot: _Slot, kind: Kind, time: float) -> bool:
    alarm = slot.alarm
    aftermath = _AFTERMATH if alarm.acknowledged else _UNACKNOWLEDGED_AFTERMATH
    if (
        slot.kind.key == kind.key
        or alarm.quiet
        or (alarm.cleared is not None and time - alarm.cleared > aftermath)
    ):
        return False
    if kind.follows:
        if alarm.name == kind.name:  # the same trouble on several vehicles at once
            return alarm.name in kind.follows and alarm.is_active and alarm.cause is None
        recent = alarm.cleared is None or time - alarm.cleared < _AFTERMATH
        return alarm.name in kind.follows and recent and _shares(alarm.vehicles, kind.vehicles)
    if slot.kind.role != "cause" or alarm.severity != "warning":
        return False
    # In a formation one vehicle's fault can endanger another, but it excuses no error of theirs.
    return kind.role == "safety" or (kind.role == "symptom" and _shares(alarm.vehicles, kind.vehicles))


def _shares(first: tuple[str, ...], second: tuple[str, ...]) -> bool:
    """No vehicles stands for the whole formation."""
    return not (first and second) or not set(first).isdisjoint(second)
