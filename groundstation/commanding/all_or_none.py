"""Sees that an order for a formation runs on all its vehicles or on none."""

from collections.abc import Callable

from groundstation.alarms.actions import Split
from groundstation.commanding.dispatcher import LIFETIME, ROLL_CALL, Dispatcher
from groundstation.commanding.orders import describe
from groundstation.commanding.tracked_command import Batch, Contact, Tracked
from groundstation.telemetry.names import unescape


class AllOrNone:
    def __init__(self, dispatcher: Dispatcher, report: Callable[[Split], None]) -> None:
        self._dispatcher, self._report = dispatcher, report
        self._batches: list[tuple[Batch, float]] = []  # each with the time at which it left
        self._called_off: set[str] = set()

    def add(self, batch: Batch, now: float) -> None:
        if batch.order.is_all_or_none:
            self._batches.append((batch, now))

    def aborted(self, abort: Batch) -> None:
        """It clears its vehicles' time tags, so they need no cancel."""
        waiting = (one for batch, _ in self._batches for one in batch.commands)
        self._called_off |= {one.id for one in waiting if one.vehicle in abort.order.vehicles}

    def watch(self, contacts: dict[str, Contact], now: float) -> None:
        self._batches = [one for one in self._batches if not self._is_settled(*one, contacts, now)]

    def _is_settled(self, batch: Batch, sent: float, contacts: dict[str, Contact], now: float) -> bool:
        ran = [one for one in batch.commands if one.began is not None]
        out = [one for one in batch.commands if one.never_ran]
        silent = [one for one in batch.commands if one.known == "sent"]
        if len(batch.commands) in (len(ran), len(out)):
            return True
        is_late = now - sent > ROLL_CALL
        if out or (silent and is_late):
            culprit = unescape((out or silent)[0].vehicle)
            why = f"{culprit}: {out[0].stage}" if out else f"{culprit} did not acknowledge"
            for command in batch.commands:
                # Until it has expired, a command that is still on its way could arrive after its cancel.
                is_there = command.known == "accepted" or (command.known == "sent" and is_late)
                if is_there and command.id not in self._called_off:
                    self._called_off.add(command.id)
                    command.note(f"called off, as {why}", called_off=why)
                    self._dispatcher.cancel(command, "the station", now, why)
        is_overdue = all(_is_past(one, contacts[one.vehicle]) for one in batch.commands)
        if (ran and out) or (is_overdue and (out or (ran and silent))):
            each = ", ".join(f"{unescape(one.vehicle)} {one.stage}" for one in batch.commands)
            what = describe(batch.order.name, batch.order.args)
            message = f"The formation {'is' if ran and out else 'may be'} split. {what}: {each}"
            self._report(
                Split(
                    batch.order.vehicles,
                    "start" if batch.order.starts else batch.order.name.removeprefix("load_"),
                    message,
                )
            )
            return True
        return False


def _is_past(command: Tracked, contact: Contact) -> bool:
    """Whether its time tag has passed, by long enough for an answer."""
    return command.due is None or contact.session_time > command.due + LIFETIME * contact.pace
