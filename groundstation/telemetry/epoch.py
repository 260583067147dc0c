"""One run of a vehicle's clock, from a start to a restart."""

import math
from dataclasses import dataclass, field

STEP_BACK = 1.0  # s; less is only disorder
STEP_AHEAD = 30.0  # s more than the station's clock explains
LEAP = 1e6  # s; more is another time base
_RECENT = 2.0  # s on the station's clock


@dataclass
class Epoch:
    offset: float  # s to add to its timestamps
    first: float
    first_received: float
    boot: object = None
    is_live: bool = False  # it has had a packet that was not from storage
    latest: float = field(init=False)
    latest_received: float = field(init=False)
    latest_by_topic: dict[str, float] = field(default_factory=dict)
    _last_by_topic: dict[str, tuple[float, float]] = field(default_factory=dict)  # received, and timestamp

    def __post_init__(self) -> None:
        self.latest, self.latest_received = self.first, self.first_received

    def advance(self, topic: str, time: float, received: float) -> None:
        self.latest_by_topic[topic] = max(time, self.latest_by_topic.get(topic, -math.inf))
        self._last_by_topic[topic] = (received, time)
        if time >= self.latest or not self.is_live:
            self.latest, self.latest_received, self.is_live = time, received, True

    def reading(self) -> tuple[float, float]:
        """The clock's last known reading, and when it was received.

        Commands expire by it, so it follows the last packets, and errs early: `state`, or else the slowest.
        """
        newest = max((received for received, _ in self._last_by_topic.values()), default=-math.inf)
        recent = {topic: last for topic, last in self._last_by_topic.items() if newest - last[0] < _RECENT}
        states = [last for topic, last in recent.items() if topic.endswith("/state")]
        received, time = min(
            states or recent.values(), key=lambda last: last[1] - last[0], default=(-math.inf, self.first)
        )
        return time, received

    def is_beginning(self, topic: str, time: float) -> bool:
        """Whether the time is back near the clock's start."""
        latest = self.latest_by_topic.get(topic, -math.inf)
        return time < latest - STEP_BACK and (time < latest / 2 or abs(time - self.first) < STEP_BACK)

    def is_ahead(self, time: float, received: float) -> bool:
        return self.is_live and time - self.latest > STEP_AHEAD + 2 * (received - self.latest_received)

    def is_foreign(self, time: float) -> bool:
        return self.is_live and abs(time - self.latest) > LEAP
