"""The health of the downlink: who is heard, how often, and what is lost."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from groundstation.telemetry.block import Block, group_by_vehicle
from groundstation.telemetry.clocks.session import Standing
from groundstation.telemetry.history import History
from groundstation.telemetry.message_loss import Losses
from groundstation.telemetry.names import FORMATION, derived_topic
from groundstation.telemetry.raw_frames import MAX_TOPICS
from groundstation.telemetry.sequence_counter import Hole
from groundstation.telemetry.undecoded import MOST_MESSAGES

TOTAL_TOPIC = derived_topic(FORMATION, "downlink")
UNREAD = "unread-messages"  # derived for each vehicle: the `packet` of each, and its `arrival`
_UNITS = {"rate": "1/s", "lag": "s", "clock_offset": "s", "clock_error": "s", "clock_drift": "s/s"}
_INTERVAL = 1.0  # s on the station's clock


@dataclass
class Sender:
    heard: float = -math.inf  # station time of the last packet
    source: str = ""  # "sim", "replay", or empty for a real vehicle
    rate: float = 0.0  # messages a second
    pace: float = 1.0  # seconds of its clock in one of the station's
    messages: int = 0  # in this interval
    time: float = -math.inf  # session time of its newest packet
    paced_from: tuple[float, float] | None = None  # `time` and `heard` when the pace was last measured


class Traffic:
    def __init__(self, history: History) -> None:
        self.senders: dict[str, Sender] = {}
        self.skipped = self.dropped = 0
        self._history = history
        self._since: float | None = None
        self._losses: dict[str, Losses] = defaultdict(Losses)
        self._unread: dict[str, list[tuple[str, float]]] = {}  # by vehicle, until they are recorded
        self._standings: dict[str, Standing] = {}

    def add(self, block: Block) -> None:
        if block.vehicle not in self.senders:
            self.senders[block.vehicle] = Sender()
        sender = self.senders[block.vehicle]
        sender.messages += len(block)
        sender.heard = max(sender.heard, float(block.received[-1]))
        sender.time = max(
            sender.time, float(block.session_time.max(initial=-math.inf, where=block.is_live()))
        )
        if "source" in block.fields:
            sender.source = block.fields["source"][-1]
        if sender.paced_from is None or sender.paced_from[0] == -math.inf:
            sender.paced_from = (sender.time, sender.heard)
        elif (elapsed := sender.heard - sender.paced_from[1]) > _INTERVAL / 4:
            sender.pace = (sender.time - sender.paced_from[0]) / elapsed
            sender.paced_from = (sender.time, sender.heard)

    def count_losses(self, blocks: list[Block]) -> dict[str, list[Hole]]:
        """By vehicle."""
        by_vehicle = group_by_vehicle(blocks)
        for vehicle in self._unread.keys() & by_vehicle.keys():
            packets, arrivals = zip(*self._unread.pop(vehicle), strict=True)
            fields = {"packet": np.array(packets, object), "arrival": np.array(arrivals)}
            time = np.full(len(packets), by_vehicle[vehicle][0].session_time[0])
            self._history.append(
                Block.at(derived_topic(vehicle, UNREAD), time, fields), (vehicle,), {"arrival": "s"}
            )
        return {vehicle: self._losses[vehicle].add(own) for vehicle, own in by_vehicle.items()}

    def skip(self, topic: str, received: float) -> None:
        """Of a message that came, and could not be read."""
        self.skipped += 1
        vehicle, _, packet = topic.partition("/")
        # Past either limit it is only counted, so that a flood of junk cannot fill memory.
        if packet and (vehicle in self._unread or len(self._unread) < MAX_TOPICS):
            self._losses[vehicle].note_unread(topic, received)
            if len(waiting := self._unread.setdefault(vehicle, [])) < MOST_MESSAGES:
                waiting.append((packet, received))

    def note_clocks(self, standings: list[Standing]) -> None:
        self._standings |= {one.vehicle: one for one in standings}

    def restarted(self, vehicle: str) -> None:
        """Forgets what a vehicle said of itself: after a simulator, real hardware may take its name."""
        if vehicle in self.senders:
            self.senders[vehicle].source = ""

    def measure(self, now: float, final: bool = False) -> None:
        """Once in each interval, updates the rates and records them."""
        if self._since is None and final:  # nothing came over a link
            return
        if self._since is None:
            self._since = now
        elapsed = now - self._since
        if elapsed < _INTERVAL and not final:
            return
        self._since = now
        for vehicle, sender in self.senders.items():
            if elapsed >= _INTERVAL:
                sender.rate = sender.messages / elapsed
            if sender.messages:
                losses = self._losses[vehicle]
                values = {"rate": sender.rate, "lost": losses.lost if losses.is_numbered else math.nan}
                values |= self._clock(vehicle)
                self._record(derived_topic(vehicle, "link"), (vehicle,), **values)
            sender.messages = 0
        if self.senders and (self.rate or final):
            self._record(
                TOTAL_TOPIC, (), rate=self.rate, lost=self.lost, skipped=self.skipped, dropped=self.dropped
            )

    @property
    def rate(self) -> float:
        return sum(sender.rate for sender in self.senders.values())

    @property
    def lost(self) -> int:
        return sum(losses.lost for losses in self._losses.values())

    def _clock(self, vehicle: str) -> dict[str, float]:
        """What is measured of it. A simulator's has nothing, unless its telemetry is late."""
        if (one := self._standings.get(vehicle)) is None:
            return {}
        values = {"clock_offset": one.offset, "clock_error": one.error, "clock_drift": one.drift}
        values["lag"] = one.lag if one.error is not None or one.is_late else None
        return {name: value for name, value in values.items() if value is not None}

    def _record(self, topic: str, about: tuple[str, ...], **values: float) -> None:
        fields = {name: np.array([value], float) for name, value in values.items()}
        self._history.append(Block.at(topic, np.array([self._history.end]), fields), about, _UNITS)


def stale_after(period: float) -> float:
    """The silence (s) after which a vehicle that sends every `period` seconds counts as stale."""
    return max(1.5, 3 * period)
