"""The scripted operator of an offline flight. It fits, plans and sends through the command processor."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import msgspec

from groundstation.commanding.authority import Operator
from groundstation.commanding.command_history import CommandHistory, Entry
from groundstation.commanding.tracked_command import Contact
from groundstation.errors import UserError
from groundstation.flight_dynamics.orbit_determination import Arc, determine
from groundstation.flight_dynamics.pair_watch import KEEP_OUT, PASSIVE_SAFETY
from groundstation.gnc.orbit.planning import Goal
from groundstation.processing.pipeline import Pipeline
from groundstation.simulation.offline_link import Collector, OfflineUplink
from groundstation.station.command_processor import CommandProcessor
from groundstation.telemetry.events import Event

_OPERATOR = Operator("the script")
_PACE = 1000.0  # it keeps the processor's clock, and so its time-outs, slow beside the batches of a flight
_SHORTEST_ARC = 200.0  # s, for an escape
_FIRST_ARC, _LONG_ARC = 600.0, 3000.0  # s; what follows a first plan must be finer
_MOST_REPLANS, _YAWS_FLOWN = 3, 3  # the second in orbits
_SPARE = 200.0  # s


class ScriptedOperator:
    def __init__(self, pipeline: Pipeline, link: Collector, goals: Sequence[tuple[str, Goal]]) -> None:
        self._pipeline, self._history, self._goals = pipeline, pipeline.history, deque(goals)
        self._processor = CommandProcessor(
            pipeline, OfflineUplink(link), self._contacts, self._log, lambda action: None, False
        )
        self._quiet_from, self._period, self._complaint = 0.0, 0.0, ""
        self._last: tuple[tuple[str, Goal], list[str]] | None = (
            None  # the goal that was sent, and its commands
        )
        self._replans, self._sent_at = 0, 0.0

    @property
    def is_done(self) -> bool:
        """An orbit after its last burn, so that the recording shows the result."""
        return not self._goals and self._history.end > self._quiet_from + self._period

    def attend(self) -> None:
        """After each batch of telemetry."""
        time, processor = self._history.end, self._processor
        processor.authority.greet(_OPERATOR, now := time / _PACE)
        processor.listen(now)
        processor.watch(now)
        if processor.dispatcher.open:
            self._quiet_from = time
            self._cancel_old_yaws(time)
        elif self._last and self._was_called_off(self._last[1]) and self._replans < _MOST_REPLANS:
            self._goals.appendleft(self._last[0])
            self._last, self._replans = None, self._replans + 1
        elif self._goals and self._is_due(self._goals[0][1], time - self._quiet_from):
            try:
                self._fly(*self._goals[0], time)
                self._goals.popleft()
            except UserError as error:  # it tries again with a later arc
                if str(error) != self._complaint:
                    self._log("station", "", f"The script could not go on: {error}", {})
                self._complaint = str(error)
            self._quiet_from = time

    def finish(self) -> None:
        self._processor.finish(self._history.end / _PACE)

    def _is_due(self, goal: Goal, quiet: float) -> bool:
        if goal.method != "escape":
            return quiet >= (_LONG_ARC if self._last or goal.method == "yaw" else _FIRST_ARC)
        alarms = self._pipeline.monitor.board.open
        return quiet >= _SHORTEST_ARC and any(
            one.name in (KEEP_OUT, PASSIVE_SAFETY) and one.is_active for one in alarms
        )

    def _fly(self, vehicle: str, goal: Goal, time: float) -> None:
        arc = Arc.latest(self._history.series, vehicle, time)
        found = determine(arc, list(map(self._history.answer, arc.queries())), self._commands().values())
        self._period = found.fit.orbit.period + _SPARE
        sent = self._processor.send(found.maneuver(found.plan(goal)).order(vehicle), _OPERATOR, time / _PACE)
        self._last, self._sent_at = ((vehicle, goal), sent.ids), time

    def _cancel_old_yaws(self, time: float) -> None:
        """Drag is too uncertain to fly a day by one plan, so while goals are left it soon plans again."""
        if not (self._goals and self._last and self._last[0][1].method == "yaw"):
            return
        if time > self._sent_at + _YAWS_FLOWN * self._period:
            waiting = [one for one in self._processor.dispatcher.open.values() if one.stage == "accepted"]
            if waiting:  # those after it are called off with it
                self._processor.cancel(waiting[0].id, _OPERATOR, time / _PACE)
            self._last = None

    def _commands(self) -> dict[str, Entry]:
        return CommandHistory(self._history.events).entries

    def _was_called_off(self, ids: list[str]) -> bool:
        commands = self._commands()
        return any("called_off" in commands[key].facts for key in ids)

    def _contacts(self) -> dict[str, Contact]:
        contact = Contact(self._history.end, 0.0, _PACE, None, 0.0, False, False)
        return dict.fromkeys(self._history.vehicles, contact)

    def _log(self, kind: str, vehicle: str, message: str, detail: dict[str, Any]) -> None:
        time = self._history.end
        self._pipeline.note(Event(time, time, kind, vehicle, message, msgspec.to_builtins(detail)))
