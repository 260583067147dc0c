"""Listens to a link with no station, to show what arrives. It never sends a command."""

import math
import time
from collections.abc import Iterator
from contextlib import closing

from groundstation.bridges.link_file import LinkFile
from groundstation.bridges.messages import Glimpse
from groundstation.bridges.payloads import as_text, guess_layouts
from groundstation.bridges.receiver import Receiver
from groundstation.column_mapping.excerpt import Description

_GLIMPSE = 0.5  # s


def glimpses(file: LinkFile, seconds: float = math.inf) -> Iterator[Glimpse]:
    """For `seconds` from when the link is open. The last names all of the map that has not come."""
    with closing(Receiver(file, time.time() - time.perf_counter(), True)) as receiver:
        last, is_over = time.perf_counter() + seconds, False
        notes: list[str] = []
        positions: dict[str, list[float] | None] = {}
        while not is_over:
            end = time.perf_counter() + _GLIMPSE
            while time.perf_counter() < end:
                for out in (one for one in receiver.receive() if one.packet == "state"):
                    position = out.fields["position"]
                    positions[out.vehicle] = None if math.isnan(position[0]) else position
            is_over = time.perf_counter() > last
            report = receiver.report(time.perf_counter(), is_patient=not is_over)
            notes += report.notes
            unread = receiver.payloads.last_unread if receiver.payloads else b""
            layouts = [] if as_text(unread) else guess_layouts(unread)
            sources = [one for one in receiver.translator.samples.recent if one]
            yield Glimpse(
                report.rate, report.skipped, report.failure, report.problems, list(notes), dict(positions),
                sources, _description(receiver), layouts,
            )  # fmt: skip


def _description(receiver: Receiver) -> Description | None:
    """Of a table, the first source's. Of topics, all of them, beside the rows of one with a pose."""
    translator = receiver.translator
    if (binding := translator.binding) is None:
        return None
    sources = sorted(binding.routes, key=lambda one: (not binding.routes[one].feeds, one))
    return translator.samples.describe(
        sources if translator.in_topics else sources[:1], binding.layout, translator.in_topics
    )
