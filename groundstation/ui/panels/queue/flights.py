"""Which of a queue's tests have flown in this session, and how they did."""

from typing import Literal

import msgspec
from PySide6.QtCore import QObject

from groundstation.commanding.command_history import Entry
from groundstation.commanding.criteria import Card
from groundstation.link.wire import UNCONFIRMED
from groundstation.review.key_figures import Report, TestFigures
from groundstation.ui.common.jobs import Job
from groundstation.ui.model.session import Session

Stage = Literal["starting", "flying", "flown"]


class Flights(QObject):
    """It goes by the session's events, so every console agrees, and a restarted window loses nothing."""

    def __init__(self, parent: QObject, session: Session) -> None:
        super().__init__(parent)
        self.stages: dict[str, Stage] = {}  # by the test's name
        self.cards: dict[str, Card] = {}  # as they were started
        self.results: dict[str, TestFigures] = {}
        self.problem = ""  # why the last that flew have no results
        self.is_testing = self.is_measuring = False
        self._session = session
        self._events = -1
        self._measured: object = ()
        self._job: Job | None = None

    def update(self) -> None:
        session = self._session
        if self._events == len(session.events) or not session.is_loaded:
            return
        self._events = len(session.events)
        steps = [one for one in session.marks if one.kind == "step"]
        self.is_testing = any({one.vehicle: one.detail["test"] for one in steps}.values())
        starts = [one for one in session.command_history.entries.values() if one.facts["name"] == "start"]
        orders: dict[str, list[Entry]] = {}
        for entry in filter(_counts, starts):
            orders.setdefault(entry.facts["order"], []).append(entry)
        self.stages, self.cards = {}, {}
        for place, entries in enumerate(orders.values(), 1):
            if card := entries[0].facts.get("card"):
                self.cards[card["name"]] = msgspec.convert(card, Card)
                self.stages[card["name"]] = _stage(entries, self.is_testing and place == len(orders))
        flown = [name for name, stage in self.stages.items() if stage == "flown"]
        self.results = {name: one for name, one in self.results.items() if name in flown}
        subject = (flown, sum(one.is_final for one in starts), sum(not one.detail["test"] for one in steps))
        if flown and subject != self._measured:
            self._measured = subject
            self._measure()

    def _measure(self) -> None:
        if self._job:
            self._job.cancel()
        self.is_measuring, self.problem = True, ""
        self._job = Job(self, ["report", "--json", *self._session.feed.arguments])
        self._job.done.connect(self._take)
        self._job.failed.connect(self._fail)

    def _take(self, output: str) -> None:
        tests = msgspec.json.decode(output, type=Report).tests
        self.results = {
            one.queued_as: one for one in tests if one.queued_as and self.stages.get(one.queued_as) == "flown"
        }
        self.is_measuring, self.problem = False, "The telemetry shows no test that followed its start."

    def _fail(self, message: str) -> None:
        self.is_measuring, self.problem = False, message


def _counts(start: Entry) -> bool:
    """Whether it ran, may have, or still will."""
    return not start.is_final or start.stage in ("completed", UNCONFIRMED) or _has_begun(start)


def _has_begun(start: Entry) -> bool:
    return start.facts.get("began") is not None


def _stage(starts: list[Entry], is_testing: bool) -> Stage:
    if all(one.stage in ("queued", "sent", "accepted") for one in starts):
        return "starting"
    return "flying" if is_testing or any(one.stage == "executing" for one in starts) else "flown"
