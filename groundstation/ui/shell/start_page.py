"""The first window: fly a demo, connect to vehicles, or open a recording."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QBoxLayout, QDialog, QFrame, QTreeWidgetItem, QWidget

from groundstation.files import folders
from groundstation.plugin_loader import catalogue
from groundstation.review.recording_list import recordings_in
from groundstation.station.processes import demo_settings
from groundstation.station.settings import Demo, Settings
from groundstation.ui.common.widgets import Label, Listing, button, column, row, tip_text
from groundstation.ui.shell.connect_card import ConnectCard
from groundstation.ui.shell.file_opener import recent_files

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
        self.connection = ConnectCard(self.station_wanted.emit, self.attach_wanted.emit)
        thirds = {0: 1, 1: 1, 2: 1}
        cards = row(
            self._demos(),
            _card("Connect to vehicles", self.connection),
            self._recordings(),
            spacing=12,
            stretch=thirds,
        )
        heading = column(
            title, Label("Watch, record and command satellites that fly in formation.", "faint"), spacing=0
        )
        self.setLayout(column(heading, cards, self.message, margin=20, spacing=14))
        self.resize(1000, 580)

    def closeEvent(self, event: QCloseEvent) -> None:
        for dialog in self.findChildren(QDialog):
            dialog.done(0)

    def _demos(self) -> QFrame:
        self.scenarios = Listing(["Scenario"], "No plugin supplies a scenario.")
        about = Label(tone="faint", wrap=True)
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

    def _recordings(self) -> QFrame:
        self.recent = Listing(["Recording"], "")
        self.recent.setHeaderHidden(True)
        samples = sorted(folders.shipped("recordings").glob("*.h5"))
        made = recordings_in(folders.recordings_folder())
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


def _card(title: str, *items: QWidget | QBoxLayout | None) -> QFrame:
    card, heading = QFrame(), Label(title, bold=True)
    heading.setStyleSheet("font-size: 12pt")
    card.setProperty("card", True)
    card.setLayout(column(heading, *items, margin=14, spacing=7))
    return card
