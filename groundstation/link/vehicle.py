"""The vehicle's end of the protocol: it publishes, and runs each command at most once and never late."""

import logging
import math
import secrets
import time
from collections.abc import Callable
from itertools import islice
from typing import Any

import msgspec
from msgspec.structs import replace

from groundstation.link.radio import Respond, Transport
from groundstation.link.wire import (
    FINAL_STAGES,
    STATIONS_HEARD_FOR,
    UPLOADS,
    VOIDED,
    CommandMessage,
    Reply,
    Stage,
    content_hash,
)

_REMEMBERED = 10_000  # commands; one is forgotten only after it has both ended and expired
_log = logging.getLogger(__name__)


class Rejected(Exception):
    """Raised by a check to refuse a command, or by a handler to fail it. The text goes to the operator."""


class Command:
    """A command on board, with its `id`, `name` and `args`."""

    def __init__(self, message: CommandMessage, respond: Respond, vehicle: "Vehicle") -> None:
        self.id, self.name, self.args = message.id, message.name, message.args
        self._message = message
        self._respond, self._vehicle = respond, vehicle
        self._began: float | None = None
        self._reply: Reply | None = None
        self._deferred = False

    @property
    def ended(self) -> bool:
        """Whether it has reached a final stage, as it does when aborted."""
        return self._reply is not None and self._reply.stage in FINAL_STAGES

    def defer(self) -> None:
        """Keeps it executing after its handler returns, until `complete` or `fail`."""
        self._deferred = True

    def complete(self) -> None:
        self._advance("completed")

    def fail(self, reason: str) -> None:
        self._advance("failed", reason)

    def _advance(self, stage: Stage, reason: str | None = None) -> None:
        if not self.ended:
            vehicle, echo = self._vehicle, content_hash(self.args) if self.name in UPLOADS else None
            self._reply = Reply(
                self.id, vehicle.name, stage, reason, echo, vehicle._boot, vehicle._now, self._began
            )
            if (self.name, stage) == ("ping", "completed"):
                self._reply = replace(self._reply, waiting=vehicle._waiting(), stations=vehicle._stations())
            self._respond(self._reply)


Handler = Callable[[Command], object]


class Vehicle:
    """One vehicle on a radio. Create a new one when the vehicle restarts."""

    def __init__(
        self, name: str, radio: Transport, *, source: str | None = None, boot: int | None = None
    ) -> None:
        if not name or "/" in name:
            raise ValueError(f"a vehicle's name cannot be empty or contain a slash: {name!r}")
        self.name = name
        self._radio = radio
        self._boot: int | None = secrets.randbits(31) if boot is None else boot
        self._header: dict[str, object] = {"boot": self._boot} | ({"source": source} if source else {})
        self._encoder = msgspec.msgpack.Encoder(enc_hook=lambda value: value.tolist())  # NumPy values
        self._seq: dict[str, int] = {}
        self._handlers: dict[str, tuple[Handler, Handler | None]] = {}
        self._commands: dict[str, Command] = {}
        self._tagged: list[Command] = []
        self._void_below: dict[str | None, int] = {}  # by station, the serial of its last abort or hold
        self._heard: dict[str, float] = {}  # by station, on this machine's steady clock
        self._ground_at = math.inf  # when a station was last heard, until it is lost
        self._on_loss: tuple[Callable[[], object], float] | None = None
        self._now = 0.0
        radio.inbox(name)

    @property
    def clock(self) -> float:
        """As it was at the last poll."""
        return self._now

    @property
    def next_tag(self) -> float | None:
        """When the next time-tagged command is due, for a program whose cycles are long."""
        return next((one._message.at for one in self._tagged if not one.ended), None)

    def publish(self, packet: str, timestamp: float, /, **fields: Any) -> None:
        """Sends numbers, booleans, short strings, and lists or arrays of numbers."""
        seq = self._seq[packet] = self._seq.get(packet, -1) + 1
        payload = self._encoder.encode({"timestamp": timestamp, "seq": seq, **self._header, **fields})
        self._radio.publish(f"{self.name}/{packet}".encode(), payload)

    def on(self, name: str, handler: Handler, *, check: Handler | None = None) -> None:
        """Runs `handler` when command `name` is due. `check` sees it on arrival, and may raise Rejected."""
        self._handlers[name] = (handler, check)

    def on_ground_lost(self, handler: Callable[[], object], after: float = 5.0) -> None:
        """Runs `handler` once each time that a station falls silent for `after` on the vehicle's clock."""
        self._on_loss = (handler, after)

    def poll(self, now: float) -> None:
        """Answers new commands and runs those that are due. Call it every cycle, with the vehicle's clock."""
        self._now, inbox = float(now), self._radio.inbox(self.name)
        self._watch_ground([message for message, _ in inbox])
        # What stops the vehicle goes first, so that what it voids never starts.
        arrived = sorted(enumerate(inbox), key=lambda item: not self._stops(item[1][0]))
        inbox.clear()
        stops: list[tuple[int, CommandMessage]] = []
        for place, (message, respond) in arrived:
            overtaken = any(place < later and not _are_numbered(message, stop) for later, stop in stops)
            if self._receive(message, respond, now, overtaken) and self._stops(message):
                stops.append((place, message))
        while self._tagged and (self._tagged[0]._message.at or 0.0) <= now:
            self._run(self._tagged.pop(0))

    def _stops(self, message: CommandMessage) -> bool:
        return message.name == "abort" or (message.name == "hold" and "hold" in self._handlers)

    def _watch_ground(self, arrived: list[CommandMessage]) -> None:
        if arrived:
            self._ground_at = self._now
            self._heard |= {one.station: time.monotonic() for one in arrived if one.station}
        elif self._on_loss and self._now - self._ground_at > self._on_loss[1]:
            self._ground_at = math.inf
            try:
                self._on_loss[0]()
            except Exception:
                _log.exception("the handler for losing the ground failed")

    def _stations(self) -> list[str]:
        since = time.monotonic() - STATIONS_HEARD_FOR
        self._heard = {name: then for name, then in self._heard.items() if then > since}
        return list(self._heard)

    def _waiting(self) -> list[CommandMessage]:
        """An upload is given by its name alone."""
        return [
            replace(one._message, args={"name": one.args.get("name")})
            if one.name in UPLOADS
            else one._message
            for one in self._tagged
            if not one.ended
        ]

    def _receive(self, message: CommandMessage, respond: Respond, now: float, overtaken: bool) -> bool:
        """Whether the command ran."""
        if (known := self._commands.get(message.id)) and known._reply:
            known._respond = respond
            respond(known._reply)
            return False
        command = Command(message, respond, self)
        if message.name != "ping":
            self._remember(command, now)
        if refusal := self._refusal(command, now, overtaken):
            command._advance(*refusal)
            return False
        command._advance("accepted")
        if message.at is not None and message.at > now:
            self._tagged = sorted([*self._tagged, command], key=lambda tagged: tagged._message.at or 0.0)
            return False
        self._run(command)
        return True

    def _refusal(self, command: Command, now: float, overtaken: bool) -> tuple[Stage, str] | None:
        message = command._message
        if message.name != "abort" and message.boot not in (None, self._boot):
            return "rejected", "it was meant for the vehicle before its restart"
        if message.name != "abort" and not now <= message.expires:
            return "expired", f"it arrived at {now:.2f} s, after it expired at {message.expires:.2f} s"
        if message.at is not None and not now <= message.at:
            return "expired", f"it arrived at {now:.2f} s, after its time tag of {message.at:.2f} s"
        voided = overtaken or (message.serial is not None and message.serial < self._lowest_serial(message))
        if voided and message.name not in ("abort", "ping"):
            return "cancelled", VOIDED
        if message.name == "cancel":
            waits = any(tagged.id == message.args.get("id") and not tagged.ended for tagged in self._tagged)
            return None if waits else ("rejected", "no command with that id is waiting for its time tag")
        if message.name not in self._handlers:
            is_built_in = message.name in ("ping", "abort")
            return None if is_built_in else ("rejected", f"{self.name} has no command {message.name}")
        reason = _attempt(self._handlers[message.name][1], command)
        return None if reason is None else ("rejected", reason)

    def _lowest_serial(self, message: CommandMessage) -> int:
        """Two stations do not count together. A message that names none may be from any."""
        if message.station is None:
            return max(self._void_below.values(), default=-1)
        return max(self._void_below.get(station, -1) for station in (None, message.station))

    def _run(self, command: Command) -> None:
        if command.ended:
            return
        command._began = self._now
        if self._stops(message := command._message):
            before = self._void_below.get(message.station, -1)
            self._void_below[message.station] = max(before, message.serial or -1)
            for other in self._commands.values():
                if other is not command:
                    other._advance("cancelled", "aborted" if command.name == "abort" else "ended by a hold")
        elif command.name == "cancel":
            target = self._commands[command.args["id"]]
            if target not in self._tagged:
                command.fail("it has already begun")
                return
            target._advance("cancelled", "cancelled by the operator")
        if command.name in self._handlers:
            command._advance("executing")
            if (reason := _attempt(self._handlers[command.name][0], command)) is not None:
                command.fail(reason)
        elif command.name == "abort":
            command.fail(
                f"its time tags are cleared, but {self.name} has no abort handler to stop anything else"
            )
        if not command._deferred:
            command.complete()

    def _remember(self, command: Command, now: float) -> None:
        for old in list(islice(self._commands.values(), max(0, len(self._commands) - _REMEMBERED))):
            if old.ended and old._message.expires < now:
                del self._commands[old.id]
        self._commands[command.id] = command


def _are_numbered(one: CommandMessage, other: CommandMessage) -> bool:
    """Whether their serials say which was sent first."""
    return one.serial is not None and one.station == other.station


def _attempt(handler: Handler | None, command: Command) -> str | None:
    """Why `handler` failed, if it did. A bad command must not bring down the control loop."""
    try:
        if handler:
            handler(command)
    except Rejected as refusal:
        return str(refusal)
    except Exception as error:
        _log.exception("command %s failed", command.name)
        return f"{type(error).__name__}: {error}"
    return None
