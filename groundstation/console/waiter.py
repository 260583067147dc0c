"""Waits on a station, for the command line and for scripts."""

import time
from collections.abc import Callable, Sequence

from groundstation.commanding.command_history import CommandHistory, Entry
from groundstation.commanding.orders import Order
from groundstation.console.client import StationClient
from groundstation.errors import UserError
from groundstation.formation.prediction import Prediction
from groundstation.rehearsal.status import Rehearsed
from groundstation.station import protocol
from groundstation.telemetry.queries import Survey

PAUSE = 0.02  # s


class Waiter:
    def __init__(self, client: StationClient) -> None:
        self.command_history = CommandHistory()
        self._client = client
        self._survey = Survey()

    def refresh(self) -> protocol.Status:
        while True:
            status, (outline,) = self._client.ask(self._survey)
            self._survey = Survey(outline.revision, self._survey.events + len(outline.events))
            for event in outline.events:
                self.command_history.add(event)
            if self._survey.events >= status.events:
                return status

    def wait(self, ids: Sequence[str], is_enough: Callable[[Entry], bool], timeout: float) -> list[Entry]:
        """The commands as they are once each has ended or is far enough on, or else at the timeout."""
        deadline = time.monotonic() + timeout
        while True:
            self.refresh()
            entries = [self.command_history.entries[one] for one in ids]
            if all(one.is_final or is_enough(one) for one in entries) or time.monotonic() > deadline:
                return entries
            time.sleep(PAUSE)

    def rehearse(
        self, order: Order, flights: int, progress: Callable[[Prediction], object] = id
    ) -> Prediction:
        number, flown = (
            self._client.call(protocol.Rehearse(order, flights), Rehearsed).status.number,
            0,
        )
        while True:
            found = self._client.call(protocol.Recall(), Rehearsed)
            if found.status.number != number or found.status.failure:
                raise UserError(found.status.failure or "Another rehearsal has taken its place.")
            if found.prediction and found.prediction.flights > flown:
                flown = found.prediction.flights
                progress(found.prediction)
                if flown == flights:
                    return found.prediction
            time.sleep(PAUSE)
