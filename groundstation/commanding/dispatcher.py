"""Sends orders as commands, and logs each command before it leaves and at every stage after."""

import math
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import replace

from groundstation.commanding.ledger import ACCEPTED_STAGES
from groundstation.commanding.orders import Order, describe
from groundstation.errors import UserError
from groundstation.link.uplink import Uplink
from groundstation.link.wire import FINAL_STAGES, CommandMessage, content_hash

_LIFETIME = 3.0  # s on the station's clock for a command to arrive, and for its answer
_ABORT_LIFETIME = 60.0  # s; a late abort is better than none
_START_LEAD = 1.0  # s on the station's clock, for all vehicles to get the time tag
_PING_INTERVAL = 1.0  # s
_PROGRESS = {"sent": 0, "unknown": 0, "accepted": 1, "executing": 2}


class Contact(NamedTuple):
    """What the station knows of a vehicle from its telemetry."""

    clock: float  # s, the vehicle's own, estimated for now
    offset: float  # s from its clock to session time
    pace: float  # seconds of its clock in one of the station's, and at least 1
    boot: object
    age: float  # s since its last packet
    stale: bool
    is_replay: bool


_UNHEARD = Contact(1e11, 0.0, 1.0, None, math.inf, True, False)  # an abort for it must not expire


@dataclass
class _Open:
    message: CommandMessage
    sent: float  # or last asked after
    contact: Contact  # as it was then
    stage: str = "sent"
    copies: int = 1  # an abort for a vehicle of unknown endpoint goes to all, and the others reject it


Log = Callable[[str, str, str, dict[str, Any]], None]  # kind, vehicle, message, detail


class Dispatcher:
    def __init__(self, uplink: Uplink, contacts: Callable[[], dict[str, Contact]], log: Log) -> None:
        self._uplink = uplink
        self._contacts = contacts
        self._log = log
        self._open: dict[str, _Open] = {}
        self._pinged: dict[str, float] = {}
        self._complaints: set[str] = set()
        self._serial = time.time_ns() // 1000  # above those of any earlier station

    def obstacle(self, vehicle: str, contact: Contact, abort: bool = False) -> str | None:
        """Why the vehicle cannot be commanded now."""
        if contact.is_replay:
            return f"{vehicle} is a replay of a recording"
        if contact.stale and not abort:
            return f"{vehicle} has not been heard for {contact.age:.0f} s"
        return self._uplink.obstacle(vehicle, anywhere=abort)

    def usual_targets(self, contacts: dict[str, Contact]) -> list[str]:
        """All vehicles but replays, and names that came and went without ever answering."""
        gone = [name for name, one in contacts.items() if one.stale and not self._uplink.has_answered(name)]
        return [name for name, one in contacts.items() if not one.is_replay and name not in gone] or list(
            contacts
        )

    def submit(self, order: Order, now: float) -> tuple[list[str], list[str]]:
        """Sends to all the order's vehicles or to none, except that an abort goes to all it can reach.

        Returns the commands' ids, and the reasons why an abort missed any vehicle.
        """
        contacts, abort = self._contacts(), order.name == "abort"
        if abort:
            contacts = dict.fromkeys(order.vehicles, _UNHEARD) | contacts
        if not contacts:
            raise UserError("Nothing was sent: no vehicle has been heard yet.")
        if unknown := [name for name in order.vehicles if name not in contacts]:
            raise UserError(
                f"Nothing was sent: there is no {unknown[0]}. The vehicles are {', '.join(contacts)}."
            )
        everyone = [name for name, one in contacts.items() if not one.is_replay] if abort else []
        chosen = {name: contacts[name] for name in order.vehicles or everyone or self.usual_targets(contacts)}
        obstacles = {name: why for name, one in chosen.items() if (why := self.obstacle(name, one, abort))}
        if obstacles and (not abort or len(obstacles) == len(chosen)):
            raise UserError(f"Nothing was sent: {'; '.join(dict.fromkeys(obstacles.values()))}.")
        together = None
        if order.name == "start" and order.at is None and len(chosen) > 1:
            together = math.ceil(
                max(one.clock + one.offset + _START_LEAD * one.pace for one in chosen.values())
            )
        ids = [
            self._send(order, name, one, order.at if together is None else together - one.offset, now)
            for name, one in chosen.items()
            if name not in obstacles
        ]
        return ids, [f"{name} was not reached: {why}." for name, why in obstacles.items()]

    def listen(self, now: float) -> None:
        """Takes in the replies."""
        for reply in self._uplink.replies(now):
            if isinstance(reply, str):
                if reply not in self._complaints and len(self._complaints) < 20:
                    self._complaints.add(reply)
                    self._log("skipped", "", reply, {})
            elif (command := self._open.get(reply.id)) and reply.vehicle == command.message.vehicle:
                if reply.stage == "rejected" and command.copies > 1:
                    command.copies -= 1
                elif (
                    reply.hash
                    and reply.hash != content_hash(command.message.args)
                    and reply.stage in ACCEPTED_STAGES
                ):
                    self._advance(command, "failed", "the vehicle's hash differs from that of what was sent")
                else:
                    self._advance(command, reply.stage, reply.reason)

    def watch(self, now: float) -> None:
        """Pings the vehicles, and asks after the commands that got no answer."""
        contacts = self._contacts()
        for name, contact in contacts.items():
            interval = _PING_INTERVAL if self._uplink.obstacle(name) is None else _PING_INTERVAL / 5
            if not contact.is_replay and now - self._pinged.get(name, -math.inf) >= interval:
                self._pinged[name] = now
                self._uplink.ping(name, contact.clock + _ABORT_LIFETIME * contact.pace)
        for command in self._open.values():
            if command.stage in ("sent", "unknown") and now - command.sent > _LIFETIME:
                command.sent = now
                self._advance(command, "unknown", f"no answer within {_LIFETIME:g} s; it may have run")
                self._ask_after(command, contacts.get(command.message.vehicle))

    def _ask_after(self, command: _Open, contact: Contact | None) -> None:
        """A repeated id gets its stage. The repeat is long expired, so it cannot run if the first was lost.

        A vehicle that has restarted has forgotten the id, so its answer would mean nothing.
        """
        message, then = command.message, command.contact
        same_run = (
            contact and not contact.stale and (contact.boot, contact.offset) == (then.boot, then.offset)
        )
        if same_run and self._uplink.obstacle(message.vehicle) is None:
            self._uplink.send(message if message.name == "abort" else replace(message, expires=-1e11))

    def _send(self, order: Order, vehicle: str, contact: Contact, at: float | None, now: float) -> str:
        self._serial += 1
        expires = contact.clock + (_ABORT_LIFETIME if order.name == "abort" else _LIFETIME) * contact.pace
        message = CommandMessage(
            str(uuid.uuid4()), vehicle, order.name, order.args, expires, at, contact.boot, self._serial
        )
        command = self._open[message.id] = _Open(message, now, contact)
        text = describe(order.name, order.args, at)
        detail = msgspec.to_builtins(message) | {"stage": "sent", "description": text}
        self._log("command", vehicle, f"{text}: sent", detail)
        command.copies = self._uplink.send(message)
        if not command.copies:
            self._advance(command, "failed", "the link went down, and nothing was sent")
        return message.id

    def _advance(self, command: _Open, stage: str, reason: str | None) -> None:
        if stage in FINAL_STAGES:
            del self._open[command.message.id]  # so no later reply can change it
        elif stage == command.stage or _PROGRESS[stage] < _PROGRESS[command.stage]:
            return
        command.stage, message = stage, command.message
        text = f"{describe(message.name, message.args, message.at)}: {stage}" + (
            f" ({reason})" if reason else ""
        )
        self._log(
            "command", message.vehicle, text, {"id": message.id, "stage": stage, "reason": reason or ""}
        )
