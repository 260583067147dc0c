"""The shapes of the fields that the station relies on."""

from typing import Literal, NamedTuple


class Meaning(NamedTuple):
    shape: Literal["number", "count", "text", "list"]
    length: int | None = None  # of a list, where it is fixed


_VECTOR, _NUMBER, _COUNT = Meaning("list", 3), Meaning("number"), Meaning("count")
_STATE = {"position": _VECTOR, "velocity": _VECTOR, "attitude": Meaning("list", 4), "rate": _VECTOR}
_ANY_PACKET = {"timestamp": _NUMBER, "seq": _COUNT, "stored": _COUNT, "source": Meaning("text")}
_PACKETS = {
    "state": _STATE,
    "truth": _STATE,
    "reference": _STATE | {"scored": _COUNT},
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
AXES |= {"gyro_bias": "xyz", "attitude": "xyzw"}


def meaning(packet: str, field: str) -> Meaning | None:
    return _ANY_PACKET.get(field) or _PACKETS.get(packet, {}).get(field)
