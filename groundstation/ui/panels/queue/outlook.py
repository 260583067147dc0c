"""Has the station check each test that is yet to fly, from where the one before it should end."""

import math
import time
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from groundstation.commanding.criteria import Card
from groundstation.commanding.orders import Order
from groundstation.commanding.queue_file import Prepared
from groundstation.formation.situation import Situation
from groundstation.order_checks.look_ahead import Ahead
from groundstation.order_checks.verdict import Verdict
from groundstation.station import protocol
from groundstation.ui.model.session import Session

_AGAIN = 2.0  # s from one round of checks to the next, and as long again as the round took


class Outlook(NamedTuple):
    verdict: Verdict | None
    ahead: Ahead
    doubt: str = ""  # why it is not checked, or not from where it will begin


class Outlooks:
    """One request is on its way at a time, so that a long queue never holds up the station."""

    def __init__(self, session: Session) -> None:
        self.found: dict[str, Outlook] = {}  # by the test's name
        self._session = session
        self._subject: tuple[object, ...] = ()
        self._tests: Sequence[Prepared | None] = ()
        self._round, self._began, self._due = 0, 0.0, 0.0

    def follow(self, tests: Sequence[Prepared | None], flying: object) -> None:
        """None stands for a test that cannot be read. What was found goes when `flying` changes."""
        cards: list[Card | None] = [one and one.card for one in tests]
        obstacle = self._session.obstacle(needs_authority=False)
        if (subject := (cards, self._session.targets, flying, obstacle)) != self._subject:
            self._subject, self._tests, self.found, self._due = subject, tests, {}, 0.0
            self._round += 1
        if obstacle:
            self.found = {one.card.name: Outlook(None, _ahead(one), obstacle) for one in tests if one}
        elif time.monotonic() >= self._due:
            self._began, self._due = time.monotonic(), math.inf
            self._ask(0, None, "")

    def _ask(self, place: int, start: Situation | None, doubt: str) -> None:
        if place == len(self._tests):
            self._due = 2 * time.monotonic() - self._began + _AGAIN
        elif (test := self._tests[place]) is None:
            self._ask(place + 1, start, doubt or "a test before it cannot be read")
        else:
            ahead = _ahead(test, start)
            order = Order("start", tuple(self._session.targets), card=test.card)
            answered = partial(self._take, self._round, place, test.card.name, ahead, doubt)
            self._session.request(protocol.Judge(order, ahead), answered)

    def _take(
        self, asked_in: int, place: int, name: str, ahead: Ahead, doubt: str, response: protocol.Response
    ) -> None:
        if asked_in != self._round:
            return
        verdict = response.verdict if isinstance(response, protocol.Judged) else None
        reason = response.reason if isinstance(response, protocol.Refused) else doubt
        self.found[name] = Outlook(verdict, ahead, reason.removeprefix("Nothing was sent: "))
        if verdict and verdict.end:
            self._ask(place + 1, verdict.end, doubt)
        else:
            self._ask(place + 1, ahead.start, doubt or f"it is not known where “{name}” ends")


def _ahead(test: Prepared, start: Situation | None = None) -> Ahead:
    return Ahead(test.plan, test.gains, start)
