"""Who may do what: one operator holds command authority, any may abort, and observers only look."""

from collections.abc import Callable
from typing import Literal

import msgspec

from groundstation.errors import UserError

_ABSENT = 10.0  # s without a request
Move = Literal["take", "give", "release"]


class Operator(msgspec.Struct, frozen=True):
    name: str
    is_observer: bool = False


class Authority:
    def __init__(self, log: Callable[[str], None]) -> None:
        self.holder: str | None = None
        self._log = log
        self._seen: dict[Operator, float] = {}

    def greet(self, operator: Operator, now: float) -> None:
        self._seen[operator] = now

    def present(self, now: float) -> list[Operator]:
        return [one for one, time in self._seen.items() if now - time < _ABSENT]

    def obstacle(self, operator: Operator, needs_authority: bool = True) -> str | None:
        if operator.is_observer:
            return f"{operator.name} is an observer, and can only look"
        if needs_authority and self.holder not in (None, operator.name):
            return f"{self.holder} holds command authority, and must hand it over first"
        return None

    def require(self, operator: Operator, needs_authority: bool = True) -> None:
        if obstacle := self.obstacle(operator, needs_authority):
            raise UserError(f"Refused: {obstacle}.")

    def claim(self, operator: Operator) -> None:
        """While no one holds it, the first to command does."""
        self.require(operator)
        if self.holder is None:
            self._pass_to(operator.name, f"{operator.name} took command authority")

    def move(self, operator: Operator, move: Move, text: str, now: float) -> None:
        """`text` is the name to give it to, or the reason for taking it from an absent holder."""
        name, holder = operator.name, self.holder
        self.require(operator, needs_authority=move != "take")
        if move == "release":
            self._pass_to(None, f"{name} released command authority")
        elif move == "give":
            if Operator(text) not in self._seen:
                known = ", ".join(one.name for one in self._seen if not one.is_observer)
                raise UserError(f"No operator called {text} has attached. There are: {known}.")
            self._pass_to(text, f"{name} handed command authority to {text}")
        elif holder is None or holder == name:
            self.claim(operator)
        elif Operator(holder) in self.present(now):
            raise UserError(f"{holder} is attached, and must hand over command authority.")
        elif not text.strip():
            raise UserError(
                f"{holder} holds command authority, but is not attached. Give a reason to take it."
            )
        else:
            self._pass_to(name, f"{name} took command authority from {holder}, who was not attached: {text}")

    def _pass_to(self, holder: str | None, message: str) -> None:
        if holder != self.holder:
            self.holder = holder
            self._log(message)
