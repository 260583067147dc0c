"""Sets up a live link: it listens, shows what is arriving, and writes the link file."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, get_args

import msgspec
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QComboBox, QFormLayout, QLineEdit, QTreeWidgetItem, QWidget
from serial.tools.list_ports import comports

from groundstation.bridges.link_file import LOOPBACK, Checksum, LinkFile, link_from, save_link
from groundstation.bridges.messages import Glimpse
from groundstation.column_mapping.column_map import ColumnMap, load_map
from groundstation.errors import UserError, listing
from groundstation.files import folders
from groundstation.ui.common.forms import Dialog, reporting_to
from groundstation.ui.common.jobs import Job
from groundstation.ui.common.widgets import Label, Listing, button, column, enable, restyle, row, set_tip
from groundstation.ui.review.map_editor import MapEditor


class _Setting(NamedTuple):
    key: str
    label: str
    hint: str
    choices: tuple[str, ...] = ()  # the first is the default


class Kind(NamedTuple):
    title: str
    about: str
    settings: tuple[_Setting, ...]


_LAYOUT = _Setting("layout", "Layout", "as <10d; none for JSON or lines", ("",))
KINDS = {
    "udp": Kind(
        "UDP",
        "Datagrams of numbers, as Simulink sends them; or of JSON, or lines of text.",
        (_Setting("listen", "Listen on", "HOST:PORT", (f"{LOOPBACK}:9000", "0.0.0.0:9000")), _LAYOUT),
    ),
    "serial": Kind(
        "Serial port",
        "Lines of text or JSON, or frames with a sync word, from a cable or a radio.",
        (
            _Setting("port", "Port", "as COM3 or /dev/ttyUSB0"),
            _Setting("baud", "Baud", "", ("115200", "9600", "57600", "230400", "460800", "921600")),
            _LAYOUT,
            _Setting("sync", "Sync word", "in hex, as AA55"),
            _Setting("checksum", "Checksum", "none", ("", *get_args(Checksum))),
        ),
    ),
    "ros2": Kind(
        "ROS 2",
        "It finds the topics, and takes poses and odometry as vehicles. ROS need not be installed.",
        (
            _Setting("interface", "Interface", "this computer's address", (LOOPBACK,)),
            _Setting("domain", "Domain", "ROS_DOMAIN_ID, or 0"),
            _Setting("msg_files", "Custom types", "the folder of your .msg files"),
        ),
    ),
    "natnet": Kind(
        "OptiTrack NatNet",
        "The rigid bodies that Motive streams, by their names.",
        (
            _Setting("server", "Motive is at", "its computer's address", (LOOPBACK,)),
            _Setting("listen", "This computer", "its address on that network", (LOOPBACK,)),
            _Setting("multicast", "Multicast group", "none for unicast", ("", "239.255.42.99")),
            _Setting("frame", "Axes", "", ("y-up", "lab")),
        ),
    ),
}
_TYPING = 500  # ms
_MOST_ROWS = 500


class LinkDialog(Dialog):
    def __init__(self, parent: QWidget, kind: str, connect: Callable[[Path], object]) -> None:
        """`connect` gets the link file."""
        super().__init__(parent, f"Connect by {KINDS[kind].title}")
        self._kind, self._connect = kind, connect
        self._job: Job | None = None
        self._seen: Glimpse | None = None
        self._guessed = ""
        self._typing = QTimer(self, singleShot=True, interval=_TYPING)
        self._typing.timeout.connect(self._listen)
        self.fields = {one.key: self._field(one) for one in KINDS[kind].settings}
        taken = {path.stem for path in folders.links_folder().glob("*.toml")}
        names = (f"{kind}-{number}".removesuffix("-1") for number in range(1, len(taken) + 2))
        self.name = QLineEdit(next(name for name in names if name not in taken))
        set_tip(self.name, f"The link file is saved in {folders.links_folder()}")
        form = QFormLayout()
        for one in KINDS[kind].settings:
            form.addRow(Label(one.label), self.fields[one.key])
        form.addRow(Label("Save it as"), self.name)
        self.state, self.vehicles, self.notes = (
            Label(wrap=True),
            Label(wrap=True),
            Label(tone="faint", wrap=True),
        )
        self.columns = Listing(["Column", "Latest value"], "What arrives will show here.")
        self.columns.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.columns.setColumnWidth(0, 280)
        self.edit = button("Map the columns…", self._edit)
        self.go = button("Connect and record", lambda: self._save(None, self._refuse), primary=True)
        left = QWidget()
        left.setFixedWidth(370)
        left.setLayout(
            column(
                Label(KINDS[kind].about, "faint", wrap=True),
                form,
                self.state,
                self.vehicles,
                self.notes,
                None,
                spacing=10,
            )
        )
        buttons = row(None, self.edit, self.go, button("Close", self.reject))
        for action in (self.edit, self.go):
            action.setAutoDefault(False)
        self.setLayout(column(row(left, self.columns, spacing=14), buttons, margin=12, spacing=10))
        self.resize(900, 520)
        self._listen()

    def done(self, result: int) -> None:
        self._stop()
        self._draft.unlink(missing_ok=True)
        super().done(result)

    @property
    def _draft(self) -> Path:
        return folders.cache_folder() / f"link-{os.getpid()}" / f"{self._stem() or self._kind}.toml"

    def _stem(self) -> str:
        return re.sub(r"[^\w\- ]", "", self.name.text()).strip()

    def _field(self, setting: _Setting) -> QComboBox:
        box = QComboBox(editable=setting.key not in ("frame", "checksum"))
        box.addItems(sorted(one.device for one in comports()) if setting.key == "port" else setting.choices)
        box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        if line := box.lineEdit():
            line.setPlaceholderText(setting.hint)
        box.currentTextChanged.connect(lambda: self._typing.start())
        return box

    def _file(self, path: Path) -> LinkFile:
        link: dict[str, Any] = {
            key: text for key, box in self.fields.items() if (text := box.currentText().strip())
        }
        link |= {key: int(link[key]) for key in ("baud", "domain") if link.get(key, "").isdecimal()}
        if "msg_files" in link:
            link["msg_files"] = [str(Path(link["msg_files"]).expanduser().absolute())]
        try:
            return link_from({"frame": link.pop("frame", "lab"), "link": {"kind": self._kind, **link}}, path)
        except UserError as error:
            raise UserError(str(error).removeprefix(f"{path}: ").removeprefix("link: ")) from None

    def _stop(self) -> None:
        self._typing.stop()
        if self._job:
            self._job.cancel()
        self._job = None

    def _listen(self) -> None:
        self._stop()
        self._show(None)
        with reporting_to(self._refuse):
            file = self._file(self._draft)
            self._draft.parent.mkdir(exist_ok=True)
            save_link(file.link, file.layout, self._draft)
            self._job = Job(self, ["listen", "--stream", self._draft], keeps_output=False)
            self._job.printed.connect(lambda line: self._show(msgspec.json.decode(line, type=Glimpse)))
            self._job.failed.connect(lambda message, _: self._refuse(message))
            self._job.progressed.connect(lambda doing, _: self.state.say(f"{doing}…", "faint"))
            self.state.say(f"Listening on {file.whereabouts}…", "faint")
            enable(self.go, None, "Save the link file, and start a station on it.")

    def _refuse(self, reason: str) -> None:
        self.state.say(f"✗ {reason}", "caution")
        if self._job is None:
            enable(self.go, reason)

    def _show(self, seen: Glimpse | None) -> None:
        self._seen, table = seen, seen.description if seen else None
        enable(self.edit, None if table else "Nothing has been read yet.", "Say which columns mean what.")
        lines = list(zip(table.columns, table.cells[-1], strict=True))[:_MOST_ROWS] if table else []
        if self.columns.topLevelItemCount() != len(lines):
            self.columns.clear()
        for place, (name, cell) in enumerate(lines):
            item = self.columns.topLevelItem(place) or QTreeWidgetItem(self.columns)
            item.setText(0, f"column {name}" if isinstance(name, int) else name)
            item.setText(1, cell)
        notes = [one for one in seen.notes if not one.startswith(("skipped", "Guessed no"))] if seen else []
        self.notes.say("\n".join([self._guessed, *notes[-4:]]).strip(), "faint")
        needs_map = bool(seen and table and not seen.vehicles)
        restyle(self.edit, "primary", needs_map)
        restyle(self.go, "primary", not needs_map)
        self.vehicles.say(_vehicles(seen) if seen and table else "")
        if seen and seen.layouts and not table and "layout" in self.fields:
            self._offer_layouts(seen.layouts)
        elif seen and (trouble := seen.failure or "; ".join(seen.problems[:2])):
            self.state.say(f"▲ {trouble[0].upper()}{trouble[1:]}.", "caution")
        elif seen and table:
            self.state.say(f"✓ {seen.rate:.0f} messages a second, {seen.skipped} skipped", "good")

    def _offer_layouts(self, layouts: list[str]) -> None:
        box = self.fields["layout"]
        given = box.currentText()
        for layout in (one for one in layouts if box.findText(one) < 0):
            box.addItem(layout)
        if len(layouts) == 1 and not given and not self._guessed:
            self._guessed = f"Guessed the layout {layouts[0]}. Check the values."
            box.setCurrentText(layouts[0])
        else:
            self.state.say(f"? Choose the layout. What arrives would fit {' or '.join(layouts)}.", "caution")

    def _edit(self) -> None:
        def run(editor: MapEditor, layout: Path) -> None:
            self._save(load_map(str(layout)), editor.refuse)

        if self._seen and self._seen.description:
            MapEditor(self, self._seen.description, run, is_live=True).show()

    def _save(self, layout: ColumnMap | None, refuse: Callable[[str], object]) -> None:
        with reporting_to(refuse):
            path = folders.links_folder() / f"{self._stem()}.toml"
            if not self._stem() or path.exists():
                raise UserError("Save it under a name that no link file has yet.")
            file = self._file(path)
            save_link(file.link, layout or file.layout, path)
            for editor in self.findChildren(MapEditor):
                editor.accept()
            self.accept()
            self._connect(path)


def _vehicles(seen: Glimpse) -> str:
    if not seen.vehicles:
        return "No vehicle yet: map the columns. Without that, they are plain channels."
    lines = [
        f"{name} is " + (f"at ({', '.join(f'{one:.3f}' for one in position)}) m" if position else "lost")
        for name, position in seen.vehicles.items()
    ]
    return "\n".join(lines[:4] + ([f"and {listing(list(seen.vehicles)[4:])}"] if lines[4:] else []))
