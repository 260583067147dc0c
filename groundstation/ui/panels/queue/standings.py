"""What is known of each test of a queue: its files, its checks, its rehearsal, and its flight."""

import time

from PySide6.QtCore import QObject

from groundstation.commanding.queue_file import Prepared, Queued, prepare
from groundstation.errors import UserError
from groundstation.order_checks.look_ahead import Ahead
from groundstation.review.key_figures import HASH_SHOWN
from groundstation.ui.common import formatting
from groundstation.ui.model.session import Session
from groundstation.ui.panels.queue import budget, lines
from groundstation.ui.panels.queue.budget import Need
from groundstation.ui.panels.queue.flights import Flights
from groundstation.ui.panels.queue.lines import Standing
from groundstation.ui.panels.queue.outlook import Outlooks
from groundstation.ui.panels.queue.rehearsals import Rehearsals

_READ_AGAIN = 0.25  # s between files, so that an edit to one counts
_NONE = "–"


class Standings:
    def __init__(self, parent: QObject, session: Session) -> None:
        self.outlooks, self.flights = Outlooks(session), Flights(parent, session)
        self.waiting: list[Queued] = []
        self._session, self._rehearsals = session, Rehearsals(session)
        self._prepared: dict[Queued, Prepared | str] = {}  # or why it cannot be read; the oldest first
        self._read_at = 0.0
        self._loading: str | None = None

    def update(self, loading: str | None) -> None:
        """`loading` names the test whose files are on their way."""
        tests, flights, self._loading = self._session.queue.queue.tests, self.flights, loading
        flights.update()
        self._read(tests)
        self._rehearsals.follow([one and one.card for one in map(self.ready, tests)])
        self.waiting = [one for one in tests if one.name not in flights.stages]
        self.outlooks.follow(list(map(self.ready, self.waiting)), (flights.is_testing, dict(flights.stages)))

    def forget_files(self) -> None:
        self._prepared.clear()

    def ahead(self, name: str) -> Ahead | str:
        """The test, and where it will begin; or why that cannot be told."""
        outlook = self.outlooks.found.get(name)
        if outlook and not outlook.doubt:
            return outlook.ahead
        return f"It is not known {'' if outlook else 'yet '}where it will begin."

    def budget(self) -> tuple[lines.Line, lines.Line]:
        """Of time, and of fuel."""
        queue, view, found = self._session.queue.queue, self._session.view, self.outlooks.found
        if not self.waiting or any(one.name not in found for one in self.waiting if self.ready(one)):
            return ("Checking…" if self.waiting else "No test is waiting.", "faint"), ("", "")
        needs = list(map(self._need, self.waiting))
        first = next((one.verdict for one in found.values() if one.verdict), None)
        is_later = bool(first and first.is_later)
        wait = max(0.0, first.situation.time - view.end) if first and is_later else 0.0
        left = queue.test_time and queue.test_time - (view.end - view.start if view.has_data else 0.0)
        tanks = {one.name: one.fuel_left for one in first.situation.vehicles} if first else {}
        return budget.time_budget(needs, queue.turnaround, wait, left), budget.fuel_budget(
            needs, tanks, is_later
        )

    def _read(self, tests: list[Queued]) -> None:
        known = self._prepared = {one: found for one, found in self._prepared.items() if one in tests}
        if known and time.monotonic() > self._read_at + _READ_AGAIN:
            self._read_at = time.monotonic()
            del known[next(iter(known))]
        for test in (one for one in tests if one not in known):
            try:
                known[test] = prepare(test)
            except UserError as error:
                known[test] = str(error)

    def ready(self, test: Queued | None) -> Prepared | None:
        found = self._prepared.get(test) if test else None
        return found if isinstance(found, Prepared) else None

    def _need(self, test: Queued) -> Need:
        """Of its path's fuel and its rehearsal's, the greater."""
        if not ((outlook := self.outlooks.found.get(test.name)) and outlook.verdict):
            return Need(test.name, None, {})
        fuel = {} if outlook.doubt else dict(outlook.verdict.fuel)
        for name, used in self._rehearsals.fuel(test.name).items():
            fuel[name] = max(used, fuel.get(name, 0.0))
        return Need(test.name, outlook.verdict.duration, fuel)

    def standing(self, test: Queued) -> Standing:
        flights, stage = self.flights, self.flights.stages.get(test.name)
        if test.name == self._loading:
            return Standing("loading…", "", lines.asked_of(test.criteria))
        if result := flights.results.get(test.name):
            return lines.after_flight(result)
        if stage == "flown" and not flights.is_measuring:
            return Standing("? outcome unknown", "caution", [(flights.problem, "caution")])
        if stage:
            state = "measuring…" if stage == "flown" else f"▸ {stage}"
            return Standing(state, "", lines.asked_of(test.criteria))
        if isinstance(problem := self._prepared[test], str):
            return Standing("✗ cannot be read", "caution", [(f"✗ {problem}", "caution")])
        outlook, rehearsed = self.outlooks.found.get(test.name), self._rehearsals.found.get(test.name)
        return lines.before_flight(outlook, test.criteria, rehearsed)

    def cells(self, test: Queued) -> list[str]:
        """Of one that has flown, what it flew and used; of the rest, what it would."""
        if result := self.flights.results.get(test.name):
            used = [one.fuel_used_kg for one in result.vehicles.values() if one.fuel_used_kg is not None]
            flown = (result.flew(kind) or _NONE for kind in ("plan", "gains"))
            return [
                *flown,
                formatting.clock(round(result.duration_s or 0.0)),
                budget.mass(max(used)) if used else _NONE,
            ]
        card = self.flights.cards.get(test.name)
        if (ready := self.ready(test)) is None or card not in (None, ready.card):
            digests = (card.plan, card.gains) if card else (None, None)
            return [*(f"({one[:HASH_SHOWN]})" if one else _NONE for one in digests), _NONE, _NONE]
        need, pairs = self._need(test), ((ready.plan, ready.card.plan), (ready.gains, ready.card.gains))
        return [
            *(
                f"{content.get('name', 'unnamed')} ({digest[:HASH_SHOWN]})"
                if content and digest
                else "as on board"
                for content, digest in pairs
            ),
            _NONE if need.seconds is None else formatting.clock(round(need.seconds)),
            f"≈ {budget.mass(max(need.fuel.values()))}" if need.fuel else _NONE,
        ]
