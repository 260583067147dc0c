"""Sees that a maneuver's burns run in order with none left out. Only stopping early has been checked."""

from collections import defaultdict
from collections.abc import Iterable

from groundstation.commanding.dispatcher import LIFETIME, Dispatcher
from groundstation.commanding.orders import MANEUVER, Order
from groundstation.commanding.tracked_command import Batch, Tracked


class Sequences:
    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self._batches: list[tuple[Batch, float]] = []  # each with the time at which it left
        self._called_off: set[str] = set()

    def add(self, batch: Batch, now: float) -> None:
        if batch.order.name == MANEUVER:
            self._batches.append((batch, now))

    def adopt(self, commands: Iterable[Tracked], now: float) -> None:
        """The burns that an earlier station left on a vehicle are taken to be one maneuver."""
        known, found = {one.id for batch, _ in self._batches for one in batch.commands}, defaultdict(list)
        for one in commands:
            if (
                one.is_foreign
                and (one.order.is_burn or one.order.is_yaw)
                and not (one.is_final or one.id in known)
            ):
                found[one.vehicle].append(one)
        for vehicle, burns in found.items():
            self.add(
                Batch(Order(MANEUVER, (vehicle,)), "", sorted(burns, key=lambda one: one.at or 0.0), now), now
            )

    def aborted(self, abort: Batch) -> None:
        """It clears its vehicles' time tags, so they need no cancel."""
        self._batches = [one for one in self._batches if one[0].order.vehicles[0] not in abort.order.vehicles]

    def watch(self, now: float) -> None:
        for batch, sent in self._batches:
            self._look_over(batch, now, is_late=now - sent > LIFETIME)
        self._batches = [one for one in self._batches if not all(burn.is_final for burn in one[0].commands)]

    def _look_over(self, batch: Batch, now: float, is_late: bool) -> None:
        """A burn that is never accepted calls off all. One that goes wrong later calls off the rest."""
        for number, burn in enumerate(batch.commands, start=1):
            is_unheard = is_late and burn.known == "sent"
            if burn.id in self._called_off or not (
                is_unheard or burn.has_missed or (burn.is_final and burn.stage != "completed")
            ):
                continue
            what = "missed its Δv" if burn.stage == "completed" else f"is {burn.stage}"
            step = "yaw" if burn.order.is_yaw else "burn"
            why = f"{step} {number} {'was not acknowledged' if is_unheard else what}"
            was_refused = is_unheard or burn.stage in ("rejected", "expired")
            for other in batch.commands[0 if was_refused else number :]:
                # Until it has expired, a command that is still on its way could arrive after its cancel.
                is_there = other.known == "accepted" or (other.known == "sent" and is_late)
                if is_there and other.id not in self._called_off:
                    self._called_off.add(other.id)
                    other.note(f"called off, as {why}", called_off=why)
                    self._dispatcher.cancel(other, "the station", now, why)
