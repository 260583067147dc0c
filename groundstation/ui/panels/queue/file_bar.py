"""The bar that names a queue's file, and opens and saves it."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import (
    QWidget,
)

from groundstation.commanding.queue_file import read_queue, save_queue
from groundstation.ui.common.forms import reporting_to
from groundstation.ui.common.widgets import (
    Label,
    ask,
    button,
    choose_file,
    row,
)
from groundstation.ui.model.queue_draft import QueueDraft
from groundstation.ui.model.session import Session


class FileBar(QWidget):
    opened, saved = Signal(object), Signal(object)  # each with the new draft
    failed = Signal(str)

    def __init__(self, session: Session, extra: QWidget) -> None:
        super().__init__()
        self._session, self.name = session, Label(elide=True)
        self.save = button(
            "Save", lambda: self._save(self._draft.file) if self._draft.file else self._save_as()
        )
        buttons = (extra, button("Open…", self._open), self.save, button("Save as…", self._save_as))
        self.setLayout(row(self.name, *buttons, stretch={0: 1}))

    def refresh(self) -> None:
        draft = self._draft
        name = Path(draft.file).name if draft.file else "New queue"
        self.name.say(name if draft.is_saved else f"{name}, not saved", "", draft.file or "")

    @property
    def _draft(self) -> QueueDraft:
        return self._session.queue

    @property
    def folder(self) -> Path:
        return Path(self._draft.file).parent if self._draft.file else Path.cwd()

    def _open(self) -> None:
        def load(path: str) -> None:
            with reporting_to(self.failed.emit):
                self.opened.emit(QueueDraft(read_queue(Path(path)), path))

        self._if_saved(lambda: choose_file(self, "Open a queue", self.folder, "toml", load))

    def _if_saved(self, then: Callable[[], object]) -> None:
        if self._draft.is_saved or not self._draft.queue.tests:
            then()
        else:
            ask(self, "Open a queue", "This queue's changes are not saved.", {"Discard them": then})

    def _save_as(self) -> None:
        choose_file(self, "Save the queue", self.folder, "toml", self._save, save=True)

    def _save(self, path: str) -> None:
        with reporting_to(self.failed.emit):
            save_queue(self._draft.queue, Path(path))
            self.saved.emit(QueueDraft(self._draft.queue, path))
