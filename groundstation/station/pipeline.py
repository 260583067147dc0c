"""The stages that all telemetry passes, whether it is live, simulated offline, imported or recovered."""

import math
import time
import uuid
from collections.abc import Callable
from typing import Any

from groundstation import __version__
from groundstation.link.decoder import Decoder
from groundstation.telemetry.block import Block
from groundstation.telemetry.clocks import Clocks, Epoch
from groundstation.telemetry.derived import FormationChannels
from groundstation.telemetry.events import Event
from groundstation.telemetry.frames import Frames
from groundstation.telemetry.history import History
from groundstation.telemetry.names import unescape
from groundstation.telemetry.steps import StepWatcher
from groundstation.telemetry.traffic import Traffic

_MOST_COMPLAINTS = 50  # kinds of bad message that are shown; the rest are only counted


def new_configuration(**settings: object) -> dict[str, Any]:
    started = time.strftime("%Y-%m-%dT%H:%M:%S%z")
    return {"session": str(uuid.uuid4()), "groundstation": __version__, "started": started, **settings}


class Pipeline:
    """Its output depends on its input alone, so a journal played through it rebuilds the session."""

    def __init__(
        self, configuration: dict[str, Any], on_event: Callable[[Event], object] | None = None
    ) -> None:
        self.history = History()
        self.history.configuration = dict(configuration)
        self.traffic = Traffic(self.history)
        self.clocks = Clocks(self._note_shift)
        self._decoder = Decoder(self._note_skip)
        self._formation = FormationChannels(self.history)
        self._steps = StepWatcher()
        self._on_event = on_event
        self._complaints: set[tuple[str, str]] = set()
        self._sources: set[str] = set()
        self._now = 0.0

    def ingest(self, frames: Frames) -> None:
        self._now = frames.until
        self.accept(self.clocks.place(self._decoder.decode(frames), frames.until))
        self.traffic.measure(frames.until)

    def accept(self, blocks: list[Block]) -> None:
        """Takes blocks that already have their session time."""
        for block in blocks:
            if block.vehicle not in self.history.vehicles:
                first, received = float(block.session_time[0]), float(block.received[0])
                self.note(
                    Event(first, received, "vehicle", block.vehicle, f"First heard {unescape(block.vehicle)}")
                )
            self.history.append(block)
            self.traffic.add(block)
            self._formation.add(block)
            for event in self._steps.events(block):
                self.note(event)
            self._sources.add(self.traffic.senders[block.vehicle].source)
        self._formation.derive()

    def note(self, event: Event) -> None:
        self.history.events.append(event)
        if self._on_event:
            self._on_event(event)

    def finish(self) -> None:
        """Settles whatever was waiting for more data."""
        self.accept(self.clocks.place([], math.inf))
        self._formation.derive(final=True)
        self.traffic.measure(self._now, final=True)
        self.history.configuration["skipped_messages"] = self.traffic.skipped
        self.history.configuration["sources"] = sorted(self._sources - {""})

    def _note_skip(self, topic: str, reason: str) -> None:
        self.traffic.skipped += 1
        if (topic, reason) in self._complaints or len(self._complaints) > _MOST_COMPLAINTS:
            return
        self._complaints.add((topic, reason))
        message = (
            f"Skipped a message{f' on {topic}' if topic else ''}: {reason}. More like it are only counted."
        )
        if len(self._complaints) > _MOST_COMPLAINTS:
            message = "Many kinds of bad message have come. From here on they are only counted."
        self.note(Event(self.history.end, self._now, "skipped", "", message))

    def _note_shift(self, vehicle: str, epoch: Epoch, restarted: bool) -> None:
        self.traffic.restarted(vehicle)
        what = "restarted" if restarted else "is on another time base"
        message = f"{unescape(vehicle)} {what}; session time is its clock {epoch.offset:+.3f} s"
        kind, detail = "restart" if restarted else "vehicle", {"offset": epoch.offset}
        self.note(Event(epoch.first + epoch.offset, epoch.first_received, kind, vehicle, message, detail))
