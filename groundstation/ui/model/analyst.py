"""A window's own derived channels, and its studies. A thread works them out, so no frame waits for them."""

import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from groundstation.analysis.recipes import VALUE, Recipe, Recipes, Source
from groundstation.analysis.studies import Samples
from groundstation.analysis.workbench import Progress, Workbench
from groundstation.console.client import PATIENCE, StationClient
from groundstation.errors import UserError
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.channels import Channel
from groundstation.telemetry.dictionary import Formula
from groundstation.telemetry.history import History
from groundstation.telemetry.queries import Page, Query, Slice, TopicInfo
from groundstation.ui.model.feeds import FileFeed, LiveFeed

T = TypeVar("T")
Span = tuple[float, float]
_FORMULA_REST, _STUDY_REST = 0.1, 0.25  # s between updates in a live session, at the least
_RESTING = 3  # times as long as the work took, likewise
_AFTER_FAILURE = 2.0  # s
_KEPT_STUDIES = 64


class _Study(NamedTuple):
    work: Callable[[Sequence[Samples]], Any]
    channels: tuple[tuple[Source, int | None], ...]


@dataclass
class _Result:
    value: Any
    span: Span
    due: float  # when it may be worked out again, on the steady clock


class _Rows(NamedTuple):
    recipe: Recipe
    progress: Progress
    time: Array
    values: Array


class Analyst:
    def __init__(self, feed: LiveFeed | FileFeed, complain: Callable[[str], object]) -> None:
        self.formulas: dict[str, Formula] = {}
        self._feed, self._complain, self._is_live = feed, complain, isinstance(feed, LiveFeed)
        self._recipes = Recipes({}, {})
        self._history = History()  # of the formulas
        self._held: dict[str, tuple[Recipe, Progress]] = {}
        self._answers: dict[Query[Any], Any] = {}
        self._results: dict[_Study, _Result] = {}
        self._wanted: set[str] = set()  # since the last round began, as are the studies
        self._asked: dict[_Study, Span] = {}
        self._waits = [False, False]  # whether the last frame lacked anything, and whether this one does
        self._due, self._problem = 0.0, ""
        self._thread = ThreadPoolExecutor(1, "analyst")
        self._round: Future[tuple[dict[str, _Rows], dict[_Study, _Result], float]] | None = None
        self._is_closed = False
        # Only the thread uses these two.
        self._bench = Workbench(self._fetch, self._is_live)
        self._client: StationClient | None = None

    @property
    def is_busy(self) -> bool:
        return any(self._waits) and not self._problem

    def list_topics(self, known: Mapping[str, TopicInfo]) -> dict[str, TopicInfo]:
        """The session's, with those that the formulas make of them."""
        self._recipes = Recipes(self.formulas, known)
        for topic, (recipe, _) in list(self._held.items()):
            if self._recipes.by_topic.get(topic) != recipe:
                self._drop(topic)
        return self._recipes.topics

    def owns(self, topic: str) -> bool:
        return topic in self._recipes.by_topic

    def answer(self, topic: str, query: Query[T]) -> T:
        """From the rows that have been worked out so far. A repeated question gets the same object."""
        self._wanted.add(topic)
        self._waits[1] |= topic not in self._held
        if query not in self._answers:
            self._answers = self._answers if len(self._answers) < 256 else {}
            self._answers[query] = self._history.answer(query)
        found: T = self._answers[query]
        return found

    def study(
        self,
        work: Callable[[Sequence[Samples]], T],
        channels: Sequence[Channel],
        span: Span,
        exact: bool = False,
    ) -> T | None:
        """Ask in each frame. Unless it must be `exact`, the last span's result stands meanwhile."""
        sources = (
            (self._recipes.by_topic.get(one.topic, (one.topic, one.field)), one.index) for one in channels
        )
        self._asked[study := _Study(work, tuple(sources))] = span
        result = self._results.get(study)
        is_met = result is not None and (result.span == span or (self._is_live and not exact))
        self._waits[1] |= not is_met
        found: T | None = result.value if result and (is_met or not exact) else None
        return found

    def begin_frame(self) -> None:
        self._waits = [self._waits[1], False]
        if self._round and self._round.done():
            finished, self._round = self._round, None
            try:
                self._absorb(*finished.result())
            except Exception as error:  # the station may be silent, or a file damaged; the window goes on
                self._due = time.monotonic() + _AFTER_FAILURE
                if self._problem != (problem := f"An analysis failed: {error}"):
                    self._complain(problem)
                self._problem = problem

    def end_frame(self) -> None:
        now = time.monotonic()
        if self._round or self._is_closed or (self._problem and now < self._due):
            return
        is_due = self._is_live and now >= self._due
        formulas = {
            topic: (self._recipes.by_topic[topic], self._held.get(topic, (None, Progress()))[1])
            for topic in self._wanted
            if self.owns(topic) and (is_due or topic not in self._held)
        }
        studies = {
            study: span
            for study, span in self._asked.items()
            if (last := self._results.get(study)) is None
            or (now >= last.due if self._is_live else last.span != span)
        }
        self._wanted, self._asked = set(), {}
        if formulas or studies:
            self._round = self._thread.submit(self._work, formulas, studies)

    def close(self) -> None:
        """A recording must stay open until the thread has left it."""
        self._is_closed = True
        if self._round or self._client:
            self._thread.submit(lambda: self._client.close() if self._client else None)
        self._thread.shutdown(wait=not self._is_live)

    def _absorb(self, formulas: dict[str, _Rows], results: dict[_Study, _Result], due: float) -> None:
        self._due, self._problem = due, ""
        for topic, rows in formulas.items():
            if self._recipes.by_topic.get(topic) != rows.recipe:
                continue
            if rows.progress.rows == len(rows.time):
                self._drop(topic)
            elif topic not in self._held:  # it was dropped meanwhile, so these are only its last rows
                continue
            self._held[topic] = rows.recipe, rows.progress
            if len(rows.time):
                self._history.append(Block.at(topic, rows.time, {VALUE: rows.values}))
                self._answers = {}
        older = [one for one in self._results.items() if one[0] not in results]
        self._results = dict(older[-_KEPT_STUDIES:]) | results

    def _drop(self, topic: str) -> None:
        self._held.pop(topic, None)
        self._history.forget([topic] if topic in self._history.series else [])
        self._answers = {}

    def _work(
        self, formulas: dict[str, tuple[Recipe, Progress]], studies: dict[_Study, Span]
    ) -> tuple[dict[str, _Rows], dict[_Study, _Result], float]:
        began, rows, results = time.monotonic(), {}, {}
        self._bench.begin_round()
        for topic, (recipe, had) in formulas.items():
            log = self._bench.log(recipe)
            start = had.rows if had.edition is log.edition else 0
            rows[topic] = _Rows(recipe, Progress(log.edition, len(log)), *log.read(start))
        due = _rested(began, _FORMULA_REST)
        for study, span in studies.items():
            samples = [self._samples(*one, span) for one in study.channels]
            began = time.monotonic()
            with np.errstate(all="ignore"):  # a wild value gives NaN, which is its due
                results[study] = _Result(study.work(samples), span, _rested(began, _STUDY_REST))
        return rows, results, due

    def _samples(self, source: Source, index: int | None, span: Span) -> Samples:
        times, values = self._bench.log(source).read()
        return Samples(times, values if index is None or not len(times) else values[:, index], *span)

    def _fetch(self, queries: Sequence[Slice]) -> list[Page]:
        if self._is_closed:
            raise UserError("The window has closed.")
        if isinstance(self._feed, FileFeed):
            return list(map(self._feed.recording.history.answer, queries))
        self._client = self._client or StationClient(self._feed.endpoint, patience=PATIENCE)
        return self._client.ask(*queries)[1]


def _rested(began: float, least: float) -> float:
    now = time.monotonic()
    return now + max(least, min(_AFTER_FAILURE, _RESTING * (now - began)))
