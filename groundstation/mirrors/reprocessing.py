"""Runs the mirrors again on a recording, with other settings."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from groundstation.errors import UserError
from groundstation.formation.tracker_dropouts import Positions
from groundstation.mirrors.runner import Mirrors
from groundstation.telemetry.block import Block
from groundstation.telemetry.history import History
from groundstation.telemetry.vehicle_info import Facts

SUFFIX = "_rerun"  # of the topics that it adds; they are never written to the file
_ROWS_AT_ONCE = 50  # of the fastest topic, so that a window stays responsive between steps
_MOST_STEPS = 20_000


def rerun(history: History, settings: Mapping[str, Any]) -> Iterator[float]:
    """Yields the share done. `settings` holds a struct for each mirror that is to differ, by its name."""
    results: list[tuple[Block, tuple[str, ...], Mapping[str, str]]] = []
    facts, complaints = Facts(history), list[str]()
    mirrors = Mirrors(facts, lambda *result: results.append(result), complaints.append, settings)
    sources = [one for own in history.vehicles.values() for one in own if not one.topic.endswith("/truth")]
    positions = {vehicle: Positions() for vehicle in history.vehicles}
    steps = min(_MOST_STEPS, 1 + max(map(len, sources), default=0) // _ROWS_AT_ONCE)
    # Each topic is cut where its rows reach the same moments, so that they meet the mirror as they did live.
    moments = np.append(np.linspace(history.start, history.end, steps + 1)[1:-1], np.inf)
    clocks = (np.maximum.accumulate(one.columns["session_time"].read(0, len(one))) for one in sources)
    cuts = [np.append(0, np.searchsorted(clock, moments)).tolist() for clock in clocks]
    for step in range(steps):
        pieces = (
            one.read(rows[step], rows[step + 1], one.fields) for one, rows in zip(sources, cuts, strict=True)
        )
        blocks = [_by_arrival(block) for block in pieces if len(block)]
        for block in blocks:
            facts.add(block)
        states = (positions[one.vehicle].clean(one) for one in blocks if one.packet == "state")
        mirrors.feed(blocks, list(filter(None, states)), final=step == steps - 1)
        if complaints:
            raise UserError(complaints[0])
        yield (step + 1) / steps
    history.forget([topic for topic in history.series if topic.endswith(SUFFIX) and topic.count("/") == 2])
    for block, about, units in results:
        history.append(Block.at(block.topic + SUFFIX, block.session_time, block.fields), about, units)


def _by_arrival(block: Block) -> Block:
    """A recording keeps no order across topics, so their times stand in for it."""
    return replace(block, order=block.session_time)
