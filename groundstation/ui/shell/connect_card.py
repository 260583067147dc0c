"""The start page's ways to real vehicles: the station's own protocol, a new link, or link files."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QLineEdit, QStackedWidget, QTreeWidgetItem, QWidget

from groundstation.bridges.link_file import link_folders
from groundstation.files import folders
from groundstation.link.wire import COMMAND_ENDPOINT, TELEMETRY_ENDPOINT
from groundstation.station import discovery
from groundstation.station.settings import Settings
from groundstation.ui.common.forms import file_button
from groundstation.ui.common.theme import preferences
from groundstation.ui.common.widgets import (
    Label,
    Listing,
    ask,
    button,
    column,
    enable,
    row,
    set_tip,
    tip_text,
)
from groundstation.ui.shell.link_dialog import KINDS, LinkDialog


class ConnectCard(QWidget):
    def __init__(self, start: Callable[[Settings], object], attach: Callable[[str], object]) -> None:
        super().__init__()
        self._start, self._attach = start, attach
        self.kinds, self._pages = Listing(["Kind"], ""), QStackedWidget()
        self.kinds.setHeaderHidden(True)
        pages = {"ZeroMQ: the station's own protocol": self._wire()}
        pages |= {kind.title: self._new_link(key) for key, kind in KINDS.items()}
        pages["Link files"] = self._link_files()
        for title, page in pages.items():
            QTreeWidgetItem(self.kinds, [title])
            self._pages.addWidget(page)
        self.kinds.setFixedHeight(len(pages) * self.kinds.sizeHintForRow(0) + 2 * self.kinds.frameWidth() + 4)
        self.kinds.currentItemChanged.connect(
            lambda item: self._pages.setCurrentIndex(self.kinds.indexOfTopLevelItem(item))
        )
        self.choose("Link files" if preferences().value("links", [], list) else next(iter(pages)))
        self.dictionary = QLineEdit(
            str(preferences().value("dictionary", "")), placeholderText="A dictionary file, if any"
        )
        browse = file_button(self, "…", "Choose a dictionary", self.dictionary.setText)
        limits = column(Label("Limits and units", "faint"), row(self.dictionary, browse), spacing=4)
        self.setLayout(column(self.kinds, self._pages, limits, *self._running(), spacing=7, stretch={1: 1}))

    def choose(self, title: str) -> None:
        self.kinds.setCurrentItem(self.kinds.findItems(title, Qt.MatchFlag.MatchExactly)[0])

    def _wire(self) -> QWidget:
        saved = preferences()
        self.telemetry = QLineEdit(str(saved.value("telemetry", TELEMETRY_ENDPOINT)))
        self.commands = QLineEdit(str(saved.value("commands", COMMAND_ENDPOINT)))
        self.bind = QCheckBox("Listen, and let vehicles connect")
        self.bind.setChecked(bool(saved.value("bind", False, bool)))
        for field in (self.telemetry, self.commands):
            set_tip(field, "One endpoint, or several with spaces between them")
            field.returnPressed.connect(self._connect_wire)
        fields = (
            Label("Telemetry", "faint"),
            self.telemetry,
            self.bind,
            Label("Commands", "faint"),
            self.commands,
        )
        (page := QWidget()).setLayout(
            column(*fields, button("Connect and record", self._connect_wire), None, spacing=4)
        )
        return page

    def _new_link(self, kind: str) -> QWidget:
        def listen() -> None:
            LinkDialog(self.window(), kind, self._connect_new).show()

        about = Label(KINDS[kind].about, "faint", wrap=True)
        (page := QWidget()).setLayout(column(about, button("Listen…", listen), None))
        return page

    def _link_files(self) -> QWidget:
        self.files = Listing(["Link file"], "")
        self.files.setHeaderHidden(True)
        self._go = button("Connect and record", self._connect_files)
        self.files.itemChanged.connect(self._offer)
        saved = preferences().value("links", [], list)
        last = [Path(one) for one in (saved if isinstance(saved, list) else []) if Path(one).is_file()]
        known = (path for folder in link_folders() for path in sorted(folder.glob("*.toml")))
        for path in dict.fromkeys([*last, *known]):
            self._list(path, path in last)
        other = file_button(self, "Add…", "Choose a link file", lambda path: self._list(Path(path), True))
        (page := QWidget()).setLayout(column(self.files, row(other, self._go, stretch={1: 1})))
        return page

    def _list(self, path: Path, is_chosen: bool) -> None:
        is_shipped = path.parent == folders.shipped("bridges.links")
        item = QTreeWidgetItem(self.files, [f"Example: {path.stem}" if is_shipped else path.stem])
        item.setData(0, Qt.ItemDataRole.UserRole, str(path))
        item.setToolTip(0, tip_text(str(path)))
        item.setCheckState(0, Qt.CheckState.Checked if is_chosen else Qt.CheckState.Unchecked)

    def _chosen(self) -> list[str]:
        items = filter(None, map(self.files.topLevelItem, range(self.files.topLevelItemCount())))
        return [
            one.data(0, Qt.ItemDataRole.UserRole)
            for one in items
            if one.checkState(0) == Qt.CheckState.Checked
        ]

    def _offer(self) -> None:
        enable(self._go, None if self._chosen() else "Tick one or more link files.")

    def _running(self) -> list[QWidget]:
        lines = []
        for listing in discovery.running():
            name = re.sub(
                r"^[\d-]{10}_(\d\d)-(\d\d)-\d\d_(.*)", r"\3, since \1:\2", Path(listing.recording).stem
            )
            attach = button("Attach", partial(self._attach, listing.endpoint))
            lines.append(line := QWidget())
            line.setLayout(row(Label(f"● {name}", "good", elide=True), None, attach))
        return lines

    def _connect_wire(self) -> None:
        saved = preferences()
        saved.setValue("telemetry", self.telemetry.text())
        saved.setValue("commands", self.commands.text())
        saved.setValue("bind", self.bind.isChecked())
        telemetry, commands = (
            tuple(one.text().replace(",", " ").split()) for one in (self.telemetry, self.commands)
        )
        self._connect(telemetry, commands, ())

    def _connect_new(self, path: Path) -> None:
        self._list(path, False)
        self._connect((), (), (str(path),))

    def _connect_files(self) -> None:
        self._connect((), (), tuple(self._chosen()))

    def _connect(self, telemetry: tuple[str, ...], commands: tuple[str, ...], links: tuple[str, ...]) -> None:
        preferences().setValue("dictionary", dictionary := self.dictionary.text().strip())
        preferences().setValue("links", list(links))
        files = (Path(dictionary).expanduser(),) if dictionary else ()
        start = partial(
            self._start, Settings(telemetry, commands, self.bind.isChecked(), dictionaries=files, links=links)
        )
        if known := next(
            (one for one in discovery.running() if set(one.telemetry) & {*telemetry, *links}), None
        ):
            text = f"A station already hears these vehicles, and is recording {Path(known.recording).name}."
            choices = {"Attach to it": partial(self._attach, known.endpoint), "Start another": start}
            ask(
                self.window(),
                "Connect",
                f"{text} Attaching brings back its history, limits and alarms.",
                choices,
            )
        else:
            start()
