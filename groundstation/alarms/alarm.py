"""An alarm, and how a session's alarms are read back from its events."""

from typing import Literal

import msgspec

from groundstation.telemetry.events import Event

Severity = Literal["caution", "warning"]
RAISED = ("raised", "raised again")  # the changes that a report lists


class Alarm(msgspec.Struct, frozen=True):
    id: int
    name: str
    vehicles: tuple[str, ...]
    time: float  # s, session time at which it was first raised
    severity: Severity  # the worst so far
    message: str  # the newest; once it is back in limits, that of its worst moment
    channel: str
    units: str
    first: float | None
    worst: float | None
    current: float | None
    cleared: float | None = None  # session time at which it came back in limits
    count: int = 1  # times raised
    acknowledged: bool = False
    shelved_until: float | None = None  # on the station's clock
    cause: int | None = None  # the alarm that it is grouped under
    quiet: bool = False  # a symptom of its cause, which asks for no attention of its own

    @property
    def is_active(self) -> bool:
        return self.cleared is None

    @property
    def is_open(self) -> bool:
        return self.is_active or not (self.acknowledged or self.quiet)

    @property
    def wants_attention(self) -> bool:
        return not (self.acknowledged or self.quiet or self.shelved_until)


def alarm_of(event: Event) -> Alarm | None:
    """The alarm as it stood after the event."""
    return msgspec.convert(event.detail["alarm"], Alarm) if event.kind == "alarm" else None
