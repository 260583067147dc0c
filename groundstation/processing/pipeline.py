"""The stages that all telemetry passes, whether it is live, simulated offline, imported or recovered.

What comes out depends only on what went in, so a journal played through them rebuilds the session.
"""

import logging
import time
import uuid
from collections.abc import Callable, Sequence
from typing import Any

import msgspec

from groundstation import __version__
from groundstation.commanding.situation_builder import uploads_of
from groundstation.link.decoder import Decoder
from groundstation.plugin_loader import catalogue
from groundstation.processing.monitor_runner import Monitor
from groundstation.telemetry.block import Block
from groundstation.telemetry.clocks.session import Clocks
from groundstation.telemetry.dictionary import ClockEntry, Layer
from groundstation.telemetry.events import Event
from groundstation.telemetry.history import History
from groundstation.telemetry.link_statistics import Traffic
from groundstation.telemetry.names import unescape
from groundstation.telemetry.plan_steps import StepWatcher
from groundstation.telemetry.raw_frames import Frames
from groundstation.telemetry.sequence_counter import Hole
from groundstation.telemetry.undecoded import Unread

_MOST_COMPLAINTS = 50  # kinds of bad message that are shown; the rest are only counted
_log = logging.getLogger(__name__)


def new_configuration(layers: Sequence[Layer], **settings: object) -> dict[str, Any]:
    settings["dictionaries"] = msgspec.to_builtins(layers)
    started = time.strftime("%Y-%m-%dT%H:%M:%S%z")
    return {"session": str(uuid.uuid4()), "groundstation": __version__, "started": started, **settings}


class Pipeline:
    def __init__(
        self, configuration: dict[str, Any], on_event: Callable[[Event], object] | None = None
    ) -> None:
        self.history = History()
        self.history.configuration = configuration | {"sources": [], "skipped_messages": 0}
        self._flown_testbeds: dict[str, Any] = self.history.configuration.pop("testbeds", {})  # a journal's
        self.traffic = Traffic(self.history)
        self.clocks = Clocks(self._note_clock, self._pin)
        self._decoder = Decoder(self._keep_unread, self._remark, lambda: self.history.dictionary.topic_prefix)
        layers = msgspec.convert(configuration.get("dictionaries", []), list[Layer])
        self.monitor = Monitor(self.history, self.traffic, self.clocks, layers, self.note)
        self.steps = StepWatcher()
        self._on_event = on_event
        self._complaints: set[str] = set()
        self._now = 0.0

    def ingest(self, frames: Frames) -> None:
        self._now = frames.until
        self.traffic.dropped += frames.dropped
        self.history.configuration["dropped_messages"] = self.traffic.dropped
        blocks = self.clocks.place(self._decoder.decode(frames), frames.until, frames.trips)
        self._watch(blocks, self._store(blocks))
        self.traffic.measure(frames.until)

    def accept(self, blocks: list[Block]) -> None:
        """Takes blocks that came over no link, and already have their session time."""
        self._store(blocks)
        self._watch(blocks)

    def _store(self, blocks: list[Block]) -> dict[str, list[Hole]]:
        for block in blocks:
            if block.vehicle not in self.history.vehicles:
                first, received = float(block.session_time[0]), float(block.received[0])
                self.note(
                    Event(first, received, "vehicle", block.vehicle, f"First heard {unescape(block.vehicle)}")
                )
            self.history.append(block)
            self.traffic.add(block)
            for event in self.steps.events(block):
                self.note(event)
                if not event.detail["test"]:
                    self.monitor.test_ended(event.vehicle, event.time)
            self._note_source(source := self.traffic.senders[block.vehicle].source)
            if source == "replay" and "simulated" in block.fields:
                self._note_source("sim")
        for retiming in self.clocks.retimings:
            self.history.retime(*retiming)
        self.traffic.note_clocks(self.clocks.standings)
        return self.traffic.count_losses(blocks)

    def _note_source(self, source: str) -> None:
        if source and source not in (known := self.history.configuration["sources"]):
            self.history.configuration["sources"] = sorted([*known, source])

    def note(self, event: Event) -> None:
        self.history.events.append(event)
        if self._on_event:
            self._on_event(event)

    def finish(self) -> None:
        """Settles whatever was waiting for more data."""
        blocks = self.clocks.finish(self._now)
        self._store(blocks)
        self._watch(blocks, final=True)
        self.traffic.measure(self._now, final=True)
        self.history.configuration["uploads"] = uploads_of(self.history)
        self._keep_testbeds()

    def _keep_testbeds(self) -> None:
        """Those that a vehicle named, as they were flown. The monitors used the files as they are now."""
        named = {self.monitor.facts.testbed(vehicle) for vehicle in self.history.vehicles}
        known = catalogue().testbed_files
        flown = {name: one for name, one in (known | self._flown_testbeds).items() if name in named}
        if flown:
            self.history.configuration["testbeds"] = flown
        for name, content in flown.items():
            if known.get(name) != content:
                state = "has changed since the session" if name in known else "is not known here"
                message = (
                    f"The file of the testbed {name} {state}, so the alarms and estimates that rest on it "
                    "may differ from those shown live. The recording keeps the file as it was flown."
                )
                self.note(Event(self.history.end, time.time(), "station", "", message))

    def _watch(
        self, blocks: list[Block], holes: dict[str, list[Hole]] | None = None, final: bool = False
    ) -> None:
        try:
            self.monitor.watch(blocks, self._now, holes, final)
        except Exception as error:  # neither recording nor recovery may depend on the monitors
            if self._complain(
                "station", f"Some data was recorded but not monitored: {type(error).__name__}: {error}"
            ):
                _log.exception("a monitor failed")

    def _pin(self, vehicle: str) -> ClockEntry:
        return self.history.dictionary.clock_of(unescape(vehicle))

    def _keep_unread(self, message: Unread) -> None:
        self.history.unread.add(message)
        if message.is_skipped:
            self.traffic.skip(message.topic, message.received)
            self.history.configuration["skipped_messages"] = self.traffic.skipped
            where = f" on {unescape(message.topic)}" if message.topic else ""
            fate = (
                "The recording keeps its bytes; more like it are not shown."
                if message.payload
                else "More like it are only counted."
            )
            self._complain("skipped", f"Skipped a message{where}: {message.reason}. {fate}")

    def _remark(self, message: str) -> None:
        self._complain("station", message)

    def _complain(self, kind: str, message: str) -> bool:
        """Says each thing once. Returns whether it was new."""
        if message in self._complaints or len(self._complaints) > _MOST_COMPLAINTS:
            return False
        self._complaints.add(message)
        if len(self._complaints) > _MOST_COMPLAINTS:
            message = "Many kinds of bad message have come. From here on they are only counted."
        self.note(Event(self.history.end, self._now, kind, "", message))
        return True

    def _note_clock(self, event: Event) -> None:
        if event.kind == "restart":
            self.traffic.restarted(event.vehicle)
            self.monitor.restarted(event.vehicle, event.time)
        self.note(event)
