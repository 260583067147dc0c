"""One command's life at the station. Every change of stage is logged."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import msgspec

from groundstation.commanding.lifecycle import State
from groundstation.commanding.orders import Order, describe, with_reason
from groundstation.link.wire import FINAL_STAGES, CommandMessage

Log = Callable[[str, str, str, dict[str, Any]], None]  # kind, vehicle, message, detail


class Contact(NamedTuple):
    """What the station knows of a vehicle from its telemetry."""

    clock: float  # s, the vehicle's own, estimated for now
    offset: float  # s from its clock to session time
    pace: float  # seconds of its clock in one of the station's, and at least 1
    boot: object
    age: float  # s since its last packet was sent
    stale: bool
    is_replay: bool
    restarts: int = 0
    is_late: bool = False  # it is heard, but long after it sends
    is_only_watched: bool = False  # it comes by links, of which none commands it
    known_at: float = -math.inf  # s on the station's clock, the moment that `clock` is estimated for

    @property
    def session_time(self) -> float:
        return self.clock + self.offset

    @property
    def staleness(self) -> str:
        """Why it is stale, to follow its name."""
        if self.is_late:
            return f"is heard {self.age:.0f} s late"
        return f"has not been heard for {self.age:.0f} s"

    def is_same_run(self, other: "Contact") -> bool:
        return (self.boot, self.restarts) == (other.boot, other.restarts)


UNHEARD = Contact(0.0, 0.0, 1.0, None, math.inf, True, False)


@dataclass
class Tracked:
    id: str
    vehicle: str
    order: Order
    contact: Contact  # as it was when the command left
    log: Log
    message: CommandMessage | None = None  # once it has left
    state: State = field(default_factory=State)
    reason: str | None = None  # that came with its stage
    asked: float = -math.inf  # on the station's clock, when a copy last left
    answered: float = -math.inf  # or was sent, until there is an answer
    repeats: int = 0
    is_resent: bool = False  # it is sent again until it is acknowledged
    began: float | None = None  # session time, as is `ended`
    ended: float | None = None
    has_missed: bool = False  # a burn whose Δv was far from that commanded
    is_foreign: bool = False  # found on board, so its content is not known in full

    @property
    def stage(self) -> str:
        return self.state.stage

    @property
    def known(self) -> str:
        return self.state.known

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

    def enter(self, operator: str, **more: Any) -> None:
        """Logs it with its whole content, and with `more`."""
        order = self.order
        content = {"vehicle": self.vehicle, "name": order.name, "args": order.args, "at": order.at}
        details = msgspec.to_builtins(content | {"operator": operator, "override": order.override} | more)
        self.note(f"queued by {operator}" if operator else "found on board", stage="queued", **details)

    def depart(self, message: CommandMessage, now: float) -> None:
        self.message, self.asked, self.answered = message, now, now
        facts = {"expires": message.expires, "boot": message.boot, "serial": message.serial}
        self.advance("sent", at=message.at, due=self.due, **facts)

    def advance(self, stage: str, reason: str | None = None, **detail: Any) -> None:
        """A final stage never changes, and a late answer sets nothing back."""
        before, self.state = self.state, self.state.after(stage)
        is_news = stage == self.stage == "executing" and bool(reason) and reason != self.reason
        if self.state != before or is_news:
            self.reason = reason
            self.note(with_reason(stage, reason), stage=stage, reason=reason or "", **detail)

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
