"""The stages that all telemetry passes, whether it is live, simulated offline, imported or recovered."""

import logging
import math
import time
import uuid
from collections.abc import Callable, Sequence
from typing import Any

import msgspec

from groundstation import __version__
from groundstation.commanding.onboard import uploads_of
from groundstation.link.decoder import Decoder
from groundstation.monitoring.monitor import Monitor
from groundstation.telemetry.block import Block
from groundstation.telemetry.clocks import Clocks
from groundstation.telemetry.dictionary import Layer
from groundstation.telemetry.epoch import Epoch
from groundstation.telemetry.events import Event
from groundstation.telemetry.frames import Frames
from groundstation.telemetry.history import History
from groundstation.telemetry.losses import Hole
from groundstation.telemetry.names import unescape
from groundstation.telemetry.steps import StepWatcher
from groundstation.telemetry.traffic import Traffic

_MOST_COMPLAINTS = 50  # kinds of bad message that are shown; the rest are only counted
_log = logging.getLogger(__name__)


def new_configuration(layers: Sequence[Layer], **settings: object) -> dict[str, Any]:
    settings["dictionaries"] = msgspec.to_builtins(layers)
    started = time.strftime("%Y-%m-%dT%H:%M:%S%z")
    return {"session": str(uuid.uuid4()), "groundstation": __version__, "started": started, **settings}


class Pipeline:
    """Its output depends on its input alone, so a journal played through it rebuilds the session."""

    def __init__(
        self,
        configuration: dict[str, Any],
        on_event: Callable[[Event], object] | None = None,
        breathe: Callable[[], None] = lambda: None,
    ) -> None:
        """`breathe` is called between small pieces of work. It may note events, but must not act."""
        self._breathe = breathe
        self.history = History()
        self.history.configuration = configuration | {"sources": [], "skipped_messages": 0}
        self.traffic = Traffic(self.history)
        self.clocks = Clocks(self._note_shift, self._note_stray)
        self._decoder = Decoder(self._note_skip, breathe)
        layers = msgspec.convert(configuration.get("dictionaries", []), list[Layer])
        self.monitor = Monitor(self.history, self.traffic, layers, self.note, breathe)
        self._steps = StepWatcher()
        self._on_event = on_event
        self._complaints: set[str] = set()
        self._now = 0.0

    def ingest(self, frames: Frames) -> None:
        self._now = frames.until
        self.traffic.dropped += frames.dropped
        self.history.configuration["dropped_messages"] = self.traffic.dropped
        blocks = self.clocks.place(self._decoder.decode(frames), frames.until)
        self._watch(blocks, self._store(blocks))
        self.traffic.measure(frames.until)

    def accept(self, blocks: list[Block]) -> None:
        """Takes blocks that came over no link, and already have their session time."""
        self._store(blocks)
        self._watch(blocks)

    def _store(self, blocks: list[Block]) -> list[Hole]:
        holes = []
        for block in blocks:
            if block.vehicle not in self.history.vehicles:
                first, received = float(block.session_time[0]), float(block.received[0])
                self.note(
                    Event(first, received, "vehicle", block.vehicle, f"First heard {unescape(block.vehicle)}")
                )
            self.history.append(block)
            holes += self.traffic.add(block)
            for event in self._steps.events(block):
                self.note(event)
            self._note_source(source := self.traffic.senders[block.vehicle].source)
            if source == "replay" and "simulated" in block.fields:
                self._note_source("sim")
            self._breathe()
        return holes

    def _note_source(self, source: str) -> None:
        if source and source not in (known := self.history.configuration["sources"]):
            self.history.configuration["sources"] = sorted([*known, source])

    def note(self, event: Event) -> None:
        self.history.events.append(event)
        if self._on_event:
            self._on_event(event)

    def finish(self) -> None:
        """Settles whatever was waiting for more data."""
        blocks = self.clocks.place([], math.inf)
        self._store(blocks)
        self._watch(blocks, final=True)
        self.traffic.measure(self._now, final=True)
        self.history.configuration["uploads"] = uploads_of(self.history)

    def _watch(self, blocks: list[Block], holes: list[Hole] | None = None, final: bool = False) -> None:
        try:
            self.monitor.watch(blocks, self._now, holes, final)
        except Exception as error:  # neither recording nor recovery may depend on the monitors
            if self._complain(
                "station", f"Some data was recorded but not monitored: {type(error).__name__}: {error}"
            ):
                _log.exception("a monitor failed")

    def _note_skip(self, topic: str, reason: str) -> None:
        self.traffic.skipped += 1
        self.history.configuration["skipped_messages"] = self.traffic.skipped
        where = f" on {topic}" if topic else ""
        self._complain("skipped", f"Skipped a message{where}: {reason}. More like it are only counted.")

    def _note_stray(self, topic: str) -> None:
        message = f"A timestamp on {unescape(topic)} is far from its vehicle's clock; is it in seconds?"
        self._complain("station", f"{message} Such rows are shown at the time they arrive.")

    def _complain(self, kind: str, message: str) -> bool:
        """Says each thing once. Returns whether it was new."""
        if message in self._complaints or len(self._complaints) > _MOST_COMPLAINTS:
            return False
        self._complaints.add(message)
        if len(self._complaints) > _MOST_COMPLAINTS:
            message = "Many kinds of bad message have come. From here on they are only counted."
        self.note(Event(self.history.end, self._now, kind, "", message))
        return True

    def _note_shift(self, vehicle: str, epoch: Epoch, restarted: bool) -> None:
        self.traffic.restarted(vehicle)
        if restarted:
            self.monitor.restarted(vehicle, epoch.first + epoch.offset)
        what = "restarted" if restarted else "is on another time base"
        message = f"{unescape(vehicle)} {what}; session time is its clock {epoch.offset:+.3f} s"
        kind, detail = "restart" if restarted else "vehicle", {"offset": epoch.offset}
        self.note(Event(epoch.first + epoch.offset, epoch.first_received, kind, vehicle, message, detail))
