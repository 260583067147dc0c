"""Remembers each queued test's rehearsal, for as long as it holds."""

from collections.abc import Sequence

from groundstation.commanding.criteria import Card
from groundstation.formation.prediction import Prediction
from groundstation.telemetry.names import unescape
from groundstation.ui.model.session import Session


class Rehearsals:
    """One goes when the test or the one before it changes, and at an abort or a hold."""

    def __init__(self, session: Session) -> None:
        self.found: dict[str, Prediction] = {}  # by the test's name
        self._session = session
        self._grounds: dict[str, object] = {}  # of each, as they were when it began
        self._number = session.rehearsal.status.number if session.rehearsal else 0

    def follow(self, cards: Sequence[Card | None]) -> None:
        """`cards` are the queue's, with None for a test that cannot be read."""
        flown = [card and (card.plan, card.gains) for card in cards]
        now = {
            card.name: (flown[place], flown[place - 1] if place else None, self._session.aborts)
            for place, card in enumerate(cards)
            if card
        }
        last = self._session.rehearsal
        name = last.status.order.card.name if last and last.status.order.card else ""
        if last and last.status.number != self._number:
            self._number, self._grounds[name] = last.status.number, now.get(name)
        self._grounds = {key: one for key, one in self._grounds.items() if one and now.get(key) == one}
        if last and last.prediction:
            self.found[name] = last.prediction
        self.found = {key: one for key, one in self.found.items() if key in self._grounds}

    def fuel(self, name: str) -> dict[str, float]:
        """The most (kg) that each vehicle used in any flight."""
        if (prediction := self.found.get(name)) is None:
            return {}
        most = {one.key: one.most for one in prediction.figures}
        return {one: most[key] for one in prediction.vehicles if (key := f"fuel/{unescape(one)}") in most}
