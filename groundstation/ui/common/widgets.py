"""Small widgets. All of them show text as text, never as HTML, since much of it comes from vehicles."""

import html
import re
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Literal

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import (
    QAbstractItemView,
    QApplication,
    QBoxLayout,
    QComboBox,
    QFileDialog,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QLayout,
    QMenu,
    QMessageBox,
    QPushButton,
    QToolButton,
    QTreeWidget,
    QVBoxLayout,
    QWidget,
)

from groundstation.ui.common.theme import preferences

CHANNELS_MIME_TYPE = "application/x-groundstation-channels"  # names, one on each line
Tone = Literal["", "faint", "good", "caution", "warning"]
_Item = QWidget | QLayout | None
_Shares = Mapping[int, int] | None


class Label(QLabel):
    """With `elide`, text that does not fit is shortened, and stands whole in the tooltip."""

    def __init__(
        self, text: str = "", tone: Tone = "", *, bold: bool = False, wrap: bool = False, elide: bool = False
    ) -> None:
        super().__init__()
        self._elide = elide
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(wrap)
        font = self.font()
        font.setBold(bold)
        self.setFont(font)
        self.say(text, tone)

    def say(self, text: str, tone: Tone = "", tip: str = "") -> None:
        self.setText(text)
        set_tip(self, tip or (text if self._elide else ""))
        restyle(self, "tone", tone)

    def minimumSizeHint(self) -> QSize:
        hint = super().minimumSizeHint()
        return QSize(min(hint.width(), 20), hint.height()) if self._elide else hint

    def paintEvent(self, event: QPaintEvent) -> None:
        if not self._elide:
            super().paintEvent(event)
            return
        with QPainter(self) as painter:
            area = self.contentsRect()
            text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, area.width() + 1)
            painter.drawText(area, self.alignment() | Qt.TextFlag.TextSingleLine, text)


def restyle(widget: QWidget, name: str, value: str | bool) -> None:
    """Sets a property that the style sheet reads."""
    if (widget.property(name) or None) != (value or None):
        widget.setProperty(name, value)
        widget.style().polish(widget)
        widget.update()


def tip_text(text: str) -> str:
    return f"<p style='white-space:pre-wrap'>{html.escape(text)}</p>" if text else ""


def set_tip(widget: QWidget, text: str) -> None:
    widget.setToolTip(tip_text(text))


def enable(widget: QWidget, obstacle: str | None, purpose: str = "") -> None:
    """A disabled control says why."""
    widget.setEnabled(obstacle is None)
    set_tip(widget, obstacle or purpose)


def button(text: str, action: Callable[[], object], *, primary: bool = False) -> QPushButton:
    made = QPushButton(text)
    made.setProperty("primary", primary)
    made.clicked.connect(lambda: action())
    return made


def small_button(text: str = "", menu: QMenu | None = None) -> QToolButton:
    made = QToolButton()
    made.setText(text)
    made.setProperty("small", True)
    if menu is not None:
        made.setMenu(menu)
        made.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
    return made


def row(*items: _Item, margin: int = 0, spacing: int = 6, stretch: _Shares = None) -> QBoxLayout:
    """None stands for the space that is left over. `stretch` shares that out, by the items' places."""
    return _fill(QHBoxLayout(), items, margin, spacing, stretch)


def column(*items: _Item, margin: int = 0, spacing: int = 6, stretch: _Shares = None) -> QBoxLayout:
    return _fill(QVBoxLayout(), items, margin, spacing, stretch)


def _fill(box: QBoxLayout, items: Sequence[_Item], margin: int, spacing: int, stretch: _Shares) -> QBoxLayout:
    box.setContentsMargins(margin, margin, margin, margin)
    box.setSpacing(spacing)
    for item in items:
        if item is None:
            box.addStretch(1)
        elif isinstance(item, QWidget):
            box.addWidget(item)
        else:
            box.addLayout(item)
    for place, share in (stretch or {}).items():
        box.setStretch(place, share)
    return box


def offer(box: QComboBox, choices: Mapping[str, object]) -> None:
    """Adds the choices that the box lacks, and keeps what is chosen. It shows once there is any."""
    for place, (text, value) in enumerate(choices.items()):
        if box.findData(value) < 0:
            box.insertItem(place, text, value)
    box.setVisible(box.count() > 0)


class Listing(QTreeWidget):
    """Rows under headings, with a sentence in their place while there are none."""

    def __init__(self, headings: Sequence[str], when_empty: str) -> None:
        super().__init__()
        self.when_empty = when_empty
        self.setHeaderLabels(list(headings))
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setMinimumHeight(44)

    def fit_columns(self, wide: int | None = None) -> None:
        """Each to its contents, but for the `wide` one, which takes the room that is left."""
        self.header().setStretchLastSection(False)
        self.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        if wide is not None:
            self.header().setSectionResizeMode(wide, QHeaderView.ResizeMode.Stretch)

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if self.itemAt(0, 0) is None:
            with QPainter(self.viewport()) as painter:
                painter.setPen(self.palette().placeholderText().color())
                area = self.viewport().rect().adjusted(8, 0, -8, 0)
                painter.drawText(
                    area, Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap, self.when_empty
                )


def ask(
    parent: QWidget,
    title: str,
    text: str,
    choices: Mapping[str, Callable[[], object]],
    decline: str = "Cancel",
) -> QMessageBox:
    """Offers `choices` and `decline`, which is the default. The window goes on updating meanwhile."""
    box = _box(parent, title, text)
    for name, action in choices.items():
        box.addButton(name, QMessageBox.ButtonRole.AcceptRole).clicked.connect(
            lambda _=False, act=action: act()
        )
    box.setDefaultButton(box.addButton(decline, QMessageBox.ButtonRole.RejectRole))
    box.show()
    return box


def process_until(is_done: Callable[[], bool]) -> None:
    """For taking a picture, outside the event loop."""
    QApplication.processEvents()
    while not is_done():
        time.sleep(0.005)
        QApplication.processEvents()


def inform(parent: QWidget, title: str, text: str) -> None:
    _box(parent, title, text).show()


def _box(parent: QWidget, title: str, text: str) -> QMessageBox:
    box = QMessageBox(parent)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.setWindowModality(Qt.WindowModality.NonModal)  # Abort must stay within reach
    box.setWindowTitle(title)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(text)
    return box


def choose_file(
    parent: QWidget,
    title: str,
    start: Path | str,
    suffix: str,
    chosen: Callable[[str], object],
    *,
    save: bool = False,
) -> None:
    """`start` is a folder; or as text, a name to suggest in the folder that was last saved to."""
    last = str(preferences().value("saved_to", Path.cwd()))
    kinds = f"{suffix.upper()} files (*.{suffix});;All files (*)"
    dialog = QFileDialog(parent, title, last if isinstance(start, str) else str(start), kinds)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    if save:
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(suffix)
    else:
        dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
    if isinstance(start, str):
        dialog.selectFile(re.sub(r"[^\w ,.-]", "_", f"{start}.{suffix}"))
        dialog.fileSelected.connect(lambda path: preferences().setValue("saved_to", str(Path(path).parent)))
    dialog.fileSelected.connect(chosen)
    dialog.show()


def choose_folder(parent: QWidget, title: str, start: Path, chosen: Callable[[str], object]) -> None:
    dialog = QFileDialog(parent, title, str(start))
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setFileMode(QFileDialog.FileMode.Directory)
    dialog.fileSelected.connect(chosen)
    dialog.show()


def choose_files(
    parent: QWidget, title: str, folder: Path, kinds: str, chosen: Callable[[list[Path]], object]
) -> None:
    """It starts where the last were chosen, or else in `folder`."""

    def use(names: list[str]) -> None:
        preferences().setValue("opened_from", str(Path(names[0]).parent))
        chosen(list(map(Path, names)))

    dialog = QFileDialog(parent, title, str(preferences().value("opened_from", folder)), kinds)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setFileMode(QFileDialog.FileMode.ExistingFiles)
    dialog.filesSelected.connect(use)
    dialog.show()
