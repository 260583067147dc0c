"""Keeps the latest rehearsal, and turns it into the prediction that a flight is held to."""

import math
from collections.abc import Callable
from contextlib import suppress

from groundstation.commanding.orders import Order
from groundstation.commanding.tracking import Batch
from groundstation.errors import UserError
from groundstation.station.protocol import RehearsalStatus, Rehearsed
from groundstation.station.rehearsals import Rehearsal, commands_for
from groundstation.telemetry.actions import Predict
from groundstation.telemetry.prediction import Prediction
from groundstation.telemetry.situation import Scheduled, Situation


class Foresight:
    """The formation moves on between a rehearsal and the uplink. So once a rehearsed order is accepted, it is
    flown again from the state, and at the instant, at which it really runs. Until that is done the first
    rehearsal stands in on the plots, and raises no alarm.
    """

    def __init__(
        self, situate: Callable[[float, Batch | None], Situation], act: Callable[[Predict], None]
    ) -> None:
        self.asked: Rehearsal | None = None  # by an operator
        self._situate, self._act = situate, act
        self._count = 0
        self._awaited: Batch | None = None  # sent, and not yet accepted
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
        delay = max(1.0, (due or newest) - situation.time)
        fresh = Rehearsal(order, situation, commands_for(order, situation, delay), flights)
        self.cancel()
        self.asked, self._count = fresh, self._count + 1

    def cancel(self) -> None:
        if self.asked:
            self.asked.cancel()

    def sent(self, batch: Batch, thrusts: bool) -> None:
        """Whatever changes the flight ends the prediction in force."""
        order, asked = batch.order, self.asked and self.asked.order
        if not thrusts:
            return
        self._drop()
        is_same = asked and (asked.name, asked.args) == (order.name, order.args)
        if asked and (is_same or (order.name == "start" and asked.name != "impulse")):
            self._awaited = batch

    def watch(self, newest: float) -> None:
        batch = self._flown[0] if self._flown else self._awaited
        if batch and any(one.is_final and one.began is None for one in batch.commands):
            self._drop()
        elif self._awaited:
            self._fly_again(self._awaited, newest)
        elif self._flown and (again := self._flown[1]).flown == again.flights and not self._is_watched:
            self._is_watched = True
            self._show(again.prediction)

    def close(self) -> None:
        self.cancel()
        if self._flown:
            self._flown[1].cancel()

    def _fly_again(self, batch: Batch, newest: float) -> None:
        starts = {
            one.vehicle: one.began if one.at is None else one.at + one.contact.offset
            for one in batch.commands
            if one.known != "sent"
        }
        times = {name: time for name, time in starts.items() if time is not None}
        if len(times) == len(batch.commands):
            self._awaited = None
            situation = self._situate(math.ceil(min(newest, *times.values())) - 1, batch)
            order = batch.order
            commands = [
                Scheduled(name, order.name, order.args, time - situation.time) for name, time in times.items()
            ]
            with suppress(UserError):
                self._flown = (batch, again := Rehearsal(order, situation, commands))
                self._show(self.asked.moved_to(again) if self.asked else None)

    def _show(self, prediction: Prediction | None) -> None:
        if prediction and prediction.bands:
            self._is_shown = True
            self._act(Predict(prediction, self._is_watched))

    def _drop(self) -> None:
        if self._flown:
            self._flown[1].cancel()
        if self._is_shown:
            self._act(Predict(None))
        self._awaited, self._flown, self._is_shown, self._is_watched = None, None, False, False
