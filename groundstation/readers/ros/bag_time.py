"""Puts all topics of a bag on one clock: their stamps where those can be trusted, and else the bag's time."""

from collections.abc import Mapping

import numpy as np

from groundstation.column_mapping.topics import Topic
from groundstation.errors import listing
from groundstation.telemetry.block import Array

_AGREE = 1.0  # s by which a topic's stamps usually differ from the bag's time, at most
_STRAY = 10.0  # s, likewise for one message


def set_times(topics: Mapping[str, Topic], notes: list[str]) -> None:
    """Each topic's `time` is the bag's on the way in."""
    lead = _lead(topics)
    if lead:
        stamps = _stamps(topics[lead])
        assert stamps is not None
        arrivals, offsets = topics[lead].time[stamps > 0], (stamps - topics[lead].time)[stamps > 0]
        notes.append(
            f"The stamps of {lead} differ from the bag's time by {np.median(offsets):.6g} s, "
            "as in a simulation. Every topic is on their clock"
        )
    unstamped, apart = list[str](), list[str]()
    for name, topic in topics.items():
        time = topic.time + np.interp(topic.time, arrivals, offsets) if lead else topic.time
        if (stamps := _stamps(topic)) is None:
            topic.time = time
            continue
        is_usable = _is_clock(stamps) and abs(np.median((stamps - time)[stamps > 0])) <= _AGREE
        is_kept = is_usable & (stamps > 0) & (abs(stamps - time) <= _STRAY)
        topic.time = np.where(is_kept, stamps, time)
        if not is_kept.all():
            (apart if stamps[~is_kept].any() else unstamped).append(name)
    if unstamped:
        notes.append(f"Took the bag's time where stamps are zero: {listing(unstamped)}")
    if apart:
        notes.append(f"Took the bag's time where stamps are old or of another clock: {listing(apart)}")


def _stamps(topic: Topic) -> Array | None:
    for prefix in ("header.stamp.", "stamp."):
        if {f"{prefix}sec", f"{prefix}nanosec"} <= topic.widths.keys():
            return np.asarray(topic.read(f"{prefix}sec") + topic.read(f"{prefix}nanosec") / 1e9)
    return None


def _is_clock(stamps: Array) -> bool:
    steps = np.diff(stamps[stamps > 0])
    return bool((stamps > 0).any() and (steps > 0).sum() >= len(steps) / 2 and steps.min(initial=0) > -_STRAY)


def _lead(topics: Mapping[str, Topic]) -> str | None:
    """The topic whose clock all share, if no steady topic's stamps agree with the bag."""
    clocks = []
    for name, topic in topics.items():
        stamps = _stamps(topic)
        if stamps is not None and len(stamps) > 2 and _is_clock(stamps):
            is_pose = any(field.endswith(("position.x", "translation.x")) for field in topic.widths)
            agrees = abs(np.median((stamps - topic.time)[stamps > 0])) <= _AGREE
            clocks.append((is_pose, agrees, not name.startswith("/tf"), topic.rows, name))
    return max(clocks)[-1] if clocks and not max(clocks)[1] else None
