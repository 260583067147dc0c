"""The dialogs that edit a queued test, and the queue's times."""

from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path

from msgspec.structs import replace
from PySide6.QtWidgets import QComboBox, QGridLayout, QLineEdit, QWidget

from groundstation.commanding import order_files
from groundstation.commanding.criteria import WORDINGS, Criteria, is_floor
from groundstation.commanding.order_files import UploadKind
from groundstation.commanding.queue_file import Queue, Queued, is_path, prepare
from groundstation.errors import UserError
from groundstation.ui.common.forms import Dialog, Form, file_button, read_number, reporting_to
from groundstation.ui.common.widgets import Label, button, column, row
from groundstation.ui.model.session import Session

_LARGEST = 1e9
_LONGEST_NAME = 80


class QueuedForm(Dialog):
    def __init__(
        self,
        parent: QWidget,
        session: Session,
        test: Queued,
        taken: Callable[[], Collection[str]],
        keep: Callable[[Queued], object],
    ) -> None:
        """A new `test` has no name. `taken` gives the names that it may not have."""
        super().__init__(parent.window(), "Edit the test" if test.name else "Add a test")
        self._test, self._taken, self._keep = test, taken, keep
        self.name = QLineEdit(test.name, placeholderText="That of its plan", maxLength=_LONGEST_NAME)
        self.plan, self.gains = QComboBox(placeholderText="Choose a plan"), QComboBox()
        self.gains.addItem("Whatever is on board by then", None)
        self.limits: dict[str, QLineEdit] = {}
        self.problem = Label(wrap=True)
        files, limits = QGridLayout(), QGridLayout()
        files.addWidget(Label("Name"), 0, 0)
        files.addWidget(self.name, 0, 1, 1, 2)
        files.setColumnStretch(1, 1)
        kinds: dict[UploadKind, tuple[str, QComboBox]] = {
            "plan": ("Plan", self.plan),
            "gains": ("Gain set", self.gains),
        }
        for place, (kind, (noun, box)) in enumerate(kinds.items(), 1):
            for path in order_files.shipped_uploads(kind, session.testbed):
                box.addItem(path.stem, path.stem)
            if chosen := getattr(test, kind):
                _choose(box, chosen)
            browse = file_button(self, "Browse…", f"Open a {noun.lower()}", partial(_choose, box))
            browse.setAutoDefault(False)
            for across, widget in enumerate((Label(noun), box, browse)):
                files.addWidget(widget, place, across)
        for place, (key, wording) in enumerate(WORDINGS.items()):
            limit = test.criteria.limits.get(key)
            line = self.limits[key] = QLineEdit("" if limit is None else f"{limit * wording.scale:.6g}")
            line.setMaximumWidth(90)
            unit = f" ({wording.unit})" if wording.unit else ""
            across, down = divmod(place, (len(WORDINGS) + 1) // 2)
            limits.addWidget(
                Label(f"{wording.label}{unit} {'≥' if is_floor(key) else '≤'}"), down, 2 * across
            )
            limits.addWidget(line, down, 2 * across + 1)
        self._shown = {key: line.text() for key, line in self.limits.items()}
        go = button("Keep" if test.name else "Add", self._try, primary=True)
        go.setDefault(True)
        about = Label("Pass criteria. Leave empty those that do not matter.", "faint")
        foot = row(self.problem, go, button("Cancel", self.reject), stretch={0: 1})
        self.setLayout(column(files, about, limits, foot, margin=12, spacing=10))
        self.setMinimumWidth(560)
        self.show()

    def _try(self) -> None:
        with reporting_to(lambda reason: self.problem.say(f"✗ {reason}", "caution")):
            if not self.plan.currentData():
                raise UserError("Choose a plan.")
            name = self.name.text().strip()
            test = Queued(name, self.plan.currentData(), self.gains.currentData(), self._criteria())
            plan = prepare(test).plan
            if name in self._taken():
                raise UserError(f"Another test is called “{name}”.")
            self._keep(replace(test, name=name or unused(str(plan.get("name") or "Test"), self._taken())))
            self.accept()

    def _criteria(self) -> Criteria:
        limits: dict[str, float] = {}
        for key, line in self.limits.items():
            label, unit, scale = WORDINGS[key]
            if (value := read_number(line.text(), label)) is None:
                continue
            if line.text() == self._shown[key]:
                limits[key] = self._test.criteria.limits[key]  # with all its digits
                continue
            most = 100 if key == "max_fuel_balance" else _LARGEST
            if not 0 <= value <= most or not (unit or isinstance(value, int)):
                raise UserError(f"{label}: give a {'' if unit else 'whole '}number from 0 to {most:g}.")
            limits[key] = float(f"{value / scale:.10g}") if unit else value
        return Criteria(**limits)  # type: ignore[arg-type]


def unused(name: str, taken: Collection[str]) -> str:
    """The name, or with a number after it."""
    stem, _, number = name.rpartition(" #")
    stem = (stem if stem and number.isdecimal() else name)[: _LONGEST_NAME - 6]
    names = (f"{stem} #{number}" if number > 1 else stem for number in range(1, len(taken) + 2))
    return next(one for one in names if one not in taken)


def edit_times(parent: QWidget, queue: Queue, keep: Callable[[float | None, float], object]) -> Form:
    def submit(form: Form) -> None:
        minutes, turnaround = form.number("test_time"), form.number("turnaround") or 0
        if not (0 <= turnaround <= _LARGEST and (minutes is None or 0 < 60 * minutes <= _LARGEST)):
            raise UserError("The test time must be over 0, and the turnaround at least 0.")
        keep(minutes and 60.0 * minutes, float(turnaround))
        form.accept()

    about = (
        "The test time counts from the session's first telemetry. A turnaround is allowed before each test."
    )
    form = Form(parent.window(), "Times of the queue", about, "Keep", submit)
    form.add_line("test_time", "Test time (min)", queue.test_time and queue.test_time / 60, "no limit")
    form.add_line("turnaround", "Turnaround (s)", queue.turnaround)
    form.show()
    return form


def _choose(box: QComboBox, name: str) -> None:
    if box.findData(name) < 0:
        box.addItem(Path(name).name if is_path(name) else name, name)
    box.setCurrentIndex(box.findData(name))
