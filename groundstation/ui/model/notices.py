"""What the notice says of the station's events and answers, and for how long that stays true."""

import math
import time

from groundstation.commanding.command_history import CommandHistory
from groundstation.station import protocol
from groundstation.telemetry.events import Event
from groundstation.ui.common.notice import ANSWER, Notice
from groundstation.ui.model.feeds import ABORT_WAITS, UNANSWERED
from groundstation.ui.model.time_view import TimeView

_EVENT, _STOP = "event", "stop"  # subjects
_REFUSAL_LASTS = 30.0  # s at the most, since the window cannot see every cause


class Notices:
    def __init__(self, notice: Notice, view: TimeView, commands: CommandHistory) -> None:
        self._notice, self._view, self._commands = notice, view, commands
        self._status: protocol.Status | None = None
        self._testing: set[str] = set()
        self._troubles: list[Event] = []
        self._told: Event | None = None
        self._abort_waits = False

    def hear(self, event: Event) -> None:
        if event.kind in ("skipped", "station"):
            self._troubles.append(event)
        elif event.kind == "step":
            (self._testing.add if event.detail.get("test") else self._testing.discard)(event.vehicle)

    def review(self, status: protocol.Status | None) -> None:
        """After each frame. A replay tells only of what has happened by its playhead."""
        view, self._status = self._view, status
        horizon = math.inf if view.is_live else view.horizon
        event = next((one for one in reversed(self._troubles) if not one.time > horizon), None)
        if event is not self._told:
            self._told = event
            self._tell(event)
        self._notice.review()

    def answered(self, response: protocol.Response) -> None:
        """A refusal stays until something that stood in the way has gone, or the next request is answered."""
        if not isinstance(response, protocol.Refused):
            self._notice.withdraw(ANSWER)
            return
        seen, end = self._hindrances(), time.monotonic() + _REFUSAL_LASTS

        def holds() -> bool:
            seen.update(now := self._hindrances())
            return seen == now and time.monotonic() < end

        self._notice.post(ANSWER, response.reason, "caution", None if response is UNANSWERED else holds)

    def sent(self, response: protocol.Response) -> None:
        """Any order but an abort or a hold."""
        self.answered(response)
        if isinstance(response, protocol.Sent):
            self._abort_waits = False
            self._notice.withdraw(_STOP)
            self._notice.announce(" ".join(response.missed))

    def stopped(self, name: str, response: protocol.Response) -> None:
        has_waited, self._abort_waits = self._abort_waits, response is ABORT_WAITS
        if self._abort_waits:
            self._notice.post(_STOP, f"THE ABORT WAITS. {ABORT_WAITS.reason}", "warning")
        elif isinstance(response, protocol.Refused):
            self._notice.post(_STOP, f"THE {name.upper()} FAILED. {response.reason}", "warning")
        elif isinstance(response, protocol.Sent) and response.missed:
            text = f"THE {name.upper()} MISSED A VEHICLE. {' '.join(response.missed)}"
            self._notice.post(_STOP, text, "warning", lambda: not self._has_reached_all(response.ids))
        else:
            self._notice.post(_STOP, f"The {name} has now reached the station." if has_waited else "")

    def _tell(self, event: Event | None) -> None:
        """With its time, since it may be old. Advice on one vehicle goes with the next command to that."""
        if event is None:
            self._notice.withdraw(_EVENT)
            return
        view, entries = self._view, self._commands.entries

        def is_unanswered() -> bool:
            last = next((one for one in reversed(entries.values()) if one.vehicle == event.vehicle), None)
            return last is None or not last.time > event.time

        when = f"At {event.time - view.origin:.0f} s: " if event.time > view.start else ""
        holds = is_unanswered if view.is_live and event.vehicle else None
        self._notice.post(_EVENT, when + event.message, "caution", holds)

    def _hindrances(self) -> set[tuple[str, str]]:
        """All that the window knows of, for which the station may refuse a request."""
        found = {("testing", name) for name in self._testing}
        if (status := self._status) is None:
            return found | {("no station", "")}
        found |= {("unreachable", name) for name, one in status.vehicles.items() if one.obstacle or one.stale}
        found |= {("access", status.access.obstacle)} if status.access.obstacle else set()
        found |= set() if status.vehicles else {("no vehicle", "")}
        entries = self._commands.entries.values()
        return found | {("waiting", one.id) for one in entries if one.stage == "accepted"}

    def _has_reached_all(self, ids: list[str]) -> bool:
        entries = (self._commands.entries.get(one) for one in ids)
        reached = {one.vehicle for one in entries if one and one.stage == "completed"}
        known = self._status.vehicles if self._status else {}
        return len(reached) == len(ids) and all(name in reached for name in known)
