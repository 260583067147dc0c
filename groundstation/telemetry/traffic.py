"""The health of the downlink: who is heard, how often, and what is lost."""

import math
from dataclasses import dataclass, field

import numpy as np

from groundstation.telemetry.block import Block
from groundstation.telemetry.history import History
from groundstation.telemetry.losses import Hole, LossCounter
from groundstation.telemetry.names import FORMATION, derived_topic

TOTAL_TOPIC = derived_topic(FORMATION, "downlink")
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
    losses: dict[str, LossCounter] = field(default_factory=dict)

    @property
    def lost(self) -> int:
        return sum(counter.lost for counter in self.losses.values())


class Traffic:
    def __init__(self, history: History) -> None:
        self.senders: dict[str, Sender] = {}
        self.skipped = self.dropped = 0
        self._history = history
        self._since: float | None = None

    def add(self, block: Block) -> list[Hole]:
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
        return sender.losses.setdefault(block.topic, LossCounter()).add(block)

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
                self._record(derived_topic(vehicle, "link"), (vehicle,), rate=sender.rate, lost=sender.lost)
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
        return sum(sender.lost for sender in self.senders.values())

    def _record(self, topic: str, about: tuple[str, ...], **values: float) -> None:
        fields = {name: np.array([value], float) for name, value in values.items()}
        self._history.append(Block.at(topic, np.array([self._history.end]), fields), about, {"rate": "1/s"})


def stale_after(period: float) -> float:
    """The silence (s) after which a vehicle that sends every `period` seconds counts as stale."""
    return max(1.5, 3 * period)
