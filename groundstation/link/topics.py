"""Finds the vehicle and the packet in a topic, however its publisher writes it."""

from collections.abc import Callable

from groundstation.telemetry.names import escape
from groundstation.telemetry.packets import STANDARD_PACKETS
from groundstation.telemetry.raw_frames import MAX_NAME, MAX_TOPICS

UNNAMED = "vehicle"  # for a topic that names none


class BadTopic(Exception):
    pass


class TopicNames:
    """What a topic is taken for depends only on those that came before it, in order of arrival."""

    def __init__(self, prefix: Callable[[], str | None], tell: Callable[[str], object]) -> None:
        """`prefix` gives the dictionary's, if it has one. `tell` hears of each name that was guessed."""
        self._given_prefix, self._tell = prefix, tell
        self._topics: dict[bytes, str] = {}
        self._prefixes: dict[str, tuple[str, ...]] = {}  # by vehicle

    def name(self, raw: bytes) -> str:
        """As `vehicle/packet`. Raises BadTopic."""
        if raw not in self._topics:
            if len(self._topics) >= MAX_TOPICS:
                raise BadTopic(f"the session already has {MAX_TOPICS} topics")
            text = printable(raw.rstrip(b"\0 "))
            if text.encode() != raw.rstrip(b"\0 "):
                raise BadTopic(f"the topic must be text of up to {MAX_NAME} bytes")
            vehicle, packet = self._split(text)
            self._topics[raw] = f"{escape(vehicle)}/{escape(packet)}"
        return self._topics[raw]

    def _split(self, text: str) -> tuple[str, str]:
        steps = [step for step in text.split("/") if step]
        given = self._given_prefix()
        if given is not None:
            prefix = [step for step in given.split("/") if step]
            if steps[: len(prefix)] == prefix:
                steps = steps[len(prefix) :]
        if len(steps) < 2:
            return self._complete(text, steps)
        place = 0 if given is not None else self._place_of_vehicle(steps, text.startswith("/"))
        vehicle, packet = steps[place], "/".join(steps[place + 1 :])
        is_new = vehicle not in self._prefixes
        if self._prefixes.setdefault(vehicle, tuple(steps[:place])) != tuple(steps[:place]):
            vehicle = "_".join(steps[: place + 1])  # two vehicles must never become one
            is_new = vehicle not in self._prefixes
            self._prefixes.setdefault(vehicle, tuple(steps[:place]))
        if place and is_new:
            self._tell(
                f"The topic {text} is taken as the {packet} packet of {vehicle}. "
                "If that is wrong, give topic_prefix in a dictionary."
            )
        return vehicle, packet

    def _place_of_vehicle(self, steps: list[str], is_rooted: bool) -> int:
        """A packet's name may have slashes too, so the first step is the vehicle unless something says no."""
        for place in range(len(steps) - 2, 0, -1):
            if tuple(steps[:place]) in self._prefixes.values():
                return place
        if self._prefixes.get(steps[0]) == () and steps[-1] not in STANDARD_PACKETS:
            return 0
        if is_rooted or steps[-1] in STANDARD_PACKETS:
            return 0 if f"{escape(steps[0])}/state" in self._topics.values() else len(steps) - 2
        return 0

    def _complete(self, text: str, steps: list[str]) -> tuple[str, str]:
        if not steps:
            vehicle, packet = UNNAMED, "state"
        elif steps[0] in STANDARD_PACKETS:
            vehicle, packet = UNNAMED, steps[0]
        else:
            vehicle, packet = steps[0], "state"
        what = f"The topic {text}" if text else "A message with no topic"
        self._tell(f"{what} is taken as {vehicle}/{packet}. To choose, send vehicle/packet as the topic.")
        return vehicle, packet


def printable(raw: bytes) -> str:
    text = raw[:MAX_NAME].decode(errors="replace")
    return "".join(letter if letter.isprintable() else "\ufffd" for letter in text)
