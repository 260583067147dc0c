"""Keeps a stored event whose detail is not what its kind needs from upsetting those who read it."""

from typing import Any

import msgspec

from groundstation.alarms.alarm import Alarm
from groundstation.formation.prediction import Prediction
from groundstation.telemetry.events import Event


class _Stage(msgspec.Struct):
    id: str


class _Queued(_Stage):
    name: str
    args: dict[str, Any]
    at: float | None
    stage: str


class _Change(msgspec.Struct):
    change: str
    alarm: Alarm


class _Step(msgspec.Struct):
    test: float | None
    maneuver: float | None


def checked(event: Event) -> Event:
    """The event; or if it is not sound, one that keeps its words."""
    command = _Queued if isinstance(event.detail, dict) and "name" in event.detail else _Stage
    forms = {"command": command, "alarm": _Change, "step": _Step, "prediction": event.detail and Prediction}
    try:
        msgspec.convert(event.detail, forms.get(event.kind) or dict)
    except msgspec.ValidationError as error:
        message = f"A damaged event ({error}): {event.message}"
        return Event(event.time, event.received, "station", event.vehicle, message)
    return event
