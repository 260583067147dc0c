"""Puts commands on the wire, and follows each until its outcome is known."""

import math
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import msgspec
from msgspec.structs import replace

from groundstation.commanding.ledger import ACCEPTED_STAGES
from groundstation.commanding.orders import MANEUVER, SAFING, Order
from groundstation.commanding.tracking import Batch, Contact, Log, Tracked
from groundstation.errors import UserError
from groundstation.files import places
from groundstation.link.uplink import CommandLink
from groundstation.link.wire import FINAL_STAGES, UPLOADS, CommandMessage, Reply, content_hash

# All in seconds on the station's clock.
LIFETIME = 3.0  # for a command to arrive, and for its answer
ROLL_CALL = 1.0  # for every vehicle to acknowledge a formation's order, which runs as long again after
_ABORT_LIFETIME = 60.0  # a late abort is better than none
_INSISTING = 0.2
_PING_INTERVAL = 1.0

_MOST_COMMANDS = 1_000_000  # of one station
_UNHEARD = Contact(1e11, 0.0, 1.0, None, math.inf, True, False)  # an abort for it must not expire
_RESTARTED = "the vehicle restarted, and has forgotten it"


class Dispatcher:
    def __init__(self, uplink: CommandLink, contacts: Callable[[], dict[str, Contact]], log: Log) -> None:
        self.open: dict[str, Tracked] = {}  # by id; those that have ended go at the next watch
        self._uplink, self._contacts, self._log = uplink, contacts, log
        self._ids: set[str] = set()
        self._pinged: dict[str, float] = {}
        self._complaints: set[str] = set()
        self._serial = _first_serial()
        self.secure: Callable[[bool], None] = lambda is_urgent: None  # waits for the log to be written

    def obstacle(self, vehicle: str, contact: Contact, now: float, is_safing: bool = False) -> str | None:
        """Why the vehicle cannot be commanded now, whatever the operator says."""
        if contact.is_replay:
            return f"{vehicle} is a replay of a recording"
        if contact.stale and not (is_safing or self._uplink.is_answering(vehicle, now)):
            return f"{vehicle} has not been heard for {contact.age:.0f} s"
        return self._uplink.obstacle(vehicle, anywhere=is_safing)

    def usual_targets(self, contacts: dict[str, Contact]) -> list[str]:
        """All vehicles but replays, and names that came and went without ever answering."""
        gone = [name for name, one in contacts.items() if one.stale and not self._uplink.has_answered(name)]
        return [name for name, one in contacts.items() if not one.is_replay and name not in gone] or list(
            contacts
        )

    def targets(self, order: Order, now: float) -> tuple[dict[str, Contact], list[str]]:
        """All its vehicles or an error; for an abort, those it can reach and why it misses the rest."""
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
        is_safing = order.name in SAFING
        obstacles = {
            name: why for name, one in chosen.items() if (why := self.obstacle(name, one, now, is_safing))
        }
        if obstacles and (not abort or len(obstacles) == len(chosen)):
            raise UserError(f"Nothing was sent: {'; '.join(dict.fromkeys(obstacles.values()))}.")
        reached = {name: one for name, one in chosen.items() if name not in obstacles}
        return reached, [f"{name} was not reached: {why}." for name, why in obstacles.items()]

    def queue(
        self, order: Order, targets: dict[str, Contact], operator: str, now: float, **more: Any
    ) -> Batch:
        """Logs the order with its whole content, and with `more`."""
        order = replace(order, vehicles=tuple(targets))
        commands = [
            Tracked(str(uuid.uuid4()), name, part, one, self._log)
            for name, one in targets.items()
            for part in order.parts
        ]
        more |= {MANEUVER: order.args} if order.name == MANEUVER else {}
        for command in commands:
            self._enter(command, operator, order=commands[0].id, **more)
        return Batch(order, operator, commands, now)

    def release(self, batch: Batch, now: float) -> None:
        """A formation's order gets one time tag, and expires in time to be called off."""
        order, contacts = batch.order, self._contacts()
        lifetime = _ABORT_LIFETIME if order.name == "abort" else LIFETIME
        together: float | None = None
        for command in batch.commands:
            command.contact = contacts.get(command.vehicle, command.contact)
        if order.is_in_unison:
            lifetime, clocks = ROLL_CALL, [command.contact for command in batch.commands]
            together = math.ceil(max(one.session_time + 2 * ROLL_CALL * one.pace for one in clocks))
        for command in batch.commands:
            self._serial += 1
            contact, part = command.contact, command.order
            if part.at is not None:  # on the first vehicle's clock; another's differs once it has restarted
                together = part.at + batch.commands[0].contact.offset
            at = None if together is None else round(together - contact.offset, 6)
            expires = contact.clock + lifetime * contact.pace
            command.message = CommandMessage(
                command.id, command.vehicle, part.name, part.args, expires, at, contact.boot, self._serial
            )
            command.asked, command.answered, command.insists = now, now, order.name in SAFING
            command.advance(
                "sent", at=at, due=command.due, expires=expires, boot=contact.boot, serial=self._serial
            )
        self.secure(order.name == "abort")
        for command in batch.commands:
            if not ((command.message and self._uplink.send(command.message)) or command.insists):
                command.advance("failed", "the link went down, and nothing was sent")
        if order.name not in SAFING:  # an abort that came now would end what the operator has since begun
            for other in self.open.values():
                other.insists &= not (other.order.name == "abort" and other.vehicle in order.vehicles)

    def cancel(self, command: Tracked, operator: str, now: float, reason: str | None = None) -> Batch:
        """Asks the vehicle to drop a command that waits for its time tag."""
        order = Order("cancel", args={"id": command.id})
        batch = self.queue(order, {command.vehicle: command.contact}, operator, now, reason=reason or "")
        self.release(batch, now)
        return batch

    def listen(self, now: float) -> None:
        """Takes in the replies."""
        contacts = self._contacts()
        for reply in self._uplink.replies(now):
            if isinstance(reply, str):
                if reply not in self._complaints and len(self._complaints) < 20:
                    self._complaints.add(reply)
                    self._log("skipped", "", reply, {})
            elif reply.waiting:
                self._adopt(reply, now)
            elif (
                (command := self.open.get(reply.id)) and command.message and reply.vehicle == command.vehicle
            ):
                self._take(command, reply, contacts.get(command.vehicle, command.contact), now)

    def watch(self, now: float) -> None:
        """Pings the vehicles, and follows up the commands that have not ended."""
        contacts = self._contacts()
        for name, contact in contacts.items():
            interval = _PING_INTERVAL if self._uplink.obstacle(name) is None else _PING_INTERVAL / 5
            if not contact.is_replay and now - self._pinged.get(name, -math.inf) >= interval:
                self._pinged[name] = now
                self._uplink.ping(name, contact.clock + _ABORT_LIFETIME * contact.pace)
        self.open = {key: command for key, command in self.open.items() if not command.is_final}
        for command in self.open.values():
            if command.message:
                self._follow_up(command, command.message, contacts.get(command.vehicle, _UNHEARD), now)

    def finish(self) -> None:
        for command in self.open.values():
            if command.message:
                command.advance("unknown", f"it was {command.known} when the station stopped")
            else:
                command.advance("cancelled", "the station stopped")

    def _enter(self, command: Tracked, operator: str, **more: Any) -> None:
        order, self.open[command.id] = command.order, command
        self._ids.add(command.id)
        content = {"vehicle": command.vehicle, "name": order.name, "args": order.args, "at": order.at}
        details = msgspec.to_builtins(content | {"operator": operator, "override": order.override} | more)
        command.note(f"queued by {operator}" if operator else "found on board", stage="queued", **details)

    def _adopt(self, reply: Reply, now: float) -> None:
        """Lists the time tags that an earlier station left on board."""
        for message in reply.waiting:
            if message.id not in self._ids and (contact := self._contacts().get(reply.vehicle)):
                order = Order(message.name, (reply.vehicle,), message.args, message.at)
                command = Tracked(
                    message.id, reply.vehicle, order, contact, self._log, message, is_foreign=True
                )
                command.answered = now
                self._enter(command, "", order=message.id)
                command.advance("accepted")

    def _take(self, command: Tracked, reply: Reply, contact: Contact, now: float) -> None:
        name, then = command.order.name, command.contact
        is_later_run = None not in (reply.boot, then.boot) and reply.boot != then.boot and name != "abort"
        has_forgotten = command.repeats and command.known != "sent" and reply.stage in ("rejected", "expired")
        if is_later_run or (has_forgotten and not (reply.stage == "expired" and command.known == "accepted")):
            if command.stage in ("sent", "unknown"):
                command.advance("unknown", _RESTARTED)
            return
        command.answered, command.insists = now, False
        clock = contact.clock if reply.time is None else reply.time
        if reply.began is not None or (command.began is None and reply.stage in ("executing", "completed")):
            guess = clock if command.at is None else command.at
            command.began = then.offset + (guess if reply.began is None else reply.began)
        if reply.stage in FINAL_STAGES:
            command.ended = then.offset + clock
        if name not in UPLOADS or reply.stage not in ACCEPTED_STAGES or command.is_foreign:
            command.advance(reply.stage, reply.reason)
        elif reply.hash in (None, content_hash(command.order.args)):
            command.advance(reply.stage, reply.reason, hash=reply.hash)
        else:
            if reply.stage == "accepted" and command.at is not None and not command.is_final:
                self.cancel(command, "the station", now, "the hash differs")
            command.advance(
                "failed", "the vehicle's hash differs from that of what was sent", hash=reply.hash
            )

    def _follow_up(self, command: Tracked, message: CommandMessage, contact: Contact, now: float) -> None:
        then = command.contact
        if then is not _UNHEARD and not contact.is_same_run(then):
            self._lose(command, contact)
            return
        if command.known == "accepted" and message.at is not None and contact.clock < message.at:
            command.answered = now  # silence means nothing yet
        if now - command.answered > LIFETIME * (1 if command.known == "sent" or contact.stale else 2):
            command.advance("unknown", f"no answer since it was {command.known}; it may have run")
        if command.insists and now - command.asked >= _INSISTING:
            message = replace(message, expires=max(message.expires, contact.clock + LIFETIME * contact.pace))
        elif (
            now - command.asked > (_PING_INTERVAL if command.stage == "unknown" else LIFETIME)
            and not contact.stale
        ):
            # A repeated id gets its stage. This copy is long expired, so it cannot run if the first was lost.
            message = replace(message, expires=-1e11)
        else:
            return
        command.asked, command.repeats = now, command.repeats + 1
        self._uplink.send(message)

    @staticmethod
    def _lose(command: Tracked, contact: Contact) -> None:
        """A restart forgets ids and clears time tags, so there is no one left to ask."""
        if command.due is not None and command.due > contact.session_time:
            command.advance("cancelled", "the vehicle restarted before its time tag")
        elif command.stage == "executing" and command.order.name == "start":
            command.advance("failed", "the vehicle restarted during the test")
        else:
            command.advance("unknown", _RESTARTED)


def _first_serial() -> int:
    """Above those of any earlier station, even if the system clock has since been set back."""
    serial = time.time_ns() // 1000
    with suppress(OSError, ValueError, UserError):
        serial = max(serial, int(places.serial_file().read_text()))
    with suppress(OSError, UserError):
        places.serial_file().write_text(str(serial + _MOST_COMMANDS))
    return serial
