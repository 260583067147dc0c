"""The first window: fly a demo, connect to vehicles, or open a recording."""

import re
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QBoxLayout, QCheckBox, QDialog, QFrame, QLineEdit, QTreeWidgetItem, QWidget

from groundstation.files import places
from groundstation.link.wire import COMMAND_ENDPOINT, TELEMETRY_ENDPOINT
from groundstation.review.library import recordings_in
from groundstation.station import registry
from groundstation.station.processes import demo_settings
from groundstation.station.settings import Demo, Settings
from groundstation.testbeds import catalogue
from groundstation.ui.review.opener import recent_files
from groundstation.ui.theme import preferences
from groundstation.ui.widgets import Label, Listing, ask, button, choose_file, column, row, set_tip, tip_text

_RECENT = 30


class StartPage(QWidget):
    station_wanted = Signal(object)  # Settings
    attach_wanted = Signal(str)
    recording_wanted = Signal(str)
    open_wanted = Signal()
    browse_wanted = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.setWindowTitle("groundstation")
        title = Label("groundstation", bold=True)
        title.setStyleSheet("font-size: 20pt")
        self.message = Label(" ".join(catalogue().failures), "caution", wrap=True)
        cards = row(self._demos(), self._connection(), self._recordings(), spacing=12)
        for place in range(cards.count()):
            cards.setStretch(place, 1)
        heading = column(
            title, Label("Watch, record and command satellites that fly in formation.", "faint"), spacing=0
        )
        self.setLayout(column(heading, cards, self.message, margin=20, spacing=14))
        self.resize(1000, 480)

    def closeEvent(self, event: QCloseEvent) -> None:
        for dialog in self.findChildren(QDialog):
            dialog.done(0)

    def _demos(self) -> QFrame:
        self.scenarios, about = (
            Listing(["Scenario"], "No plugin supplies a scenario."),
            Label(tone="faint", wrap=True),
        )
        self.scenarios.setHeaderHidden(True)
        about.setMinimumHeight(2 * about.fontMetrics().lineSpacing())
        known = catalogue().scenarios
        for name in known:
            QTreeWidgetItem(self.scenarios, [name])
        self.scenarios.currentItemChanged.connect(
            lambda item: about.say(known[item.text(0)].description, "faint")
        )
        self.scenarios.itemActivated.connect(self._fly)
        if first := self.scenarios.topLevelItem(0):
            self.scenarios.setCurrentItem(first)
        return _card("Fly a demo", self.scenarios, about, button("Fly", self._fly, primary=True))

    def _connection(self) -> QFrame:
        saved = preferences()
        self.telemetry = QLineEdit(str(saved.value("telemetry", TELEMETRY_ENDPOINT)))
        self.commands = QLineEdit(str(saved.value("commands", COMMAND_ENDPOINT)))
        self.bind = QCheckBox("Listen, and let vehicles connect")
        self.bind.setChecked(bool(saved.value("bind", False, bool)))
        for field in (self.telemetry, self.commands):
            set_tip(field, "One endpoint, or several with spaces between them")
            field.returnPressed.connect(self._connect)
        self.dictionary = QLineEdit(
            str(saved.value("dictionary", "")), placeholderText="A dictionary file, if any"
        )
        browse = partial(
            choose_file, self, "Choose a dictionary", Path.cwd(), "toml", self.dictionary.setText
        )
        items: list[QWidget | QBoxLayout | None] = [Label("Telemetry", "faint"), self.telemetry, self.bind]
        items += [
            Label("Commands", "faint"),
            self.commands,
            Label("Limits and units", "faint"),
            row(self.dictionary, button("…", browse)),
            button("Connect and record", self._connect),
            None,
        ]
        for listing in registry.running():
            attach = button("Attach", partial(self.attach_wanted.emit, listing.endpoint))
            line = QWidget()
            name = re.sub(
                r"^[\d-]{10}_(\d\d)-(\d\d)-\d\d_(.*)", r"\3, since \1:\2", Path(listing.recording).stem
            )
            line.setLayout(row(Label(f"● {name}", "good", elide=True), None, attach))
            items.append(line)
        return _card("Connect to vehicles", *items)

    def _recordings(self) -> QFrame:
        self.recent = Listing(["Recording"], "")
        self.recent.setHeaderHidden(True)
        samples = sorted(places.shipped("recordings").glob("*.h5"))
        made = recordings_in(places.recordings_folder())
        own = [path for path in dict.fromkeys([*made[:1], *recent_files(), *made]) if path not in samples][
            :_RECENT
        ]
        for path in (*own, *samples):
            item = QTreeWidgetItem(self.recent, [path.stem if path in own else f"Sample: {path.stem}"])
            item.setData(0, Qt.ItemDataRole.UserRole, str(path))
            item.setToolTip(0, tip_text(f"{path}\nDouble-click to open it."))
        self.recent.itemActivated.connect(
            lambda item: self.recording_wanted.emit(item.data(0, Qt.ItemDataRole.UserRole))
        )
        buttons = row(
            button("Open or import…", self.open_wanted.emit),
            button("Browse a folder", self.browse_wanted.emit),
        )
        return _card(
            "Open a recording", self.recent, Label("Or drop recordings or logs here.", "faint"), buttons
        )

    def _fly(self) -> None:
        if item := self.scenarios.currentItem():
            self.station_wanted.emit(demo_settings(Demo(item.text(0)), Settings()))

    def _connect(self) -> None:
        saved = preferences()
        saved.setValue("telemetry", self.telemetry.text())
        saved.setValue("commands", self.commands.text())
        saved.setValue("bind", self.bind.isChecked())
        saved.setValue("dictionary", dictionary := self.dictionary.text().strip())
        telemetry, commands = (
            tuple(one.text().replace(",", " ").split()) for one in (self.telemetry, self.commands)
        )
        files = (Path(dictionary).expanduser(),) if dictionary else ()
        start = partial(
            self.station_wanted.emit, Settings(telemetry, commands, self.bind.isChecked(), dictionaries=files)
        )
        if known := next((one for one in registry.running() if set(one.telemetry) & set(telemetry)), None):
            text = f"A station already hears these vehicles, and is recording {Path(known.recording).name}."
            choices = {
                "Attach to it": partial(self.attach_wanted.emit, known.endpoint),
                "Start another": start,
            }
            ask(self, "Connect", f"{text} Attaching brings back its history, limits and alarms.", choices)
        else:
            start()


def _card(title: str, *items: QWidget | QBoxLayout | None) -> QFrame:
    card, heading = QFrame(), Label(title, bold=True)
    heading.setStyleSheet("font-size: 12pt")
    card.setProperty("card", True)
    card.setLayout(column(heading, *items, margin=14, spacing=7))
    return card
