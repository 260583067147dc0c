"""Things that happen at a moment, as opposed to samples."""

from typing import Any

import msgspec


class Event(msgspec.Struct, frozen=True):
    """`kind` is one of: vehicle, clock, restart, step, skipped, command, refusal, authority, prediction,
    alarm, limits, tank, assumption, station, demo, note, import.
    """

    time: float  # s, session time; NaN before any telemetry
    received: float  # s, on the station's clock
    kind: str
    vehicle: str  # empty if it concerns none
    message: str
    detail: dict[str, Any] = {}
