"""One command's life at the station. Every change of stage is logged."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from groundstation.commanding.orders import Order, describe
from groundstation.link.wire import FINAL_STAGES, CommandMessage

Log = Callable[[str, str, str, dict[str, Any]], None]  # kind, vehicle, message, detail
_PROGRESS = {"queued": 0, "sent": 1, "accepted": 2, "executing": 3}


class Contact(NamedTuple):
    """What the station knows of a vehicle from its telemetry."""

    clock: float  # s, the vehicle's own, estimated for now
    offset: float  # s from its clock to session time
    pace: float  # seconds of its clock in one of the station's, and at least 1
    boot: object
    age: float  # s since its last packet
    stale: bool
    is_replay: bool

    @property
    def session_time(self) -> float:
        return self.clock + self.offset

    def is_same_run(self, other: "Contact") -> bool:
        return (self.boot, self.offset) == (other.boot, other.offset)


@dataclass
class Tracked:
    id: str
    vehicle: str
    order: Order
    contact: Contact  # as it was when the command left
    log: Log
    message: CommandMessage | None = None  # once it has left
    stage: str = "queued"
    known: str = "queued"  # the last stage other than unknown
    asked: float = -math.inf  # on the station's clock, when a copy last left
    answered: float = -math.inf  # or was sent, until there is an answer
    repeats: int = 0
    insists: bool = False  # it is sent again until it is acknowledged
    began: float | None = None  # session time, as is `ended`
    ended: float | None = None
    has_missed: bool = False  # a burn whose Δv was far from that commanded
    is_foreign: bool = False  # found on board, so its content is not known in full

    @property
    def is_final(self) -> bool:
        return self.stage in FINAL_STAGES

    @property
    def at(self) -> float | None:
        return self.message.at if self.message else self.order.at

    @property
    def due(self) -> float | None:
        """Its time tag, in session time."""
        return None if self.at is None else self.at + self.contact.offset

    @property
    def never_ran(self) -> bool:
        return self.is_final and self.began is None

    def advance(self, stage: str, reason: str | None = None, **detail: Any) -> None:
        """A final stage never changes, and a late answer sets nothing back."""
        if self.is_final or stage == self.stage or _PROGRESS.get(stage, 9) < _PROGRESS[self.known]:
            return
        self.stage, self.known = stage, self.known if stage == "unknown" else stage
        self.note(stage + f" ({reason})" * bool(reason), stage=stage, reason=reason or "", **detail)

    def note(self, text: str, **detail: Any) -> None:
        what = describe(self.order.name, self.order.args, self.at)
        self.log("command", self.vehicle, f"{what}: {text}", {"id": self.id, **detail})


@dataclass(eq=False)
class Batch:
    """The commands of one order."""

    order: Order
    operator: str
    commands: list[Tracked]
    queued: float  # on the station's clock

    @property
    def id(self) -> str:
        return self.commands[0].id
