"""A line under the header for what the operator should read once."""

from PySide6.QtWidgets import QFrame

from groundstation.ui.widgets import Label, button, row


class Notice(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.setProperty("card", True)
        self.label = Label(wrap=True)
        layout = row(self.label, button("Dismiss", self.hide), margin=4)
        layout.setContentsMargins(10, 3, 6, 3)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        self.hide()

    def announce(self, message: str) -> None:
        self.label.say(f"▲ {message[:600]}", "caution")
        self.show()

    def warn(self, message: str) -> None:
        self.label.say(f"◆ {message[:600]}", "warning")
        self.show()

    def mention(self, message: str) -> None:
        """Something that is no trouble."""
        self.label.say(message)
        self.show()
