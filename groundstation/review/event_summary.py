"""A session's alarms, commands and notes, from its events."""

import math

from groundstation.alarms.alarm import RAISED, alarm_of
from groundstation.commanding.command_history import CommandHistory
from groundstation.review.key_figures import AlarmFigures, CommandFigures, NoteFigures
from groundstation.telemetry.events import Event


def alarms_of(events: list[Event]) -> list[AlarmFigures]:
    """Each time that one was raised, with the worst severity that it reached."""
    changes = [(event, alarm) for event in events if (alarm := alarm_of(event))]
    last = {alarm.id: alarm for _, alarm in changes}
    worsened = {
        (alarm.id, alarm.count): event
        for event, alarm in changes
        if event.detail["change"] == "now a warning"
    }
    figures = []
    for event, alarm in sorted(changes, key=lambda change: _order(change[0])):
        if event.detail["change"] in RAISED:
            cause, severity, message = last.get(last[alarm.id].cause or 0), alarm.severity, alarm.message
            if later := worsened.get((alarm.id, alarm.count)):
                severity = "warning"
                then = later.detail["alarm"]["message"].split(": ", 1)[-1]
                message += f". A warning from {later.time:.1f} s: {then}"
            vehicle, under = ",".join(alarm.vehicles), cause.name if cause else None
            figures.append(AlarmFigures(known(event.time), vehicle, alarm.name, severity, message, under))
    return figures


def commands_of(events: list[Event]) -> list[CommandFigures]:
    return [
        CommandFigures(
            known(one.time), one.vehicle, one.description, one.facts["operator"] or "", one.stage, one.remark
        )
        for one in CommandHistory(events).entries.values()
    ]


def notes_of(events: list[Event]) -> list[NoteFigures]:
    notes = (one for one in events if one.kind == "note")
    return [
        NoteFigures(known(one.time), str(one.detail.get("author", "")), one.message)
        for one in sorted(notes, key=_order)
    ]


def _order(event: Event) -> float:
    return -math.inf if math.isnan(event.time) else event.time


def known(value: float) -> float | None:
    return value if math.isfinite(value) else None
