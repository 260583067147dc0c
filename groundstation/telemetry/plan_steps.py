"""Notices when a vehicle begins or ends a test, or moves to its plan's next step."""

from collections import defaultdict

import numpy as np

from groundstation.telemetry.block import Block
from groundstation.telemetry.events import Event
from groundstation.telemetry.names import unescape
from groundstation.telemetry.split_packets import SplitPackets

_SHORTEST = 0.25  # s between events, in case a lab uses these fields as fast counters


class StepWatcher:
    def __init__(self) -> None:
        self._seen: dict[str, tuple[float, float, float]] = {}  # time, test and maneuver of the last event
        self._packets: dict[str, SplitPackets] = defaultdict(lambda: SplitPackets("test", ("maneuver",)))

    @property
    def testing(self) -> set[str]:
        """The vehicles that were last heard in a test."""
        return {name for name, (_, test, _) in self._seen.items() if test}

    def events(self, block: Block) -> list[Event]:
        if block.packet != "health" or (joined := self._packets[block.vehicle].join(block)) is None:
            return []
        block, test = joined, joined.fields["test"]
        if test.ndim > 1 or test.dtype.kind == "O":
            return []
        maneuver = block.fields.get("maneuver", np.full(len(block), np.nan))
        if maneuver.ndim > 1 or maneuver.dtype.kind == "O":
            maneuver = np.zeros(len(block))
        events = []
        rows = np.column_stack([block.session_time, test, maneuver, block.received])
        rows = rows[np.isfinite(test)]
        if (rows[:, 1:3] == self._seen.get(block.vehicle, (-np.inf, 0.0, 0.0))[1:]).all():
            return []
        for time, number, step, received in rows.tolist():
            then, last_number, last_step = self._seen.get(block.vehicle, (-np.inf, 0.0, 0.0))
            if not np.isfinite(step):  # it comes in another message, or not at all
                step = last_step if number == last_number else 0.0
            if time >= then + _SHORTEST and (number != last_number or (number and step != last_step)):
                self._seen[block.vehicle] = (time, number, step)
                what = f"began test {number:g}, step {step:g}" if number else f"ended test {last_number:g}"
                message, detail = f"{unescape(block.vehicle)} {what}", {"test": number, "maneuver": step}
                events.append(Event(time, received, "step", block.vehicle, message, detail))
        return events
