"""A demo's speed. One that is meant to run fast slows down whenever the operator has something to do."""

from collections.abc import Callable, Iterable

from groundstation.alarms.alarm import Alarm
from groundstation.commanding.tracked_command import Tracked
from groundstation.errors import UserError
from groundstation.station.protocol import Pacing
from groundstation.station.settings import Demo

_LADDER = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000)
_SLOWER, _SLOWEST = (
    100,
    2.0,
)  # at 1, packets a second apart would seem stale until the station had the new pace
_DURING_BURNS = 10  # times the slow speed
_AFTER_A_CHECK = 5.0  # s; a dialog checks again every second
_FORESIGHT = 0.4  # s for the simulator to hear of a change


class Pacer:
    def __init__(self, demo: Demo, usual: float, tell: Callable[[float], object]) -> None:
        """`usual` is the scenario's own speed. `tell` passes a new one to the simulator, and 0 pauses it."""
        self._wanted = self._speed = speed = demo.speed or usual
        self._demo, self.is_paused = demo, False
        self._slow = max(_SLOWEST, usual / _SLOWER) if usual > 1 else None
        self._choices = sorted({speed, *(one for one in _LADDER if (self._slow or 1) <= one <= 10 * usual)})
        self._tell = tell
        self._held = self._reason = ""  # why it is slow until the operator is done; and why it is slow now
        self._checked = -_AFTER_A_CHECK
        self._seen: set[tuple[int, int]] = set()

    @property
    def status(self) -> Pacing:
        choices = list(map(float, self._choices))
        return Pacing(self._speed, self._wanted, self._reason, choices, self.is_paused, self._demo)

    def pause(self, is_paused: bool) -> None:
        self.is_paused = is_paused
        self._tell(0.0 if is_paused else self._speed)

    def choose(self, speed: float | None) -> None:
        """None says that the operator has begun to plan."""
        if speed is None:
            self._held = "planning"
        elif speed in self._choices:
            self._wanted, self._held, self._checked = speed, "", -_AFTER_A_CHECK
        else:
            raise UserError(f"This demo does not run at {speed:g} times real time.")

    def checked(self, now: float) -> None:
        self._checked = now

    def sent(self) -> None:
        self._held, self._checked = "", -_AFTER_A_CHECK

    def watch(self, alarms: Iterable[Alarm], commands: Iterable[Tracked], time: float, now: float) -> None:
        """`time` is the session's. A command that is on its way would expire if the clock leapt ahead."""
        warnings = {
            (one.id, one.count) for one in alarms if one.severity == "warning" and one.wants_attention
        }
        self._held, self._seen = "an alarm" if warnings - self._seen else self._held, self._seen | warnings
        speed, reason, commands = self._wanted, "", [one for one in commands if not one.is_final]
        is_deciding = now - self._checked < _AFTER_A_CHECK or any(
            one.stage in ("queued", "sent") for one in commands
        )
        if self._slow and (self._held or is_deciding):
            speed, reason = self._slow, self._held or "commanding"
        elif self._slow and any(
            one.order.is_burn and (one.due or time) < time + _FORESIGHT * self._wanted for one in commands
        ):
            speed, reason = _DURING_BURNS * self._slow, "a burn"
        self._reason = reason if speed < self._wanted else ""
        if (speed := min(speed, self._wanted)) != self._speed:
            self._speed = speed
            self._tell(0.0 if self.is_paused else speed)
