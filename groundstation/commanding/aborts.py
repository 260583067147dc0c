"""Abort's own path. Any thread may call it, and it does not touch the pipeline."""

import random
import threading
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from groundstation.commanding.command_serials import Serials
from groundstation.commanding.orders import Order, with_reason
from groundstation.commanding.tracked_command import UNHEARD, Batch, Contact, Log, Tracked
from groundstation.errors import UserError
from groundstation.link.uplink import CommandLink
from groundstation.link.wire import NEVER, CommandMessage, Reply

REPEAT = 0.2  # s between copies of an abort that has had no answer


class Abort(NamedTuple):
    batch: Batch
    remarks: list[str]  # on the vehicles that it cannot reach now


@dataclass
class Unconfirmed:
    message: CommandMessage
    since: float
    asked: float
    has_left: bool
    is_answered: bool = False
    progress: str | None = None  # as its last answer put it
    failure: str | None = None


class Aborts:
    def __init__(self, uplink: CommandLink, serials: Serials, log: Log) -> None:
        self.contacts: Mapping[str, Contact] = {}  # replaced whole, and never changed in place
        self.heard: Sequence[
            str
        ] = ()  # also those whose clock is not measured yet, or that only a link file names
        self.lock = threading.RLock()  # no abort begins while it is held
        self.fresh: list[Batch] = []  # that the dispatcher does not follow yet
        self._uplink, self._serials, self._log = uplink, serials, log
        self._open: dict[str, Unconfirmed] = {}  # by vehicle
        self._random = random.Random()
        uplink.on_reply = self._hear

    def send(self, vehicles: Sequence[str], operator: str, now: float) -> Abort:
        """To the vehicles named, or to all. It waits for any whose link is down."""
        contacts = {**dict.fromkeys(self.heard, UNHEARD), **self.contacts}
        if not (vehicles or contacts):
            raise UserError("Nothing was sent: no vehicle has been heard yet.")
        replays = [name for name, one in contacts.items() if one.is_replay]
        chosen = vehicles or [name for name in contacts if name not in replays] or replays
        missed = {name: f"{name} is a replay of a recording" for name in chosen if name in replays}
        if not (names := [name for name in dict.fromkeys(chosen) if name not in missed]):
            raise UserError(f"Nothing was sent: {'; '.join(missed.values())}.")
        remarks = [f"{name} was not reached: {why}." for name, why in missed.items()]
        order = Order("abort", tuple(names))
        commands = [
            Tracked(self._id(), name, order, contacts.get(name, UNHEARD), self._log) for name in names
        ]
        with self.lock:
            messages = [self._message(command) for command in commands]
            for name, message in zip(names, messages, strict=True):
                since = self._open[name].since if name in self._open else now
                self._open[name] = Unconfirmed(message, since, now, bool(self._uplink.send(message)))
                if not self._open[name].has_left:
                    remarks.append(f"{name} has no link: the abort waits for it.")
            for command, message in zip(commands, messages, strict=True):  # it leaves before it is logged
                command.enter(operator, order=commands[0].id)
                command.depart(message, now)
            self.fresh.append(batch := Batch(order, operator, commands, now))
        return Abort(batch, remarks)

    def resend(self, now: float) -> None:
        with self.lock:
            for one in self._open.values():
                if not one.is_answered and (now - one.asked >= REPEAT or not one.has_left):
                    one.asked = now
                    one.has_left |= bool(self._uplink.send(one.message))

    def take_fresh(self) -> list[Batch]:
        with self.lock:
            taken, self.fresh = self.fresh, []
        return taken

    def unconfirmed(self) -> dict[str, Unconfirmed]:
        with self.lock:
            return dict(self._open)

    def awaited(self, vehicle: str) -> Unconfirmed | None:
        with self.lock:
            return self._open.get(vehicle)

    def supersede(self, vehicles: Sequence[str]) -> None:
        """An abort that came now would end what the operator has since begun."""
        with self.lock:
            for name in vehicles:
                self._open.pop(name, None)

    def _id(self) -> str:
        """Not `uuid4`, whose call to the system lets a busy thread take Python's lock."""
        return str(uuid.UUID(int=self._random.getrandbits(128), version=4))

    def _message(self, command: Tracked) -> CommandMessage:
        serial = self._serials.take(is_stop=True)
        return CommandMessage(
            command.id, command.vehicle, "abort", {}, NEVER, None, command.contact.boot, serial
        )

    def _hear(self, reply: Reply) -> None:
        with self.lock:
            if (one := self._open.get(reply.vehicle)) and one.message.id == reply.id:
                one.is_answered, one.progress = True, reply.reason
                if reply.stage == "completed":
                    del self._open[reply.vehicle]
                elif reply.stage not in ("accepted", "executing"):
                    one.failure = with_reason(reply.stage, reply.reason)
