"""The shapes of the fields that the station relies on."""

import math
from typing import Literal, NamedTuple

from groundstation.telemetry.raw_frames import MAX_LIST


class Meaning(NamedTuple):
    shape: Literal["number", "count", "stamp", "text", "list"]
    length: int | None = None  # of a list, where it is fixed
    planar_z: float | None = None  # what stands for z where only x and y are sent; None if it must be sent

    @property
    def description(self) -> str:
        if self.shape == "list":
            return f"a list of {self.length} numbers" if self.length else "a list of numbers"
        return {"stamp": "a time", "text": "text"}.get(self.shape, "a number")

    def takes(self, length: int) -> bool:
        if self.length is None:
            return length <= MAX_LIST
        return length == self.length or (length == 2 and self.planar_z is not None)


HEADER = ("seq", "boot", "stored", "source", "timestamp")  # fields about the message, and not its content
STAMPS = ("timestamp", "stamp", "header.stamp")  # the first that a message has is its time
OWN_ESTIMATE = "own_estimate"  # the packet of a vehicle whose `state` is from cameras
STANDARD_PACKETS = frozenset(
    ("state", "reference", "thrusters", "health", "truth", "control", "info", "progress", "path", "gains")
) | {"pointing", "phase", "orbit", "ranging", "ephemeris", "burn"}

_VECTOR, _NUMBER, _COUNT = Meaning("list", 3), Meaning("number"), Meaning("count")
_PLANAR = Meaning("list", 3, 0.0)
_STATE = {"position": _PLANAR, "velocity": _PLANAR, "attitude": Meaning("list", 4), "rate": _VECTOR}
_ANY_PACKET = {"timestamp": Meaning("stamp"), "seq": _COUNT, "stored": _COUNT, "source": Meaning("text")}
_PACKETS = {
    "state": _STATE,
    "truth": _STATE,
    "reference": _STATE | {"position": Meaning("list", 3, math.nan), "scored": _COUNT},
    "orbit": {"position": _VECTOR, "velocity": _VECTOR},
    "ephemeris": {"position": _VECTOR, "velocity": _VECTOR},
    "ranging": dict.fromkeys(("range", "azimuth", "elevation"), _NUMBER),
    "thrusters": {"on_time": Meaning("list")},
    "health": dict.fromkeys(("fuel_used", "fuel_left", "battery"), _NUMBER),
}

AXES = dict.fromkeys(
    ("position", "velocity", "rate", "force", "torque", "error", "vector", "reference", "gyro", "tracking"),
    "xyz",
)
AXES |= {"dv": "xyz", "momentum": "xyz", "from_ekf": "xyz", "e_vector": "xy", "i_vector": "xy"}
AXES |= {"gyro_bias": "xyz", "innovation": "xyz", "attitude": "xyzw"}


def meaning(packet: str, field: str) -> Meaning | None:
    return _ANY_PACKET.get(field) or _PACKETS.get(packet, {}).get(field)
