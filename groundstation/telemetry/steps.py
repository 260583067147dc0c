"""Notices when a vehicle begins or ends a test, or moves to its plan's next step."""

import numpy as np

from groundstation.telemetry.block import Block
from groundstation.telemetry.events import Event
from groundstation.telemetry.names import unescape

_SHORTEST = 0.25  # s between events, in case a lab uses these fields as fast counters


class StepWatcher:
    def __init__(self) -> None:
        self._seen: dict[str, tuple[float, float, float]] = {}  # time, test and maneuver of the last event

    def events(self, block: Block) -> list[Event]:
        test = block.fields.get("test")
        if block.packet != "health" or test is None or test.ndim > 1 or test.dtype.kind == "O":
            return []
        maneuver = block.fields.get("maneuver", np.zeros(len(block)))
        if maneuver.ndim > 1 or maneuver.dtype.kind == "O":
            maneuver = np.zeros(len(block))
        events = []
        rows = np.column_stack([block.session_time, test, np.nan_to_num(maneuver), block.received])
        for time, number, step, received in rows[np.isfinite(test)].tolist():
            then, last_number, last_step = self._seen.get(block.vehicle, (-np.inf, 0.0, 0.0))
            if time >= then + _SHORTEST and (number != last_number or (number and step != last_step)):
                self._seen[block.vehicle] = (time, number, step)
                what = f"began test {number:g}, step {step:g}" if number else f"ended test {last_number:g}"
                message, detail = f"{unescape(block.vehicle)} {what}", {"test": number, "maneuver": step}
                events.append(Event(time, received, "step", block.vehicle, message, detail))
        return events
