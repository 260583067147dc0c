"""A `Vehicle` that stands in for one that never answers, and a ledger that outlives a crash of its bridge."""

from collections import Counter, defaultdict, deque
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from groundstation.link.radio import Inbox, Radio, Respond
from groundstation.link.vehicle import Command, Handler, Vehicle
from groundstation.link.wire import FINAL_STAGES, UNCONFIRMED, CommandMessage, Reply, Stage

NO_CLOCK = -1e10  # s; stands for a clock that is not known yet, by which no abort or hold has expired
WAITING = "it waits to be sent"
_LATE = 0.5  # s after its time tag, from which a command is no longer sent
_Line = tuple[CommandMessage, Reply]


class Relay:
    """The transport of a bridge's vehicles. Each reply is written down before its command is sent."""

    def __init__(self, radio: Radio, ledger: Path) -> None:
        self._radio, self.publish = radio, radio.publish
        self.carried_out: set[str] = set()  # commands that the bridge does itself, and so is sure of
        self.commanded: dict[str, Inbox] = {}
        self._inboxes: dict[str, Inbox] = defaultdict(deque)
        self._earlier: dict[str, _Line] = {}  # by id, from before a restart
        ledger.touch()
        for line in ledger.read_bytes().splitlines():
            with suppress(msgspec.DecodeError):  # a crash may have cut the last
                message, reply = msgspec.json.decode(line, type=_Line)
                self._earlier[message.id] = (message, reply)
        self.counts = Counter(message.vehicle for message, _ in self._earlier.values())  # of commands
        self._unsettled = [one for one in self._earlier.values() if one[1].stage not in FINAL_STAGES]
        self._executing: set[str] = set()
        self._ledger = ledger.open("ab", buffering=0)
        self._ledger.write(b"\n")

    def take_commands_for(self, vehicle: str) -> None:
        self.commanded[vehicle] = self._radio.inbox(vehicle)

    def inbox(self, vehicle: str) -> Inbox:
        return self._inboxes[vehicle]

    def collect(self) -> None:
        self._radio.inbox("")  # which fills them all
        for vehicle, arrived in self.commanded.items():
            while arrived:
                message, respond = arrived.popleft()
                self._settle(vehicle, respond)
                if message.id in self._earlier:
                    respond(self._earlier[message.id][1])
                else:
                    self._inboxes[vehicle].append((message, partial(self._respond, message, respond)))

    def close(self) -> None:
        self._ledger.close()

    def _settle(self, vehicle: str, respond: Respond) -> None:
        """What the restart interrupted is not sent again, unless it is an abort."""
        own = [one for one in self._unsettled if one[0].vehicle == vehicle]
        self._unsettled = [one for one in self._unsettled if one not in own]
        for message, reply in own:
            if message.name == "abort":
                del self._earlier[message.id]
                self._inboxes[vehicle].append((message, partial(self._respond, message, respond)))
                continue
            if reply.stage == "accepted":
                reply = replace(reply, stage="failed", reason="its bridge restarted, and nothing was sent")
            else:
                reply = replace(
                    reply, stage=UNCONFIRMED, reason="its bridge restarted, perhaps before it left"
                )
            self._earlier[message.id] = (message, reply)
            self._respond(message, respond, reply)

    def _respond(self, message: CommandMessage, respond: Respond, reply: Reply) -> None:
        """No hash is echoed, since the vehicle has echoed none."""
        reply = reply if message.name in self.carried_out else replace(reply, hash=None)
        if reply.time is not None and reply.time <= NO_CLOCK:
            reply = replace(reply, time=None, began=None)
        if reply.stage == "executing" and message.name not in self.carried_out:
            is_waiting = (reply.reason or "").startswith(WAITING)
            (self._executing.discard if is_waiting else self._executing.add)(reply.id)
            reply = replace(reply, reason=reply.reason or "its bridge is sending it")
        elif reply.stage == "cancelled" and reply.id in self._executing:
            reply = replace(reply, stage=UNCONFIRMED, reason=f"{reply.reason} before it was seen through")
        if message.name != "ping":
            with suppress(OSError):  # a full disk must not keep an abort back
                self._ledger.write(msgspec.json.encode((replace(message, args={}), reply)) + b"\n")
        respond(reply)


class ProxyVehicle(Vehicle):
    """It has no `boot`: a restart of the bridge is none of the vehicle, which other links may feed too."""

    def __init__(self, name: str, relay: Relay) -> None:
        super().__init__(name, relay)
        self._boot = None

    def publish(self, packet: str, timestamp: float, /, **fields: Any) -> None:
        """With no `seq`, since a count of its own would show none of what the lab's link loses."""
        fields["timestamp"] = timestamp
        self._radio.publish(f"{self.name}/{packet}".encode(), self._encoder.encode(fields))

    @staticmethod
    def advance(command: Command, stage: Stage, reason: str | None) -> None:
        command._advance(stage, reason)

    def tag_of(self, command: Command) -> float:
        """When it was to run."""
        return self.clock if command._message.at is None else command._message.at

    def give_up(self, name: str) -> Handler:
        """It no longer takes this command. Returns what it did for it."""
        return self._handlers.pop(name)[0]

    def drop_tags(self, reason: str) -> None:
        for command in self._tagged:
            command._advance("cancelled", reason)

    def _run(self, command: Command) -> None:
        if (due := command._message.at) is not None and self.clock - due > _LATE:
            command._advance("expired", f"its bridge was {self.clock - due:.1f} s late, and nothing was sent")
        super()._run(command)
