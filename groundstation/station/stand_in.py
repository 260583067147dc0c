"""The scripted operator of an offline flight. It fits, plans and sends through the usual desk."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import msgspec

from groundstation.commanding.authority import Operator
from groundstation.commanding.determination import USUAL_ARC, Arc, determine, find_pair
from groundstation.commanding.tracking import Contact
from groundstation.errors import UserError
from groundstation.gnc.orbit.planning import Goal
from groundstation.monitoring.orbits import ALARM
from groundstation.simulation.bench import BenchUplink, Collector
from groundstation.station.desk import Desk
from groundstation.station.pipeline import Pipeline
from groundstation.telemetry.events import Event

_OPERATOR = Operator("the script")
_PACE = 1000.0  # it keeps the desk's clock, and so its time-outs, slow beside the batches of a flight
_SHORTEST_ARC = 200.0  # s, for an escape
_SPARE = 200.0  # s


class StandIn:
    def __init__(self, pipeline: Pipeline, link: Collector, goals: Sequence[tuple[str, Goal]]) -> None:
        self._pipeline, self._history, self._goals = pipeline, pipeline.history, deque(goals)
        self._desk = Desk(pipeline, BenchUplink(link), self._contacts, self._log, lambda action: None, False)
        self._quiet_from, self._period, self._complaint = 0.0, 0.0, ""

    @property
    def is_done(self) -> bool:
        """An orbit after its last burn, so that the recording shows the result."""
        return not self._goals and self._history.end > self._quiet_from + self._period

    def attend(self) -> None:
        """After each batch of telemetry."""
        time, desk = self._history.end, self._desk
        desk.authority.greet(_OPERATOR, now := time / _PACE)
        desk.listen(now)
        desk.watch(now)
        if desk.dispatcher.open:
            self._quiet_from = time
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
        self._desk.finish(self._history.end / _PACE)

    def _is_due(self, goal: Goal, quiet: float) -> bool:
        if goal.method != "escape":
            return quiet >= USUAL_ARC
        alarms = self._pipeline.monitor.board.open
        return quiet >= _SHORTEST_ARC and any(one.name == ALARM and one.is_active for one in alarms)

    def _fly(self, vehicle: str, goal: Goal, time: float) -> None:
        arc = Arc.latest(*find_pair(self._history.series, vehicle), time)
        found = determine(arc, list(map(self._history.answer, arc.queries())))
        self._period = found.fit.orbit.period + _SPARE
        self._desk.send(found.maneuver(found.plan(goal)).order(vehicle), _OPERATOR, time / _PACE)

    def _contacts(self) -> dict[str, Contact]:
        contact = Contact(self._history.end, 0.0, _PACE, None, 0.0, False, False)
        return dict.fromkeys(self._history.vehicles, contact)

    def _log(self, kind: str, vehicle: str, message: str, detail: dict[str, Any]) -> None:
        time = self._history.end
        self._pipeline.note(Event(time, time, kind, vehicle, message, msgspec.to_builtins(detail)))
