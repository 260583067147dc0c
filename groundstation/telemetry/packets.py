"""The packets and fields that have a meaning to the station."""

from typing import Literal, NamedTuple


class Meaning(NamedTuple):
    shape: Literal["number", "count", "text", "list"]
    units: str = ""
    length: int | None = None  # of a list, where it is fixed


_STATE = {
    "position": Meaning("list", "m", 3),
    "velocity": Meaning("list", "m/s", 3),
    "attitude": Meaning("list", "1", 4),
    "rate": Meaning("list", "rad/s", 3),
}
_ANY_PACKET = {
    "timestamp": Meaning("number", "s"),
    "seq": Meaning("count"),
    "stored": Meaning("count"),
    "source": Meaning("text"),
}
_PACKETS = {
    "state": _STATE,
    "truth": _STATE,
    "reference": {"position": _STATE["position"], "velocity": _STATE["velocity"], "scored": Meaning("count")},
    "thrusters": {"on_time": Meaning("list", "s")},
    "health": {
        "fuel_used": Meaning("number", "kg"),
        "fuel_left": Meaning("number", "kg"),
        "battery": Meaning("number", "V"),
    },
}
# These labs may already use for other things, so they give units but never get a message refused.
_OPTIONAL_UNITS = {
    "control": {"force": "N", "torque": "N m"},
    "info": {"volume": "m", "radius": "m", "tank": "kg"},
    "progress": {"elapsed": "s", "duration": "s"},
    "path": {"x": "m", "y": "m", "z": "m"},
}

AXES = {"position": "xyz", "velocity": "xyz", "rate": "xyz", "attitude": "xyzw"}
AXES |= {"force": "xyz", "torque": "xyz", "error": "xyz"}
BOOKKEEPING = frozenset({"seq", "boot", "stored", "source"})


def meaning(packet: str, field: str) -> Meaning | None:
    return _ANY_PACKET.get(field) or _PACKETS.get(packet, {}).get(field)


def units(packet: str, field: str) -> str:
    known = meaning(packet, field)
    return known.units if known else _OPTIONAL_UNITS.get(packet, {}).get(field, "")
