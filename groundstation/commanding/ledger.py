"""Every command's current stage, read from the session's events."""

from dataclasses import dataclass

from groundstation.link.wire import FINAL_STAGES
from groundstation.telemetry.events import Event

ACCEPTED_STAGES = frozenset({"accepted", "executing", "completed"})


@dataclass
class Entry:
    time: float  # s, session time at which it was sent
    vehicle: str
    name: str
    description: str
    stage: str = "sent"
    reason: str = ""

    @property
    def is_final(self) -> bool:
        return self.stage in FINAL_STAGES


class Ledger:
    def __init__(self) -> None:
        self.entries: dict[str, Entry] = {}  # by id, oldest first

    def add(self, event: Event) -> None:
        if event.kind != "command":
            return
        detail = event.detail
        if detail["stage"] == "sent":
            self.entries[detail["id"]] = Entry(
                event.time, event.vehicle, detail["name"], detail["description"]
            )
        elif entry := self.entries.get(detail["id"]):
            entry.stage, entry.reason = detail["stage"], detail.get("reason", "")
