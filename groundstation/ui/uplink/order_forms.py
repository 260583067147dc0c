"""The forms of the uplink panel. Each makes an Order from what the operator entered."""

import math
from pathlib import Path
from typing import Any

import tomli_w
from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QComboBox, QGridLayout, QSizePolicy, QWidget

from groundstation.commanding import order_files, orders
from groundstation.commanding.order_files import UploadKind
from groundstation.commanding.orders import Order
from groundstation.commanding.upload_content import without_nulls
from groundstation.errors import UserError
from groundstation.link.wire import hashes_of
from groundstation.plugin_loader import catalogue
from groundstation.station import protocol
from groundstation.telemetry.names import unescape
from groundstation.ui.common.forms import file_button
from groundstation.ui.common.number_box import NumberBox
from groundstation.ui.common.widgets import Label, button, column, enable, inform, offer, row
from groundstation.ui.model.session import Session
from groundstation.ui.uplink.arm_dialog import ArmDialog
from groundstation.ui.uplink.upload_editor import Editor


class UploadForm(QWidget):
    """A plan or a gain set. The file is read again for each use, so edits to it count."""

    def __init__(self, session: Session, kind: UploadKind) -> None:
        super().__init__()
        self._session, self._kind = session, kind
        self._noun = "plan" if kind == "plan" else "gain set"
        self.files = QComboBox(placeholderText=f"Choose a {self._noun}")
        self.files.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._listed: str | None = ""  # the testbed whose files are offered
        self._chosen: set[str] = set()  # the names of the chosen file's content
        self._read_at: int | None = None  # the file's time of change, when it was read
        self._followed = ""  # the id of the last command of this window that was looked at
        self.files.activated.connect(self._read)
        self.verdict = Label(wrap=True)
        self.verdict.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.on_board = Label(elide=True)
        self.edit = button("Edit…", self._edit)
        self.rehearse, self.upload = button("Rehearse", self._rehearse), button("Upload…", self._upload)
        self.buttons = row(self.rehearse, self.upload, None)
        browse = file_button(self, "Browse…", f"Open a {self._noun}", self.choose)
        top = row(self.files, browse, self.edit, stretch={0: 1})
        self.setLayout(column(top, self.verdict, self.on_board, None, self.buttons, margin=6, spacing=4))
        self.verdict.hide()

    def refresh(self, on_board: dict[str, str]) -> None:
        self._follow()
        if self._listed != self._session.testbed and not self.files.currentData():
            self._listed = self._session.testbed
            self.files.clear()
            for path in order_files.shipped_uploads(self._kind, self._listed):
                self.files.addItem(path.stem, str(path))
        session, is_chosen = self._session, bool(self.files.currentData())
        unchosen = None if is_chosen else "Choose a file first."
        which = "this one" if is_chosen else "the one on board"
        enable(self.upload, session.obstacle() or unchosen, "Check it, and load it on the chosen vehicles.")
        obstacle = session.obstacle(needs_authority=False)
        enable(
            self.rehearse,
            obstacle or (unchosen if self._kind == "gains" else None),
            f"Fly {which} in the simulator.",
        )
        enable(self.edit, None if is_chosen or session.targets else unchosen, f"Edit a copy of {which}.")
        if len(reported := set(on_board.values())) > 1 and not reported <= self._chosen:
            each = ", ".join(f"{unescape(name)} {what}" for name, what in on_board.items())
            self.on_board.say(f"▲ On board differs: {each}", "caution")
        else:
            held = next(iter(on_board.values()), "not reported")
            if on_board and self._chosen and held not in self._chosen:
                self.on_board.say(f"On board: {held}. Upload to replace it.")
            else:
                self.on_board.say(f"On board: {held}", "faint")

    def choose(self, path: str) -> None:
        if self.files.findData(path) < 0:
            self.files.addItem(Path(path).name, path)
        self.files.setCurrentIndex(self.files.findData(path))
        self._read()

    def _follow(self) -> None:
        """A file that changes is read again. One is no longer chosen once this window has sent another."""
        session, path = self._session, self.files.currentData()
        if self._read_at is not None and path and self._read_at != _changed_at(path):
            self._read()
        sent = session.command_history.entries.get(next(iter(session.last_sent), ""))
        if sent and sent.id != self._followed:
            self._followed = sent.id
            if sent.facts["name"] == f"load_{self._kind}" and self._chosen.isdisjoint(
                _names(sent.facts["args"])
            ):
                self._chosen, self._read_at = set(), None
                self.files.setCurrentIndex(-1)
                self.verdict.hide()

    def _read(self) -> tuple[str, Order] | None:
        """Its testbed, and the order to load it."""
        self.verdict.show()
        self._chosen = set()
        path = self.files.currentData()
        self._read_at = _changed_at(path)
        try:
            testbed, content = order_files.read_content(self._kind, path)
        except UserError as error:
            self.verdict.say(f"✗ {str(error).replace(path, Path(path).name)}", "caution")
            return None
        self._chosen = _names(content)
        self.verdict.say(f"✓ “{content.get('name', 'unnamed')}” is valid", "good")
        return testbed, Order(f"load_{self._kind}", args=content)

    def _upload(self) -> None:
        if found := self._read():
            ArmDialog(self, self._session, found[1])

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
        self.verdict.hide()
        situation = response.verdict.situation if isinstance(response, protocol.Judged) else None
        if situation and (content := getattr(situation.vehicles[0], self._kind)):
            self._open_editor(situation.testbed or "", content, Path.cwd())
        else:
            self.verdict.say(f"✗ The {self._noun} on board is not known. Choose a file to edit.", "caution")
            self.verdict.show()

    def _open_editor(self, testbed: str, content: dict[str, Any], folder: Path) -> None:
        if (known := catalogue().testbeds.get(testbed)) and getattr(known, self._kind):
            Editor(self, self._session, self._kind, known, content, folder).saved.connect(self.choose)
        else:
            lines = tomli_w.dumps(without_nulls(content)).splitlines()
            note = "No plugin describes it, so edit its file. It holds:\n"
            if len(lines) > 40:
                lines[40:] = ["…"]
            inform(self, self.files.currentText(), "\n".join([note, *lines]))


def _names(content: dict[str, Any]) -> set[str]:
    """Each way in which a vehicle may report it."""
    return {f"{content.get('name', 'unnamed')} ({digest[:6]})" for digest in hashes_of(content)}


def _changed_at(path: str) -> int:
    try:
        return Path(path).stat().st_mtime_ns
    except OSError:
        return 0


class ImpulseForm(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.vehicle = QComboBox()
        self.vehicle.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.dv = [NumberBox(f"{axis} ", 1e4, 2) for axis in "xyz"]
        self.rehearse = button("Rehearse", lambda: session.rehearse(self._order()))
        self.send = button("Send…", lambda: ArmDialog(self, session, self._order()))
        self.save = file_button(self, "Save…", "Save the impulse", self._save, save=True)
        opener = file_button(self, "Open…", "Open an impulse", self._open)
        grid = QGridLayout()
        grid.addWidget(Label("Vehicle"), 0, 0)
        grid.addWidget(self.vehicle, 0, 1)
        self._axes = Label(tone="faint", elide=True)
        grid.addWidget(self._axes, 0, 2, 1, 2)
        grid.addWidget(Label("Δv (mm/s)"), 1, 0)
        for place, spin in enumerate(self.dv, start=1):
            grid.addWidget(spin, 1, place)
            grid.setColumnStretch(place, 1)
        buttons = row(self.rehearse, self.send, None, opener, self.save, spacing=4)
        self.setLayout(column(grid, None, buttons, margin=6, spacing=4))

    def refresh(self) -> None:
        self._axes.say(f"Δv is in {'Hill' if self._session.is_in_orbit else 'global'} axes.", "faint")
        offer(self.vehicle, {unescape(name): name for name in self._session.vehicles})
        zero = None if any(spin.value() for spin in self.dv) else "Enter a Δv first."
        chosen = [self.vehicle.currentData()]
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
        with self._session.attempt():
            ArmDialog(self, self._session, order_files.read_impulse(Path(path)))

    def _save(self, path: str) -> None:
        with self._session.attempt():
            order_files.save_impulse(self._order(), Path(path))

    def _order(self) -> Order:
        return orders.impulse(self.vehicle.currentData(), [spin.value() / 1000 for spin in self.dv])


class SetpointForm(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.vehicle = QComboBox()
        self.vehicle.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.vehicle.currentIndexChanged.connect(self._take_pose)
        self.position = [NumberBox(f"{axis} ", 1e4, 3) for axis in "xyz"]
        self.yaw = NumberBox("", 360, 1)
        self._poses: dict[str, dict[str, Any]] = {}
        self._is_filled = False
        self.here = button("Where it is", self._take_pose)
        self.send = button("Send…", lambda: ArmDialog(self, session, self._order()))
        grid = QGridLayout()
        for place, widget in enumerate((Label("Vehicle"), self.vehicle, Label("Yaw (°)"), self.yaw)):
            grid.addWidget(
                widget, 0, place, Qt.AlignmentFlag.AlignRight if place == 2 else Qt.AlignmentFlag(0)
            )
        grid.addWidget(Label("Goal (m)"), 1, 0)
        for place, spin in enumerate(self.position, start=1):
            grid.addWidget(spin, 1, place)
            grid.setColumnStretch(place, 1)
        self.setLayout(column(grid, None, row(self.send, None, self.here, spacing=4), margin=6, spacing=4))

    def refresh(self, poses: dict[str, dict[str, Any]]) -> None:
        """It begins at the vehicle's pose, so that a coordinate that is left alone stays as it is."""
        self._poses, known = poses, self._session.status.vehicles if self._session.status else {}
        offer(self.vehicle, {unescape(name): name for name, one in known.items() if one.is_target})
        if not self._is_filled:
            self._take_pose()
        enable(
            self.send, self._session.obstacle([self.vehicle.currentData()]), "Check it, arm it and send it."
        )

    def showEvent(self, event: QShowEvent) -> None:
        self._take_pose()

    def _take_pose(self) -> None:
        pose = self._poses.get(self.vehicle.currentData(), {})
        position, turn = pose.get("position"), pose.get("attitude")
        self._is_filled = orders.is_vector(position) and all(map(math.isfinite, position or ()))
        for spin, value in zip(self.position, position if position and self._is_filled else (), strict=False):
            spin.setValue(value)
        if isinstance(turn, list) and len(turn) == 4 and math.isfinite(sum(turn)):
            x, y, z, w = turn
            self.yaw.setValue(math.degrees(math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)))

    def _order(self) -> Order:
        goal = [spin.value() for spin in self.position]
        return orders.setpoint(self.vehicle.currentData(), goal, math.radians(self.yaw.value()))
