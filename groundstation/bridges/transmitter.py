"""Makes a command into what its link file says, and sends that only where the file says."""

import json
import math
import re
import struct
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from groundstation.bridges.framing import Framing
from groundstation.bridges.link_file import LinkFile, Outbound, Step, address_of
from groundstation.bridges.receiver import Receiver
from groundstation.bridges.templates import Names, filled
from groundstation.bridges.udp import Outlet
from groundstation.column_mapping.row_reader import Garbled
from groundstation.commanding.orders import is_vector

if TYPE_CHECKING:
    from groundstation.bridges.ros_types import RosType


class Part(NamedTuple):
    """One step, filled in."""

    wait: float
    where: str
    content: object  # by which two are told apart
    send: Callable[[], None]  # raises NotSent, or OSError if some of it may have left


class Transmitter:
    def __init__(self, file: LinkFile, receiver: Receiver) -> None:
        self._link, self._receiver, self._outlet = file.link, receiver, Outlet()
        self.close = self._outlet.close

    def names(
        self, vehicle: str, command: str = "", args: dict[str, Any] | None = None, count: int = 0
    ) -> Names:
        """What the values in the file may name. All are in SI units and the station's axes."""
        names: dict[str, Any] = {"target": {"name": vehicle} | self._link.targets.get(vehicle, {})}
        names["command"], args = {"count": count, "time": time.time()}, args or {}
        if command == "impulse" and is_vector(args.get("dv")):
            names["dv"] = dict(zip("xyz", args["dv"], strict=True))
        elif command == "load_gains":
            names["gains"] = args
        elif command == "setpoint" and isinstance(position := args.get("position"), list):
            names["goal"] = dict(zip("xyz", position, strict=False))
            velocity = args["velocity"] if is_vector(args.get("velocity")) else [0.0] * 3
            names["goal"] |= dict(zip(("vx", "vy", "vz"), velocity, strict=True))
            if isinstance(yaw := args.get("yaw"), int | float):
                names["goal"] |= {
                    "yaw": yaw,
                    "qx": 0.0,
                    "qy": 0.0,
                    "qz": math.sin(yaw / 2),
                    "qw": math.cos(yaw / 2),
                }
        return names

    def parts(self, outbound: Outbound, names: Names) -> list[Part]:
        """Raises ValueError."""
        return [self._part(step, names) for step in outbound.steps]

    def advertise(self, vehicle: str) -> None:
        """Raises ValueError."""
        for step in (one for one in self._link.steps() if one.topic):
            assert self._receiver.ros
            self._receiver.ros.advertise(_topic(step, self.names(vehicle)), self._type(step))

    def _part(self, step: Step, names: Names) -> Part:
        if step.topic:
            topic, kind, fields = _topic(step, names), self._type(step), filled(step.fields, names)
            kind.build(fields)
            return Part(step.wait, topic, fields, partial(self._publish, topic, kind, fields))
        content, port = self._content(step, names), self._receiver.serial
        if to := step.to or names["target"].get("to") or self._link.to:
            return Part(
                step.wait, str(address_of(to)), content, partial(self._outlet.send, address_of(to), content)
            )
        assert port
        return Part(step.wait, "the serial port", content, partial(port.send, content))

    def _content(self, step: Step, names: Names) -> bytes:
        if step.layout:
            return Framing(self._link, step).wrap(_packed(step.layout, filled(step.values, names)))
        if step.text is not None:
            return str(filled(step.text, names)).encode()
        ending = "\n" if self._receiver.serial else ""
        return (json.dumps(filled(step.json, names), default=str) + ending).encode()

    def _type(self, step: Step) -> "RosType":
        from groundstation.readers.ros.message_types import Unreadable  # slow to import

        assert self._receiver.ros and step.type
        try:
            return self._receiver.ros.type_of(step.type)
        except Unreadable as reason:
            raise ValueError(str(reason)) from reason

    def _publish(self, topic: str, kind: "RosType", fields: dict[str, Any]) -> None:
        ros = self._receiver.ros
        assert ros
        ros.send(topic, kind, message := kind.build(fields))
        for echo in ros.messages(topic, kind, message.serialize(use_version_2=False), time.perf_counter()):
            with suppress(Garbled):
                self._receiver.translator.echo(echo)


def _topic(step: Step, names: Names) -> str:
    """A `*` stands for the vehicle's name, as in the map."""
    topic = "/" + str(filled(step.topic, names)).replace("*", str(names["target"]["name"])).lstrip("/")
    if not re.fullmatch(r"(/\w+)+", topic, re.ASCII):
        raise ValueError(f"`{topic}` is no name of a ROS topic")
    return topic


def _packed(layout: str, given: list[Any]) -> bytes:
    """A list fills several places. A number for a whole one is rounded."""
    values, blank = _flat(given), struct.unpack(layout, bytes(struct.calcsize(layout)))
    if len(values) != len(blank):
        raise ValueError(f"the layout `{layout}` takes {len(blank)} values, and {len(values)} are given")
    try:
        for place, (value, form) in enumerate(zip(values, blank, strict=True)):
            if isinstance(form, bytes):
                values[place] = str(value).encode()
            elif isinstance(value, str | dict):
                raise ValueError(f"{value!r} is no number. A name goes in braces")
            elif type(form) is int:
                values[place] = round(value)
        return struct.pack(layout, *values)
    except (struct.error, OverflowError, TypeError) as error:
        raise ValueError(f"{values} does not fit the layout `{layout}`: {error}") from error


def _flat(values: list[Any]) -> list[Any]:
    return [one for value in values for one in (_flat(value) if isinstance(value, list) else [value])]
