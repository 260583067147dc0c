"""Every command's stages, read from the session's events."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from groundstation.commanding.orders import describe, is_vector, with_reason
from groundstation.link.wire import FINAL_STAGES, UPLOADS
from groundstation.telemetry.events import Event

ACCEPTED_STAGES = frozenset({"accepted", "executing", "completed"})


@dataclass
class Entry:
    id: str
    time: float  # s, session time at which it was queued
    vehicle: str
    events: list[Event] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)  # the latest of every detail

    @property
    def stage(self) -> str:
        return str(self.facts["stage"])

    @property
    def is_final(self) -> bool:
        return self.stage in FINAL_STAGES

    @property
    def is_burn(self) -> bool:
        """An impulse whose Δv can be read."""
        return self.facts["name"] == "impulse" and is_vector(self.facts["args"].get("dv"))

    @property
    def description(self) -> str:
        return describe(self.facts["name"], self.facts["args"], self.facts["at"])

    @property
    def remark(self) -> str:
        """What there is to say besides the stage."""
        facts = self.facts
        if "called_off" in facts and self.stage != "completed":
            return f"called off, as {facts['called_off']}"
        if facts.get("reason") or self.stage != "completed":
            return "; ".join(filter(None, (facts.get("reason"), facts.get("verdict"))))
        if facts["name"] in UPLOADS and "hash" in facts:
            return "hash confirmed" if facts["hash"] else "no hash echoed"
        return str(facts.get("verdict", ""))

    def time_left(self, clock: float | None) -> float | None:
        """Until its time tag, if it is waiting for that; `clock` is its vehicle's."""
        at = self.facts["at"]
        return (
            None if self.stage != "accepted" or at is None or clock is None else max(0.0, float(at) - clock)
        )

    def __str__(self) -> str:
        return f"{self.vehicle}: {self.description}: {with_reason(self.stage, self.remark)}"


class CommandHistory:
    def __init__(self, events: Iterable[Event] = ()) -> None:
        self.entries: dict[str, Entry] = {}  # by id, oldest first
        for event in events:
            self.add(event)

    def add(self, event: Event) -> None:
        if event.kind != "command":
            return
        key = event.detail["id"]
        if "name" in event.detail:
            self.entries[key] = Entry(key, event.time, event.vehicle)
        if entry := self.entries.get(key):
            entry.events.append(event)
            entry.facts |= event.detail
