"""Names of topics and channels.

A telemetry topic is `vehicle/packet` and a derived one `derived/subject/name`. A channel adds the field,
and an index if the field is a list: `sat1/state/position[0]`.
"""

import re
from collections.abc import Container, Iterable
from functools import lru_cache

DERIVED = "derived"
FORMATION = "formation"  # the subject of what is derived from all vehicles
HILL_STATE = "hill_state"  # derived for a vehicle that sends its own orbit, and no `state`

_UNSAFE = re.compile(r"/|^\.$|%(?=2F|2E|25)")
_ESCAPED = re.compile(r"%(2F|2E|25)")


def escape(name: str) -> str:
    """`name` as one step of a channel or an HDF5 path. Only a slash or a lone dot needs changing."""
    return _UNSAFE.sub(lambda match: f"%{ord(match[0]):02X}", name)


def unescape(name: str) -> str:
    return _ESCAPED.sub(lambda match: chr(int(match[1], 16)), name)


def derived_topic(subject: str, name: str) -> str:
    return f"{DERIVED}/{subject}/{name}"


def is_derived(topic: str) -> bool:
    return topic.count("/") == 2


def pair_subject(first: str, second: str) -> str:
    return f"{first}_to_{second}"


@lru_cache(maxsize=4096)
def natural_order(name: str) -> tuple[tuple[str | int, ...], str]:
    """A sort key that puts sat2 before sat10."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return tuple(int(part) if index % 2 else part for index, part in enumerate(parts)), name


def topics_of(topics: Iterable[str], packets: Container[str]) -> list[str]:
    """Those of any vehicle's that are of these packets, in order of name."""
    own = (topic for topic in topics if not is_derived(topic) and topic.partition("/")[2] in packets)
    return sorted(own, key=natural_order)


def state_topic(topics: Container[str], vehicle: str) -> str:
    """Its own `state`, or else the one that is derived from its orbit."""
    return f"{vehicle}/state" if f"{vehicle}/state" in topics else derived_topic(vehicle, HILL_STATE)


def split_name(channel: str) -> tuple[str, str, int | None]:
    """Topic, field and index."""
    topic, _, field = channel.rpartition("/")
    indexed = re.fullmatch(r"(.*)\[([0-9]+)\]", field)
    return (topic, indexed[1], int(indexed[2])) if indexed else (topic, field, None)
