"""Finds channels by name or pattern, and words their labels."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from groundstation.telemetry.names import is_derived, natural_order, unescape
from groundstation.telemetry.packets import AXES
from groundstation.telemetry.queries import FieldInfo, Row, TopicInfo


@dataclass(frozen=True)
class Channel:
    """One number, or one text, over time."""

    topic: str
    field: str
    index: int | None
    axis: str  # the index as people say it: x, y, z or a number
    units: str
    vehicles: tuple[str, ...]
    is_text: bool = False

    @property
    def name(self) -> str:
        return f"{self.topic}/{self.field}" + ("" if self.index is None else f"[{self.index}]")

    @property
    def words(self) -> tuple[str, str, str, str]:
        """Subject, packet, field and axis."""
        return (
            subject(self.topic, self.vehicles),
            unescape(self.topic.rpartition("/")[2]),
            unescape(self.field),
            self.axis,
        )

    @property
    def plain_name(self) -> str:
        """The field; or for a formula, whose one field has no name of its own, the formula."""
        return self.words[1 if self.field == "value" and is_derived(self.topic) else 2]

    def value(self, row: Row | None) -> object:
        value = row.values.get(self.field) if row else None
        return value if self.index is None or value is None else value[self.index]


def subject(topic: str, vehicles: Sequence[str]) -> str:
    return unescape(" → ".join(vehicles) if vehicles or not is_derived(topic) else topic.split("/")[1])


def channels_of(topic: TopicInfo, field: FieldInfo) -> Iterator[Channel]:
    units = "" if field.units == "1" else field.units
    if field.length is None:
        yield Channel(topic.topic, field.name, None, "", units, topic.vehicles, field.is_text)
        return
    axes = AXES.get(field.name, "")
    for index in range(field.length):
        axis = axes[index] if len(axes) == field.length else f"[{index}]"
        yield Channel(topic.topic, field.name, index, axis, units, topic.vehicles)


def find(pattern: str, topics: Mapping[str, TopicInfo], with_text: bool = False) -> list[Channel]:
    """The channels that match. A list's name with no index matches all its elements."""
    if not pattern:
        return []
    exact = _find(pattern, topics, with_text, re.NOFLAG)
    return exact or _find(pattern, topics, with_text, re.IGNORECASE)


def _find(
    pattern: str, topics: Mapping[str, TopicInfo], with_text: bool, flags: re.RegexFlag
) -> list[Channel]:
    matches = re.compile("[^/]*".join(map(re.escape, re.split(r"\*+", pattern))), flags).fullmatch
    found: list[Channel] = []
    for topic in sorted(topics, key=natural_order):
        for field in topics[topic].fields:
            if field.is_text and not with_text:
                continue
            if matches(f"{topic}/{field.name}"):
                found += channels_of(topics[topic], field)
            elif field.length and pattern.endswith("]"):
                found += (one for one in channels_of(topics[topic], field) if matches(one.name))
    return found


def short_labels(channels: Sequence[Channel], titled: bool) -> list[str]:
    """Only the words that tell the channels apart; and the field too, if no title names it."""
    words = [channel.words for channel in channels]
    varies = [len({one[place] for one in words}) > 1 for place in range(4)]
    labels = []
    for channel, (owner, packet, field, axis) in zip(channels, words, strict=True):
        has_packet = varies[1] or (not titled and is_derived(channel.topic))
        has_field = (varies[2] or not titled) and channel.plain_name == field
        labels.append(
            " ".join(filter(None, (owner, packet if has_packet else "", field if has_field else "", axis)))
        )
    return labels
