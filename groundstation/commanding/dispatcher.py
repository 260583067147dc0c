"""Puts commands on the wire, and follows each until its outcome is known."""

import math
import uuid
from collections.abc import Callable, Sequence
from itertools import compress
from typing import Any

from msgspec.structs import replace

from groundstation.commanding.aborts import REPEAT, Abort, Aborts
from groundstation.commanding.command_history import ACCEPTED_STAGES
from groundstation.commanding.command_serials import Serials
from groundstation.commanding.orders import MANEUVER, SAFING, Order, stage_words
from groundstation.commanding.tracked_command import UNHEARD, Batch, Contact, Log, Tracked
from groundstation.errors import UserError
from groundstation.link.uplink import CommandLink
from groundstation.link.wire import (
    FINAL_STAGES,
    UNCONFIRMED,
    UPLOADS,
    VOIDED,
    CommandMessage,
    Reply,
    is_hash_of,
)

# All in seconds on the station's clock.
LIFETIME = 3.0  # for a command to arrive, and for its answer
ROLL_CALL = 1.0  # for every vehicle to acknowledge a formation's order, which runs as long again after
_PING_INTERVAL, _PING_LIFETIME = 1.0, 60.0

NO_LINK = "no link file has commands for {}"
_LONG_AGO = -1e11  # s, on any vehicle's clock
_RESTARTED = "the vehicle restarted, and has forgotten it"


class Dispatcher:
    def __init__(self, uplink: CommandLink, contacts: Callable[[], dict[str, Contact]], log: Log) -> None:
        self.open: dict[str, Tracked] = {}  # by id; those that have ended go at the next watch
        self._uplink, self._survey, self._log = uplink, contacts, log
        self._ids: set[str] = set()
        self._pinged: dict[str, float] = {}
        self._complaints: set[str] = set()
        self._serials = Serials()
        self.aborts = Aborts(uplink, self._serials, log)
        self.on_abort: Callable[[Batch], None] = lambda batch: None
        self.secure: Callable[[], None] = lambda: None  # waits for the log to be written

    def contacts(self) -> dict[str, Contact]:
        """As they are now. The abort's path goes by the last that were asked for."""
        self.aborts.contacts = contacts = self._survey()
        return contacts

    def abort(self, vehicles: Sequence[str], operator: str, now: float) -> Abort:
        self.contacts()
        abort = self.aborts.send(vehicles, operator, now)
        self.follow_aborts()
        return abort

    def follow_aborts(self) -> None:
        """Those that have left by their own path are followed from here like any command."""
        for batch in self.aborts.take_fresh():
            for command in batch.commands:
                self._follow(command)
            self.on_abort(batch)

    def obstacle(self, vehicle: str, contact: Contact, now: float, is_safing: bool = False) -> str | None:
        """Why the vehicle cannot be commanded now, whatever the operator says."""
        if contact.is_replay:
            return f"{vehicle} is a replay of a recording"
        if contact.is_only_watched:
            return NO_LINK.format(vehicle)
        if contact.stale and not (is_safing or self._uplink.is_answering(vehicle, now)):
            return f"{vehicle} {contact.staleness}"
        abort = None if is_safing else self.aborts.awaited(vehicle)
        waits = f"an abort still waits to be sent to {vehicle}" if abort and not abort.has_left else None
        return self._uplink.obstacle(vehicle, anywhere=is_safing) or waits

    def usual_targets(self, contacts: dict[str, Contact]) -> list[str]:
        """All but replays, those that are only watched, and names that came and went without answering."""
        gone = [name for name, one in contacts.items() if one.stale and not self._uplink.has_answered(name)]
        gone += [name for name, one in contacts.items() if one.is_replay or one.is_only_watched]
        return [name for name in contacts if name not in gone] or list(contacts)

    def targets(self, order: Order, now: float) -> tuple[dict[str, Contact], list[str]]:
        """All its vehicles or an error; for a hold, those it can reach and why it misses the rest."""
        contacts, is_hold = self.contacts(), order.name == "hold"
        if not contacts:
            raise UserError("Nothing was sent: no vehicle has been heard yet.")
        if unknown := [name for name in order.vehicles if name not in contacts]:
            raise UserError(
                f"Nothing was sent: there is no {unknown[0]}. The vehicles are {', '.join(contacts)}."
            )
        chosen = {name: contacts[name] for name in order.vehicles or self.usual_targets(contacts)}
        is_safing = order.name in SAFING
        obstacles = {
            name: why for name, one in chosen.items() if (why := self.obstacle(name, one, now, is_safing))
        }
        if obstacles and (not is_hold or len(obstacles) == len(chosen)):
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
        more |= {"card": order.card} if order.card and order.starts else {}
        for command in commands:
            self._enter(command, operator, order=commands[0].id, **more)
        return Batch(order, operator, commands, now)

    def release(self, batch: Batch, now: float) -> None:
        """A formation's order gets one time tag, and expires in time to be called off."""
        order, contacts = batch.order, self.contacts()
        lifetime = LIFETIME
        together: float | None = None
        for command in batch.commands:
            command.contact = contacts.get(command.vehicle, command.contact)
        if order.is_all_or_none:
            lifetime, clocks = ROLL_CALL, [command.contact for command in batch.commands]
            together = math.ceil(max(one.session_time + 2 * ROLL_CALL * one.pace for one in clocks))
        for command in batch.commands:
            contact, part = command.contact, command.order
            if part.at is not None:  # on the first vehicle's clock; another's differs once it has restarted
                together = part.at + batch.commands[0].contact.offset
            at = None if together is None else round(together - contact.offset, 6)
            expires = contact.clock + lifetime * contact.pace
            with self.aborts.lock:
                serial = self._serials.take(is_stop=order.name == "hold")
            message = CommandMessage(
                command.id, command.vehicle, part.name, part.args, expires, at, contact.boot, serial
            )
            command.depart(message, now)
            command.is_resent = order.name in SAFING
        self.secure()
        with self.aborts.lock:
            is_overtaken = bool(self.aborts.fresh)
            messages = [None if is_overtaken else one.message for one in batch.commands]
            has_left = [bool(message and self._uplink.send(message)) for message in messages]
            if order.name not in SAFING:
                self.aborts.supersede([one.vehicle for one in compress(batch.commands, has_left)])
        for command, is_gone in zip(batch.commands, has_left, strict=True):
            if is_overtaken and order.name != "cancel":
                command.advance("cancelled", "an abort overtook it, and nothing was sent")
            elif not (is_gone or command.is_resent):
                command.advance("failed", "the link went down, and nothing was sent")

    def cancel(self, command: Tracked, operator: str, now: float, reason: str | None = None) -> Batch:
        """Asks the vehicle to drop a command that waits for its time tag."""
        order = Order("cancel", args={"id": command.id})
        batch = self.queue(order, {command.vehicle: command.contact}, operator, now, reason=reason or "")
        self.release(batch, now)
        return batch

    def listen(self, now: float) -> None:
        """Takes in the replies."""
        replies, contacts = self._uplink.replies(), self.contacts()
        self.follow_aborts()
        for reply in replies:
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
        contacts = self.contacts()
        for name, contact in contacts.items():
            interval = _PING_INTERVAL if self._uplink.obstacle(name) is None else _PING_INTERVAL / 5
            if not contact.is_replay and now - self._pinged.get(name, -math.inf) >= interval:
                self._pinged[name] = now
                self._uplink.ping(name, contact.clock + _PING_LIFETIME * contact.pace)
        self.aborts.resend(now)
        self._give_up_aborts(contacts, now)
        self._serials.save()
        self.open = {key: command for key, command in self.open.items() if not command.is_final}
        for command in self.open.values():
            if command.message:
                self._follow_up(command, command.message, contacts.get(command.vehicle, UNHEARD), now)

    def finish(self) -> None:
        self.follow_aborts()
        for command in self.open.values():
            if command.message:
                command.advance("unknown", f"it was {command.known} when the station stopped")
            else:
                command.advance("cancelled", "the station stopped")

    def _give_up_aborts(self, contacts: dict[str, Contact], now: float) -> None:
        """One is tried even on a vehicle that is only watched, since its bridge may just have found it.

        No later order would end the waiting for such a one, or for one that has never been heard.
        """
        for name, abort in self.aborts.unconfirmed().items():
            is_absent = name not in contacts and (abort.failure or "").startswith(stage_words(UNCONFIRMED))
            if (is_absent or contacts.get(name, UNHEARD).is_only_watched) and now - abort.since > LIFETIME:
                self.aborts.supersede([name])
                if command := self.open.get(abort.message.id):
                    command.advance("failed", NO_LINK.format(name))

    def _enter(self, command: Tracked, operator: str, **more: Any) -> None:
        self._follow(command)
        command.enter(operator, **more)

    def _follow(self, command: Tracked) -> None:
        self.open[command.id] = command
        self._ids.add(command.id)

    def _adopt(self, reply: Reply, now: float) -> None:
        """Lists the time tags that an earlier station left on board."""
        for message in reply.waiting:
            if message.id not in self._ids and (contact := self.contacts().get(reply.vehicle)):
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
        command.answered, command.is_resent = now, False
        clock = contact.clock if reply.time is None else reply.time
        if reply.began is not None or (command.began is None and reply.stage in ("executing", "completed")):
            guess = clock if command.at is None else command.at
            command.began = then.offset + (guess if reply.began is None else reply.began)
        if reply.stage in FINAL_STAGES:
            command.ended = then.offset + clock
        if reply.stage == "rejected" and contact.is_only_watched:
            command.advance(reply.stage, NO_LINK.format(command.vehicle))
        elif (
            reply.reason == VOIDED
            and command.message
            and (command.message.serial or 0) > self._serials.last_stop
        ):
            with self.aborts.lock:
                self._serials.leap()
            command.advance(reply.stage, "another station has aborted this vehicle; send it again")
        elif name not in UPLOADS or reply.stage not in ACCEPTED_STAGES or command.is_foreign:
            command.advance(reply.stage, reply.reason, began=command.began, ended=command.ended)
        elif reply.hash is None or is_hash_of(reply.hash, command.order.args):
            command.advance(reply.stage, reply.reason, hash=reply.hash)
        else:
            if reply.stage == "accepted" and command.at is not None and not command.is_final:
                self.cancel(command, "the station", now, "the hash differs")
            command.advance(
                "failed", "the vehicle's hash differs from that of what was sent", hash=reply.hash
            )

    def _follow_up(self, command: Tracked, message: CommandMessage, contact: Contact, now: float) -> None:
        then, unconfirmed = command.contact, self.aborts.awaited(command.vehicle)
        if unconfirmed and unconfirmed.message.id == command.id and not unconfirmed.is_answered:
            if now - command.answered > LIFETIME:  # its own path repeats it, through restarts too
                command.advance("unknown", "no answer yet; it is sent until there is one")
            return
        if message.name == "abort" and command.known == "sent":  # any copy would run, and end what came since
            command.advance("unknown", "no answer, and a later order has taken its place")
            return
        if then is not UNHEARD and not contact.is_same_run(then):
            self._lose(command, contact)
            return
        if then is not UNHEARD:  # its clock may have been set since
            command.contact = then._replace(offset=contact.offset)
        if command.known == "accepted" and message.at is not None and contact.clock < message.at:
            command.answered = now  # silence means nothing yet
        if now - command.answered > LIFETIME * (1 if command.known == "sent" or contact.stale else 2):
            command.advance("unknown", f"no answer since it was {command.known}; it may have run")
        if message.name == "hold" and command.stage == "unknown":
            command.is_resent = False  # it has expired
        if command.is_resent and now - command.asked >= REPEAT:
            if message.name == "cancel":
                message = replace(message, expires=contact.clock + LIFETIME * contact.pace)
        elif (
            now - command.asked > (_PING_INTERVAL if command.stage == "unknown" else LIFETIME)
            and not contact.stale
        ):
            # A repeated id gets its stage. This copy is long expired, so it cannot run if the first was lost.
            message = replace(message, expires=_LONG_AGO)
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
