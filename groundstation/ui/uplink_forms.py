"""The forms of the uplink panel. Each makes an Order from what the operator entered."""

from pathlib import Path
from typing import Any

import tomli_w
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QGridLayout, QSizePolicy, QWidget

from groundstation.commanding import order_files, orders
from groundstation.commanding.content import without_nulls
from groundstation.commanding.order_files import UploadKind
from groundstation.commanding.orders import Order
from groundstation.errors import UserError
from groundstation.link.wire import content_hash
from groundstation.station import protocol
from groundstation.telemetry.names import unescape
from groundstation.testbeds import catalogue
from groundstation.ui.confirmation import Confirmation
from groundstation.ui.editor import Editor
from groundstation.ui.number_box import NumberBox
from groundstation.ui.session import Session
from groundstation.ui.widgets import Label, button, choose_file, column, enable, inform, offer, row


class UploadForm(QWidget):
    """A plan or a gain set. The file is read again for each use, so edits to it count."""

    def __init__(self, session: Session, kind: UploadKind) -> None:
        super().__init__()
        self._session, self._kind = session, kind
        self._noun = "plan" if kind == "plan" else "gain set"
        self.files = QComboBox(placeholderText=f"Choose a {self._noun}")
        self.files.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._listed: str | None = ""  # the testbed whose files are offered
        self._chosen = ""  # as a vehicle would report it
        self.files.activated.connect(self._read)
        self.verdict = Label(wrap=True)
        self.verdict.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.on_board = Label(elide=True)
        self.edit = button("Edit…", self._edit)
        self.rehearse, self.upload = button("Rehearse", self._rehearse), button("Upload…", self._upload)
        self.buttons = row(self.rehearse, self.upload, None)
        top = row(self.files, button("Browse…", self._browse), self.edit)
        top.setStretch(0, 1)
        self.setLayout(column(top, self.verdict, self.on_board, None, self.buttons, margin=6, spacing=4))
        self.verdict.hide()

    def refresh(self, on_board: dict[str, str]) -> None:
        if self._listed != self._session.testbed and not self.files.currentData():
            self._listed = self._session.testbed
            self.files.clear()
            for path in order_files.shipped_uploads(self._kind, self._listed):
                self.files.addItem(path.stem, str(path))
        session, is_chosen = self._session, bool(self.files.currentData())
        unchosen, which = (
            None if is_chosen else "Choose a file first.",
            "this one" if is_chosen else "the one on board",
        )
        enable(self.upload, session.obstacle() or unchosen, "Check it, and load it on the chosen vehicles.")
        obstacle = session.obstacle(needs_authority=False)
        enable(
            self.rehearse,
            obstacle or (unchosen if self._kind == "gains" else None),
            f"Fly {which} in the simulator.",
        )
        enable(self.edit, None if is_chosen or session.targets else unchosen, f"Edit a copy of {which}.")
        if len(set(on_board.values())) > 1:
            each = ", ".join(f"{unescape(name)} {what}" for name, what in on_board.items())
            self.on_board.say(f"▲ On board differs: {each}", "caution")
        else:
            held = next(iter(on_board.values()), "not reported")
            is_other = bool(on_board) and self._chosen not in ("", held)
            self.on_board.say(
                f"On board: {held}" + ". Upload to replace it." * is_other, "" if is_other else "faint"
            )

    def choose(self, path: str) -> None:
        if self.files.findData(path) < 0:
            self.files.addItem(Path(path).name, path)
        self.files.setCurrentIndex(self.files.findData(path))
        self._read()

    def _read(self) -> tuple[str, Order] | None:
        """Its testbed, and the order to load it."""
        self.verdict.show()
        self._chosen = ""
        path = self.files.currentData()
        try:
            testbed, content = order_files.read_content(self._kind, path)
        except UserError as error:
            self.verdict.say(f"✗ {str(error).replace(path, Path(path).name)}", "caution")
            return None
        self._chosen = f"{content.get('name', 'unnamed')} ({content_hash(content)[:6]})"
        self.verdict.say(f"✓ “{content.get('name', 'unnamed')}” is valid", "good")
        return testbed, Order(f"load_{self._kind}", args=content)

    def _upload(self) -> None:
        if found := self._read():
            Confirmation(self, self._session, found[1])

    def _rehearse(self) -> None:
        if not self.files.currentData():
            self._session.rehearse(Order("start"))
        elif found := self._read():
            self._session.rehearse(found[1])

    def _edit(self) -> None:
        if not self.files.currentData():
            self._session.request(
                protocol.Judge(Order("ping", tuple(self._session.targets))), self._edit_on_board
            )
        elif found := self._read():
            folder = Path(self.files.currentData()).parent
            self._open_editor(
                found[0],
                found[1].args,
                Path.cwd() if folder in order_files.upload_folders(self._kind) else folder,
            )

    def _edit_on_board(self, response: protocol.Response) -> None:
        situation = response.verdict.situation if isinstance(response, protocol.Judged) else None
        if situation and (content := getattr(situation.vehicles[0], self._kind)):
            self._open_editor(situation.testbed or "", content, Path.cwd())
        else:
            self._session.notify(f"The {self._noun} on board is not known. Choose a file to edit.")

    def _open_editor(self, testbed: str, content: dict[str, Any], folder: Path) -> None:
        if (known := catalogue().testbeds.get(testbed)) and getattr(known, self._kind):
            Editor(self, self._session, self._kind, known, content, folder).saved.connect(self.choose)
        else:
            lines = tomli_w.dumps(without_nulls(content)).splitlines()
            note = "No plugin describes it, so edit its file. It holds:\n"
            inform(self, self.files.currentText(), "\n".join([note, *lines[:40], *["…"] * (len(lines) > 40)]))

    def _browse(self) -> None:
        choose_file(self, f"Open a {self._noun}", Path.cwd(), "toml", self.choose)


class ImpulseForm(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.vehicle = QComboBox()
        self.vehicle.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.dv = [NumberBox(f"{axis} ", 1e4, 2) for axis in "xyz"]
        self.rehearse = button("Rehearse", lambda: session.rehearse(self._order()))
        self.send = button("Send…", lambda: Confirmation(self, session, self._order()))
        self.save = button(
            "Save…", lambda: choose_file(self, "Save the impulse", Path.cwd(), "toml", self._save, save=True)
        )
        opener = button("Open…", lambda: choose_file(self, "Open an impulse", Path.cwd(), "toml", self._open))
        grid = QGridLayout()
        grid.addWidget(Label("Vehicle"), 0, 0)
        grid.addWidget(self.vehicle, 0, 1)
        self._axes = Label(tone="faint", elide=True)
        grid.addWidget(self._axes, 0, 2, 1, 2)
        grid.addWidget(Label("Δv (mm/s)"), 1, 0)
        for place, spin in enumerate(self.dv, start=1):
            grid.addWidget(spin, 1, place)
            grid.setColumnStretch(place, 1)
        layout = column(
            None, row(self.rehearse, self.send, None, opener, self.save, spacing=4), margin=6, spacing=4
        )
        layout.insertLayout(0, grid)
        self.setLayout(layout)

    def refresh(self) -> None:
        self._axes.say(f"Δv is in {'Hill' if self._session.is_in_orbit else 'global'} axes.", "faint")
        offer(self.vehicle, {unescape(name): name for name in self._session.vehicles})
        zero, chosen = (
            None if any(spin.value() for spin in self.dv) else "Enter a Δv first.",
            [self.vehicle.currentData()],
        )
        enable(
            self.send, self._session.obstacle(chosen) or zero, "Check it, and give it a time tag if you wish."
        )
        enable(
            self.save,
            zero or (None if chosen[0] else "No vehicle has been heard yet."),
            "Save it as a TOML file.",
        )
        enable(
            self.rehearse,
            self._session.obstacle(chosen, needs_authority=False) or zero,
            "Fly it in the simulator.",
        )

    def _open(self, path: str) -> None:
        """It goes straight to its checks, exactly as the file has it."""
        try:
            Confirmation(self, self._session, order_files.read_impulse(Path(path)))
        except UserError as error:
            self._session.notify(str(error))

    def _save(self, path: str) -> None:
        try:
            order_files.save_impulse(self._order(), Path(path))
        except UserError as error:
            self._session.notify(str(error))

    def _order(self) -> Order:
        return orders.impulse(self.vehicle.currentData(), [spin.value() / 1000 for spin in self.dv])
