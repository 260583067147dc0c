"""The alarms of the command link."""

import math
from collections.abc import Iterator

from groundstation.alarms.actions import Trouble
from groundstation.commanding.dispatcher import NO_LINK, Dispatcher
from groundstation.commanding.orders import stage_words
from groundstation.commanding.tracked_command import UNHEARD
from groundstation.link.uplink import Uplink
from groundstation.link.wire import UNCONFIRMED
from groundstation.telemetry.names import unescape

_CONFIRMED_WITHIN = 1.0  # s
_FIRST_ANSWER = 2.0  # s that a vehicle gets to answer a ping, once it is heard again


class UplinkWatch:
    def __init__(self, uplink: Uplink, dispatcher: Dispatcher) -> None:
        self._uplink, self._dispatcher = uplink, dispatcher
        self._raised: set[tuple[str, str]] = set()
        self._last_silent: dict[str, float] = {}

    def troubles(self, testing: set[str], now: float) -> list[Trouble]:
        """Those that there are, and those that have just ended. `testing` were last heard in a test."""
        found = [*self._aborts(now), *self._losses(testing, now)]
        if others := ", ".join(self._uplink.other_stations(now)):
            message = f"Another station is connected to these vehicles, and can command them: {others}"
            found.append(Trouble("second-station", "caution", message))
        before, self._raised = self._raised, {(one.name, one.vehicle) for one in found}
        return found + [Trouble(name, None, "", vehicle) for name, vehicle in sorted(before - self._raised)]

    def _aborts(self, now: float) -> Iterator[Trouble]:
        for name, one in self._dispatcher.aborts.unconfirmed().items():
            if self._dispatcher.aborts.contacts.get(name, UNHEARD).is_only_watched:
                why = NO_LINK.format("it")
            elif one.failure and one.failure.startswith(stage_words(UNCONFIRMED)):
                why = f"it was {one.failure}. See that it has stopped"
            elif one.failure:
                why = f"its answer is: {one.failure}"
            elif now - one.since <= _CONFIRMED_WITHIN:
                continue
            elif one.is_answered:
                why = one.progress or "it has begun, and not ended"
            else:
                why = self._uplink.obstacle(name, anywhere=True) or "no answer comes"
            message = f"{unescape(name)} has not confirmed the abort, and may be thrusting: {why}"
            yield Trouble("abort-unconfirmed", "warning", message, name)

    def _losses(self, testing: set[str], now: float) -> Iterator[Trouble]:
        """A silent vehicle that is in no test has its own alarm."""
        commands = self._dispatcher.open.values()
        testing = testing | {one.vehicle for one in commands if one.order.starts and one.known == "executing"}
        for name, contact in self._dispatcher.contacts().items():
            is_lost = self._uplink.has_answered(name) and not self._uplink.is_answering(name, now)
            if contact.stale and not contact.is_late:
                self._last_silent[name] = now
            is_heard = now - self._last_silent.get(name, -math.inf) > _FIRST_ANSWER
            if is_lost and not contact.is_replay and (name in testing or is_heard):
                message = f"{unescape(name)} no longer answers commands, so an abort may not reach it"
                yield Trouble("uplink-lost", "warning", message, name)
