"""Notices when telemetry comes faster than the station takes it, and says when to drop some."""

from groundstation.alarms.actions import Trouble
from groundstation.telemetry.link_statistics import Traffic
from groundstation.telemetry.raw_frames import Frames

_ALARM_AFTER = 5.0  # s of being behind without a break
_MOST_LAG = 10.0  # s
_FEWEST, _MOST = 500, 16_000  # messages in a batch
_SPARED = 32  # messages of a dropped batch, so that a flood without end leaves plots and limits alive
_BATCH_TIME = 0.15  # s, beyond which consoles would wait too long for their answers


class Overload:
    """A burst of old data is only worked through. What counts is the present slipping away."""

    def __init__(self, traffic: Traffic) -> None:
        self.must_drop = False
        self._traffic = traffic
        self._affordable = _FEWEST
        self._since: tuple[float, float] | None = None  # on the station's clock, and in session time
        self._lag = 0.0
        self._alarm_until = 0.0

    @property
    def batch(self) -> int:
        """How many messages to take next. Some kinds cost a hundred times as much as others."""
        return _MOST if self.must_drop else self._affordable

    def bearable(self, frames: Frames, is_out_of_time: bool = False) -> Frames:
        return frames.newest(_SPARED) if self.must_drop or is_out_of_time else frames

    def spent(self, messages: int, seconds: float) -> None:
        if messages >= _FEWEST:
            self._affordable = int(min(max(messages * min(_BATCH_TIME / seconds, 2), _FEWEST), _MOST))

    def note(self, is_behind: bool, now: float, newest: float, uses_arrival: bool = False) -> None:
        """After each batch. A replay waits for the station, so it is never an overload.

        Where arrival time stands in for stamps, `newest` shows no wait in the queue, so the worst is assumed.
        """
        if not is_behind or {one.source for one in self._traffic.senders.values()} == {"replay"}:
            self._since, self.must_drop = None, False
            return
        self._since = self._since or (now, newest)
        progress = 0.0 if uses_arrival else newest - self._since[1]
        self._lag = now - self._since[0] - progress
        self.must_drop |= self._lag > _MOST_LAG
        if now - self._since[0] > _ALARM_AFTER:
            self._alarm_until = now + 2 * _ALARM_AFTER

    def trouble(self, now: float) -> Trouble:
        traffic = self._traffic
        late = f", and what it shows is up to {self._lag:.0f} s old" if self._lag > 1 else ""
        is_losing = bool(traffic.dropped or late)
        text = f"The station cannot keep up{late}." if is_losing else "The station is working at its limit."
        if traffic.dropped:
            text += f" It has dropped {traffic.dropped} messages."
        if traffic.lost:
            text += f" `seq` shows {traffic.lost} lost in all."
        if now >= self._alarm_until:
            return Trouble("overload", None)
        return Trouble("overload", "warning" if is_losing else "caution", text)
