"""Sees each command out: its steps, an abort's repeats, and the change of a channel that confirms it."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from groundstation.bridges.link_file import Abort, Confirmation, LinkFile, Outbound
from groundstation.bridges.messages import NotSent
from groundstation.bridges.proxy_vehicle import NO_CLOCK, WAITING, ProxyVehicle, Relay
from groundstation.bridges.receiver import Receiver
from groundstation.bridges.templates import filled
from groundstation.bridges.translator import Out
from groundstation.bridges.transmitter import Part, Transmitter
from groundstation.commanding.aborts import REPEAT
from groundstation.commanding.orders import STOPS
from groundstation.link.vehicle import Command, Rejected
from groundstation.link.wire import UNCONFIRMED
from groundstation.telemetry.names import escape, unescape

_SILENT = 1.0  # s after which a vehicle may not be hearing the repeats of an abort
_TOGETHER = 0.25  # s within which a formation's commands are one
_SETTLED = 5.0  # s after which a channel's first value is a change


@dataclass(eq=False)
class _Sending:
    vehicle: str
    command: Command
    outbound: Outbound
    parts: list[Part]
    wanted: Any  # of the channel that confirms it
    due: float  # of the next part; infinite once none is left
    sent: int = 0  # parts, over all passes
    began: float = math.inf  # when the first left
    passed: float = math.inf  # when the first pass ended
    heard_passes: int = 0
    obstacle: str = ""
    is_confirmed: bool = False


class Outbox:
    def __init__(self, file: LinkFile, receiver: Receiver, relay: Relay) -> None:
        self._commands, self._receiver, self._relay = file.link.commands.given(), receiver, relay
        self._transmitter = Transmitter(file, receiver)
        self.close = self._transmitter.close
        self._sendings: list[_Sending] = []
        self._confirmations = [one.confirm for one in self._commands.values() if one.confirm]
        self._watched: dict[tuple[str, str], list[tuple[str, str, int | None]]] = {}  # by vehicle and packet
        self._values: dict[tuple[str, str], Any] = {}  # by vehicle and channel
        self._lately: list[tuple[float, str, str, object]] = []  # when, for whom, where and what
        self._started = time.perf_counter()
        # Each gets the vehicle's name and the command, and may raise Rejected.
        self.before_check: Callable[[str, Command], object] = lambda name, command: None
        self.before_sending = self.before_check

    @property
    def is_aborting(self) -> bool:
        return any(one.command.name == "abort" and one.passed == math.inf for one in self._sendings)

    def serve(self, name: str, vehicle: ProxyVehicle) -> None:
        self._relay.take_commands_for(vehicle.name)
        for command, outbound in self._commands.items():
            check = partial(self._check, name, vehicle, outbound)
            vehicle.on(command, partial(self._begin, name, outbound), check=check)
        for one in self._confirmations:
            packet, field = one.channel.split("/")[-2:]
            field, _, index = field.removesuffix("]").partition("[")
            element = int(index) if index.isdecimal() else None
            self._watched.setdefault((name, packet), []).append((one.channel, field, element))

    def problems(self, name: str) -> list[str]:
        """Known before they matter. It also has the vehicle's topics advertised."""
        try:
            self._transmitter.advertise(name)
            for command in self._commands.keys() & {"abort", "hold", "start"}:
                self._transmitter.parts(self._commands[command], self._transmitter.names(name))
        except ValueError as error:
            return [f"{name} cannot be sent all its commands: {error}"]
        return [] if "abort" in self._commands else ["its file has commands, but no abort"]

    def observe(self, out: Out) -> None:
        for channel, field, element in self._watched.get((out.vehicle, out.packet), ()):
            value = out.fields.get(field)
            if element is not None:
                value = value[element] if isinstance(value, list) and element < len(value) else None
            if value is None or not _is_same(value, value):
                continue
            before, self._values[out.vehicle, channel] = self._values.get((out.vehicle, channel)), value
            if out.arrival - self._started < _SETTLED if before is None else _is_same(before, value):
                continue
            for one in self._sendings:
                is_about = (
                    one.vehicle == out.vehicle
                    and one.outbound.confirm
                    and one.outbound.confirm.channel == channel
                )
                if (
                    is_about
                    and out.arrival > one.began
                    and (one.wanted is None or _is_same(one.wanted, value))
                ):
                    one.is_confirmed = True

    def advance(self, now: float) -> None:
        for one in self._sendings:
            is_cut_off = one.command.ended and one.passed == math.inf  # by an abort or a hold
            while now >= one.due and not is_cut_off:
                self._send_next(one, now)
            if is_cut_off:
                one.due = math.inf
            elif one.passed <= now:
                self._conclude(one, one.outbound.confirm, now)
        self._sendings = [one for one in self._sendings if not one.command.ended or one.due < math.inf]

    def check_set_point(self, name: str, args: dict[str, Any]) -> None:
        """For a stream of them. Raises Rejected."""
        if any(step.wait for step in self._commands["setpoint"].steps):
            raise Rejected("the link file's set point has a `wait`, so it cannot be streamed")
        self._check_parts(name, self._commands["setpoint"], "setpoint", args)

    def send_set_point(self, name: str, args: dict[str, Any]) -> None:
        """One of a stream, at once. Raises NotSent, OSError or ValueError."""
        self._relay.counts[escape(name)] += 1
        for part in self._parts(name, self._commands["setpoint"], "setpoint", args):
            part.send()
            if self._receiver.ros:
                self._receiver.ros.keep_streaming(part.where)

    def end_repeats(self, name: str) -> None:
        """A repeat of an abort would end what the operator has since begun."""
        for one in (one for one in self._sendings if one.vehicle == name and one.passed < math.inf):
            one.due = math.inf
            ProxyVehicle.advance(one.command, UNCONFIRMED, "another command followed it")

    def _check(self, name: str, vehicle: ProxyVehicle, outbound: Outbound, command: Command) -> None:
        if vehicle.clock <= NO_CLOCK and command.name not in STOPS:
            raise Rejected(
                "its bridge has not heard it yet, and so cannot tell whether the command has expired"
            )
        self.before_check(name, command)
        self._check_parts(name, outbound, command.name, command.args)

    def _check_parts(self, name: str, outbound: Outbound, command: str, args: dict[str, Any]) -> None:
        try:
            parts = self._parts(name, outbound, command, args)
            others = [one for one in self._others(name) if command in ("impulse", "setpoint")]
            for other in (
                one for one in others if _same_parts(parts, self._parts(one, outbound, command, args))
            ):
                raise Rejected(f"{other} would be sent just the same, so the link file must tell them apart")
        except ValueError as error:
            raise Rejected(str(error)) from error
        for one in (one for one in self._sendings if one.vehicle == name and command != "abort"):
            if one.command.name == "abort" and one.passed == math.inf and not one.command.ended:
                raise Rejected("an abort is still being sent")

    def _others(self, name: str) -> list[str]:
        return [one for one in map(unescape, self._relay.commanded) if one != name]

    def _parts(self, name: str, outbound: Outbound, command: str, args: dict[str, Any]) -> list[Part]:
        return self._transmitter.parts(outbound, self._names(name, command, args))

    def _names(self, name: str, command: str, args: dict[str, Any]) -> Any:
        return self._transmitter.names(name, command, args, self._relay.counts[escape(name)])

    def _begin(self, name: str, outbound: Outbound, command: Command) -> None:
        self._relay.counts[escape(name)] += 1
        try:
            names = self._names(name, command.name, command.args)
            parts = self._transmitter.parts(outbound, names)
            wanted = filled(outbound.confirm.equals, names) if outbound.confirm else None
        except ValueError as error:
            raise Rejected(f"{error}; nothing was sent") from error
        self.before_sending(name, command)
        self.end_repeats(name)
        command.defer()
        now = time.perf_counter()
        self._sendings.append(_Sending(name, command, outbound, parts, wanted, now + parts[0].wait))
        self.advance(now)

    def _send_next(self, one: _Sending, now: float) -> None:
        part = one.parts[one.sent % len(one.parts)]
        try:
            if not self._is_shared(one, part, now):
                part.send()
        except (NotSent, OSError) as error:
            self._fail(one, error, now)
            return
        one.sent, one.began = one.sent + 1, min(one.began, now)
        one.due = now + one.parts[one.sent % len(one.parts)].wait
        if one.sent % len(one.parts):
            return
        if one.passed == math.inf and (confirm := one.outbound.confirm):
            ProxyVehicle.advance(
                one.command, "executing", f"sent, and waiting for {confirm.channel} to confirm it"
            )
        one.passed = min(one.passed, now)
        vehicle = self._receiver.translator.vehicles.get(one.vehicle)
        is_silent = vehicle is not None and _SILENT < now - vehicle.heard < math.inf
        one.heard_passes = 0 if is_silent else one.heard_passes + 1
        is_repeated = isinstance(one.outbound, Abort) and one.heard_passes < one.outbound.repeat
        one.due = one.due + (_SILENT if is_silent else REPEAT) if is_repeated else math.inf

    def _is_shared(self, one: _Sending, part: Part, now: float) -> bool:
        """Vehicles that hear one address are sent a formation's command once."""
        self._lately = [sent for sent in self._lately if now - sent[0] < _TOGETHER]
        if one.command.name in STOPS:
            return False
        if any(sent[1] != one.vehicle and sent[2:] == (part.where, part.content) for sent in self._lately):
            return True
        self._lately.append((now, one.vehicle, part.where, part.content))
        return False

    def _fail(self, one: _Sending, error: Exception, now: float) -> None:
        if one.command.name == "abort":  # which waits for its link
            one.due = now + REPEAT / 2
            if one.obstacle != str(error):
                one.obstacle = str(error)
                ProxyVehicle.advance(one.command, "executing", f"{WAITING}: {error}")
            return
        one.due, self._lately = math.inf, []
        if isinstance(error, NotSent) and not one.sent:
            ProxyVehicle.advance(one.command, "failed", f"nothing was sent: {error}")
        else:
            ProxyVehicle.advance(one.command, UNCONFIRMED, f"only in part: {error}")

    def _conclude(self, one: _Sending, confirm: Confirmation | None, now: float) -> None:
        if confirm is None:
            ProxyVehicle.advance(one.command, UNCONFIRMED, None)
        elif one.is_confirmed:
            ProxyVehicle.advance(one.command, "completed", f"confirmed by {confirm.channel}")
        elif now - one.passed > confirm.within:
            value = self._values.get((one.vehicle, confirm.channel))
            why = (
                "has not come on this link"
                if value is None
                else f"has not changed to confirm it: it is {value}"
            )
            ProxyVehicle.advance(one.command, UNCONFIRMED, f"{confirm.channel} {why}")


def _same_parts(first: list[Part], second: list[Part]) -> bool:
    return [one[1:3] for one in first] == [one[1:3] for one in second]


def _is_same(first: Any, second: Any) -> bool:
    """To the precision of a float of 32 bits."""
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(_is_same, first, second))
    if isinstance(first, int | float) and isinstance(second, int | float):
        is_whole = float(first).is_integer() and float(second).is_integer()
        return first == second if is_whole else math.isclose(first, second, rel_tol=1e-6)
    return bool(first == second)
