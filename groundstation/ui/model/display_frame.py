"""One refresh of the window: the panels' questions, gathered so that they are answered together."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from groundstation.telemetry.queries import Query
from groundstation.ui.model.analyst import Analyst

T = TypeVar("T")
Draw = Callable[[], None]


class Pending(Generic[T]):
    value: T  # set before anything is drawn


class Frame:
    def __init__(self, analyst: Analyst) -> None:
        self._analyst = analyst
        self.questions: dict[Query[Any], Pending[Any]] = {}
        self.draws: list[tuple[object, Draw]] = []  # each with the widget that it draws on

    def ask(self, query: Query[T]) -> Pending[T]:
        if self._analyst.owns(topic := getattr(query, "topic", "")):
            own = Pending[T]()
            own.value = self._analyst.answer(topic, query)
            return own
        return self.questions.setdefault(query, Pending())

    def fill(self, answers: list[Any]) -> None:
        for pending, answer in zip(self.questions.values(), answers, strict=True):
            pending.value = answer
