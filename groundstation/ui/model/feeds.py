"""Where a window's answers come from: a station or a recording. Neither ever makes it wait."""

import time
from collections.abc import Callable
from typing import Any

from groundstation.archive.reader import Recording
from groundstation.console import client
from groundstation.console.client import StationClient
from groundstation.station import protocol
from groundstation.telemetry.queries import Query

_ASK_AGAIN = 2.0  # s
_LOST = 2.0  # s with a question unanswered
_UNSENT = protocol.Refused("Nothing was sent: the station is not connected.")
ABORT_WAITS = protocol.Refused("It has not reached the station, and is sent again until it does.")
UNANSWERED = protocol.Refused("The station did not answer; it may not have gone.")

Answered = Callable[[protocol.Response], None]


class FileFeed:
    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self.arguments = [str(recording.path.absolute())]  # that name it on a command line
        self._known: dict[Query[Any], Any] = {}
        self._answers: list[Any] | None = None

    def request(self, queries: list[Query[Any]]) -> None:
        """A question repeated from the last frame gets the same object, which need not be drawn again."""
        answer = self.recording.history.answer
        self._known = {
            query: self._known[query] if query in self._known else answer(query) for query in queries
        }
        self._answers = list(self._known.values())

    def answers(self) -> list[Any] | None:
        answers, self._answers = self._answers, None
        return answers

    def forget(self) -> None:
        """The History has changed."""
        self._known = {}

    def close(self) -> None:
        self.recording.close()


class LiveFeed:
    def __init__(self, endpoint: str) -> None:
        self.endpoint = endpoint
        self.arguments = [f"--station={endpoint}"]
        self.status: protocol.Status | None = None
        self._client = StationClient(endpoint)
        self._queries: list[Query[Any]] = []
        self._numbers: set[int] = set()  # of the requests that carry those queries
        self._posted = self._answered = self._unanswered_since = time.monotonic()
        self._orders: dict[int, tuple[float, protocol.Request, Answered]] = {}
        self._abort: tuple[protocol.Request, Answered] | None = None  # until the station answers it

    @property
    def is_lost(self) -> bool:
        return bool(self._queries) and time.monotonic() - self._unanswered_since > _LOST

    @property
    def deadline(self) -> float:
        return self._client.deadline

    @property
    def status_age(self) -> float:
        return time.monotonic() - self._answered

    def request(self, queries: list[Query[Any]]) -> None:
        self._queries, self._numbers, self._unanswered_since = queries, set(), time.monotonic()
        self._post()

    def answers(self) -> list[Any] | None:
        answers, now = None, time.monotonic()
        while reply := self._client.collect():
            number, response = reply
            if number in self._orders:
                _, request, answered = self._orders.pop(number)
                if self._is_awaited_abort(request):
                    self._abort = None
                    self._orders = {key: one for key, one in self._orders.items() if one[1] is not request}
                answered(response)
            elif number in self._numbers and isinstance(response, protocol.Answers):
                self.status, self._answered = response.status, now
                answers = list(map(protocol.decode_answer, self._queries, response.answers))
                self._queries, self._numbers = [], set()
        if self._queries and (not self._numbers or now - self._posted > _ASK_AGAIN):
            self._post()
        self._follow_up(now)
        return answers

    def send(self, request: protocol.Request, answered: Answered) -> None:
        """An abort is repeated until the station answers, or until another order follows it."""
        if isinstance(request, protocol.Send):
            self._abort = (request, answered) if request.order.name == "abort" else None
        if not self._post_order(request, answered):
            self._fail(request, answered, _UNSENT)

    def close(self) -> None:
        self._client.close()

    def _follow_up(self, now: float) -> None:
        for number, (sent, request, answered) in list(self._orders.items()):
            if now - sent > client.PATIENCE:
                del self._orders[number]
                self._fail(request, answered, UNANSWERED)
        copies = [sent for sent, request, _ in self._orders.values() if self._is_awaited_abort(request)]
        if self._abort and now - max(copies, default=0.0) > _ASK_AGAIN:
            self._post_order(*self._abort)

    def _is_awaited_abort(self, request: protocol.Request) -> bool:
        return self._abort is not None and self._abort[0] is request

    def _fail(self, request: protocol.Request, answered: Answered, refusal: protocol.Refused) -> None:
        answered(ABORT_WAITS if self._is_awaited_abort(request) else refusal)

    def _post_order(self, request: protocol.Request, answered: Answered) -> bool:
        number = self._client.post(request)
        if number is not None:
            self._orders[number] = (time.monotonic(), request, answered)
        return number is not None

    def _post(self) -> None:
        self._posted = time.monotonic()
        if (number := self._client.post(client.ask(self._queries))) is not None:
            self._numbers.add(number)
