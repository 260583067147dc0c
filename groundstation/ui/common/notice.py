"""A line under the header for what the operator should read once. A message goes when its cause does."""

from collections.abc import Callable
from dataclasses import dataclass

from PySide6.QtWidgets import QFrame

from groundstation.ui.common.formatting import SEVERITY_MARKS
from groundstation.ui.common.widgets import Label, Tone, button, row

ANSWER = "answer"  # the subject of whatever answers the operator's last action
_LONGEST = 600  # characters


@dataclass
class _Message:
    text: str
    tone: Tone
    holds: Callable[[], object] | None
    offer: tuple[str, Callable[[], object]] | None = None


class Notice(QFrame):
    """It keeps one message on each subject, and shows the newest, or a warning before all others."""

    def __init__(self) -> None:
        super().__init__()
        self.setProperty("card", True)
        self.label = Label(wrap=True)
        self._messages: dict[str, _Message] = {}  # by subject, oldest first
        self._shown = ""
        self.offer = button("", self._take_offer)
        dismiss = button("Dismiss", lambda: self.withdraw(self._shown))
        layout = row(self.label, self.offer, dismiss, stretch={0: 1})
        layout.setContentsMargins(10, 3, 6, 3)
        self.setLayout(layout)
        self.hide()

    def announce(self, message: str) -> None:
        self.post(ANSWER, message, "caution")

    def mention(self, message: str) -> None:
        """Something that is no trouble."""
        self.post(ANSWER, message)

    def post(
        self, subject: str, message: str, tone: Tone = "", holds: Callable[[], object] | None = None
    ) -> None:
        """It stays until `holds` is false, or another on its subject comes. An empty one only clears that."""
        self._messages.pop(subject, None)
        if message:
            text = f"{SEVERITY_MARKS.get(tone, '')} {message[:_LONGEST]}".strip()
            self._messages[subject] = _Message(text, tone, holds)
        self._show()

    def withdraw(self, subject: str) -> None:
        self.post(subject, "")

    def propose(self, text: str, act: Callable[[], object]) -> None:
        """A button, which goes with the newest message."""
        if self._messages:
            next(reversed(self._messages.values())).offer = (text, act)
            self._show()

    def review(self) -> None:
        for subject, message in list(self._messages.items()):
            if message.holds and not message.holds():
                self.withdraw(subject)

    def _take_offer(self) -> None:
        if offer := self._messages[self._shown].offer:
            offer[1]()

    def _show(self) -> None:
        messages = self._messages
        self._shown = max(reversed(messages), key=lambda one: messages[one].tone == "warning", default="")
        message = messages.get(self._shown) or _Message("", "", None)
        self.label.say(message.text, message.tone)
        self.offer.setText(message.offer[0] if message.offer else "")
        self.offer.setVisible(message.offer is not None)
        self.setVisible(bool(messages))
