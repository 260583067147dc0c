"""A folder's recordings, with their headline figures."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import msgspec
from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QLineEdit, QPushButton

from groundstation.errors import UserError
from groundstation.review.recording_list import Entry, as_grid, recordings_in
from groundstation.ui.common.figure_table import GridView
from groundstation.ui.common.jobs import Job
from groundstation.ui.common.theme import preferences
from groundstation.ui.common.widgets import Label, button, choose_folder, column, enable, row
from groundstation.ui.review.page import Page
from groundstation.ui.review.saving import save_report


class Browser(Page):
    open_wanted = Signal(list)  # of paths
    compare_wanted = Signal(list)

    def __init__(self, folder: Path) -> None:
        super().__init__("Recordings", 1180, 560)
        self._folder, self._entries = folder, list[Entry]()
        self.where, self.status = Label(bold=True, elide=True), Label(tone="faint", elide=True)
        self.search = QLineEdit(placeholderText="Filter by any word", clearButtonEnabled=True)
        self.search.setMaximumWidth(260)
        self.search.textChanged.connect(self._filter)
        self.table = GridView("This folder holds no recording.")
        self.table.itemSelectionChanged.connect(self._offer)
        self.table.itemActivated.connect(
            lambda item: self.open_wanted.emit([Path(self._entries[item.place].file)])
        )
        self._buttons: dict[QPushButton, int] = {}  # each with the recordings that it needs
        self._add_button("Open", 1, self.open_wanted.emit)
        self._add_button("Compare", 2, self.compare_wanted.emit)
        for form in ("pdf", "html"):
            self._add_button(f"{form.upper()} report…", 1, partial(self._report, form))
        top = row(
            self.where, None, self.search, button("Folder…", self._choose), button("Refresh", self._list)
        )
        self.setLayout(column(top, self.table, row(self.status, None, *self._buttons), margin=10, spacing=8))
        self._job: Job | None = None
        self._redraw = QTimer(self, singleShot=True, interval=150)
        self._redraw.timeout.connect(self._show)
        self._list()

    def _add_button(self, text: str, needs: int, action: Callable[[Sequence[Path]], object]) -> None:
        made = button(text, lambda: action([Path(self._entries[one].file) for one in self.table.chosen]))
        self._buttons[made] = needs

    def _report(self, form: str, paths: Sequence[Path]) -> None:
        save_report(self, paths, paths[0].stem if len(paths) == 1 else "comparison", form)

    def _choose(self) -> None:
        def use(folder: str) -> None:
            self._folder = Path(folder)
            preferences().setValue("browsed", folder)
            self._list()

        choose_folder(self, "Choose a folder of recordings", self._folder, use)

    def _list(self) -> None:
        self.where.say(str(self._folder))
        if self._job:
            self._job.cancel()
        try:
            self._entries = [Entry(str(path)) for path in recordings_in(self._folder)]
        except UserError as error:
            self._entries, self.table.when_empty = [], str(error)
        self.table.clearSelection()
        self._show()
        self.status.say("Measuring…", "faint")
        self._job = Job(self, ["list", "--stream", self._folder])
        self._job.printed.connect(self._take)
        self._job.done.connect(self._finish)
        self._job.failed.connect(self._fail)

    def _take(self, line: str) -> None:
        entry = msgspec.json.decode(line, type=Entry)
        self._entries = [entry if one.file == entry.file else one for one in self._entries]
        if not self._redraw.isActive():
            self._redraw.start()

    def _finish(self) -> None:
        self._show()
        self.status.say("Double-click one to open it. Ctrl-click several to compare them.", "faint")

    def _fail(self, message: str) -> None:
        self.status.say(message, "caution")

    def _show(self) -> None:
        self.table.show_grid(as_grid(self._entries))
        self._filter()

    def _filter(self) -> None:
        words = self.search.text().casefold().split()
        for item in self.table.rows:
            text = " ".join(item.text(place) for place in range(item.columnCount())).casefold()
            item.setHidden(not all(word in text for word in words))
        self._offer()

    def _offer(self) -> None:
        for made, needs in self._buttons.items():
            lack = "Select a recording first." if needs == 1 else "Select two or more recordings first."
            enable(made, None if len(self.table.selectedItems()) >= needs else lack)
