"""Keeps the latest rehearsal, and turns it into the prediction that a flight is held to."""

import math
import time
from collections.abc import Callable, Iterable
from contextlib import suppress

from groundstation.alarms.actions import Predict
from groundstation.commanding.orders import MANEUVER, Order
from groundstation.commanding.tracked_command import Batch, Tracked
from groundstation.errors import UserError
from groundstation.formation.prediction import Prediction
from groundstation.formation.situation import Scheduled, Situation
from groundstation.plugin_loader import catalogue
from groundstation.rehearsal.status import RehearsalStatus, Rehearsed
from groundstation.rehearsal.worker_pool import WorkerPool
from groundstation.rehearsal.workers import Rehearsal, commands_for

_WARM_AFTER = 20.0  # s, by when the station and its window have started


class ActivePrediction:
    """The formation moves on between a rehearsal and the uplink. So once a rehearsed order is accepted, it is
    flown again from the state, and at the instant, at which it really runs. Until that is done the first
    rehearsal is shown on the plots, and raises no alarm.
    """

    def __init__(
        self, situate: Callable[[float, Batch | None], Situation], act: Callable[[Predict], None]
    ) -> None:
        self.asked: Rehearsal | None = None  # by an operator
        self._situate, self._act = situate, act
        self._count = 0
        self._pool, self._warm_at = WorkerPool(), time.monotonic() + _WARM_AFTER
        self._awaited: Batch | None = None  # sent, and not yet accepted
        self._unpredicted: list[Batch] = []  # sent since the prediction was flown
        self._flown: tuple[Batch, Rehearsal] | None = None
        self._is_shown = self._is_watched = False

    @property
    def status(self) -> RehearsalStatus | None:
        one = self.asked
        return RehearsalStatus(self._count, one.order, one.flown, one.flights, one.failure) if one else None

    def recall(self) -> Rehearsed:
        if not (self.asked and (status := self.status)):
            raise UserError("Nothing has been rehearsed yet.")
        return Rehearsed(status, self.asked.prediction)

    def rehearse(self, order: Order, newest: float, due: float | None, flights: int) -> None:
        """`newest` and `due` are in session time. A flight starts on a whole second, as control cycles do."""
        situation = self._situate(math.floor(newest), None)
        if not all(one.is_converged for one in situation.vehicles):  # they may have converged since
            situation = self._situate(newest, None)
        delay = max(1.0, (due or newest) - situation.time)
        self._begin(Rehearsal(self._pool, order, situation, commands_for(order, situation, delay), flights))

    def rehearse_from(self, order: Order, situation: Situation, is_later: bool, flights: int) -> None:
        """A test that is not on board yet, or that must wait for another."""
        self._begin(
            Rehearsal(self._pool, order, situation, commands_for(order, situation, 1.0), flights, is_later)
        )

    def _begin(self, fresh: Rehearsal) -> None:
        self.cancel()
        self.asked, self._count = fresh, self._count + 1

    def cancel(self) -> None:
        if self.asked:
            self.asked.cancel()

    def sent(self, batch: Batch) -> None:
        """Of an order that thrusts."""
        order, asked = batch.order, self.asked and self.asked.order
        is_same = asked and (asked.name, asked.args) == (order.name, order.args)
        self._unpredicted.append(batch)
        if asked and (is_same or (order.starts and asked.name not in ("impulse", MANEUVER))):
            self._awaited = batch

    def watch(self, newest: float, is_timed: bool) -> None:
        """A prediction ends when its own order falls through, or when one that it lacks begins."""
        if self._awaited and _fell_through(self._awaited):
            self._awaited = None
        begun = [
            batch for batch in self._unpredicted if any(_has_begun(one, newest) for one in batch.commands)
        ]
        self._unpredicted = [one for one in self._unpredicted if not (one in begun or _fell_through(one))]
        if self._flown and (begun or _fell_through(self._flown[0])):
            self._end()
        if self._awaited and is_timed:
            self._fly_again(self._awaited, newest)
        elif self._flown and (again := self._flown[1]).flown == again.flights and not self._is_watched:
            self._is_watched = True
            self._show(again.prediction)

    def close(self) -> None:
        self.cancel()
        if self._flown:
            self._flown[1].cancel()
        self._pool.close()

    def prepare(self, testbeds: Iterable[str | None]) -> None:
        """Has the workers ready, once there are vehicles that can be rehearsed. `close` ends them."""
        if time.monotonic() > self._warm_at:
            known = catalogue().testbeds
            if any(name in known and known[name].model for name in testbeds):
                self._pool.warm()
                self._warm_at = math.inf

    def _fly_again(self, batch: Batch, newest: float) -> None:
        starts = [
            (one, one.began if one.due is None else one.due) for one in batch.commands if one.known != "sent"
        ]
        times = [(one, start) for one, start in starts if start is not None]
        if len(times) == len(batch.commands):
            self.drop()  # what has been sent so far is in the new situation
            situation = self._situate(math.ceil(min(newest, *(start for _, start in times))) - 1, batch)
            order = batch.order
            commands = [
                Scheduled(one.vehicle, one.order.name, one.order.args, start - situation.time)
                for one, start in times
            ]
            with suppress(UserError):  # then the flight has no envelope to be held to
                self._flown = (batch, again := Rehearsal(self._pool, order, situation, commands))
                self._show(self.asked.moved_to(again) if self.asked else None)

    def _show(self, prediction: Prediction | None) -> None:
        if prediction and prediction.bands:
            self._is_shown = True
            self._act(Predict(prediction, self._is_watched))

    def drop(self) -> None:
        self._end()
        self._awaited, self._unpredicted = None, []

    def _end(self) -> None:
        if self._flown:
            self._flown[1].cancel()
        if self._is_shown:
            self._act(Predict(None))
        self._flown, self._is_shown, self._is_watched = None, False, False


def _fell_through(batch: Batch) -> bool:
    return any(one.never_ran for one in batch.commands)


def _has_begun(command: Tracked, newest: float) -> bool:
    """Or may have, unheard."""
    due = math.inf if command.due is None else command.due
    return command.began is not None or command.stage == "unknown" or (due <= newest and not command.is_final)
