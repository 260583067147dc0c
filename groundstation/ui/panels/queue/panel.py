"""The tests of the day: what each needs, whether it can fly, and how it did."""

from functools import partial
from pathlib import Path

from msgspec.structs import replace
from PySide6.QtWidgets import (
    QMenu,
    QPushButton,
)

from groundstation.commanding.order_files import UploadKind
from groundstation.commanding.orders import Order
from groundstation.commanding.queue_file import Queued, is_path, prepare
from groundstation.errors import UserError
from groundstation.order_checks.look_ahead import Ahead
from groundstation.plugin_loader import catalogue
from groundstation.ui.common.forms import reporting_to
from groundstation.ui.common.widgets import (
    Label,
    button,
    column,
    enable,
    row,
)
from groundstation.ui.model.layout_file import PanelSpec
from groundstation.ui.model.queue_draft import QueueDraft
from groundstation.ui.model.session import Session
from groundstation.ui.panels.panel import Panel
from groundstation.ui.panels.queue.file_bar import FileBar
from groundstation.ui.panels.queue.forms import QueuedForm, edit_times, unused
from groundstation.ui.panels.queue.launch import Launch
from groundstation.ui.panels.queue.standings import Standings
from groundstation.ui.panels.queue.views import Detail, QueueTable
from groundstation.ui.plotting.path_view import PathView
from groundstation.ui.uplink.upload_editor import Editor

_MOST_TESTS = 200


class QueuePanel(Panel):
    title = "Test queue"

    def __init__(self, session: Session, spec: PanelSpec) -> None:
        super().__init__(session, spec)
        self.standings = Standings(self, session)
        self.outlooks, self.flights = self.standings.outlooks, self.standings.flights
        self.launch: Launch | None = None
        self._next: str | None = None
        self.table, self.detail = QueueTable(session.theme), Detail(session.theme)
        self.path, self.message = PathView(session), Label(wrap=True)
        self.files = FileBar(session, button("Times…", self._edit_times))
        self.files.opened.connect(self._begin)
        self.files.saved.connect(self._keep)
        self.files.failed.connect(self._tell)
        self.time, self.fuel = Label(wrap=True), Label(wrap=True)
        edits = QMenu(self)
        self.edit_test = edits.addAction("Name, files and criteria…", self._edit_test)
        self.table.itemActivated.connect(lambda: self.edit_test.trigger())
        edits.addAction("Its plan…", partial(self._edit_upload, "plan"))
        self.edit_gains = edits.addAction("Its gain set…", partial(self._edit_upload, "gains"))
        self.edit = QPushButton("Edit")
        self.edit.setMenu(edits)
        self.add, self.repeat = button("Add…", self._add), button("Repeat", self._repeat)
        self.remove = button("Remove", partial(self._move, None))
        self.up, self.down = button("↑", partial(self._move, -1)), button("↓", partial(self._move, 1))
        self.rehearse = button("Rehearse", self._rehearse)
        self.fly = button("Load and start…", self._fly, primary=True)
        tools = (self.add, self.edit, self.repeat, self.remove, self.up, self.down)
        chosen = row(self.detail, self.path, stretch={0: 5, 1: 2})
        actions = row(*tools, None, self.rehearse, self.fly)
        parts = (
            self.files,
            self.table,
            column(self.time, self.fuel, spacing=2),
            chosen,
            self.message,
            actions,
        )
        self.setLayout(column(*parts, margin=6, stretch={1: 1, 3: 1}))

    @property
    def _draft(self) -> QueueDraft:
        return self.session.queue

    @property
    def _place(self) -> int:
        return self.table.currentIndex().row()

    @property
    def chosen(self) -> Queued | None:
        tests = self._draft.queue.tests
        return tests[self._place] if 0 <= self._place < len(tests) else None

    def draw(self) -> None:
        tests, standings, launch = self._draft.queue.tests, self.standings, self.launch
        standings.update(launch.name if launch and launch.doing else None)
        self.is_busy, waiting = self.flights.is_measuring, standings.waiting
        self.table.show_tests([(one.name, standings.standing(one), standings.cells(one)) for one in tests])
        if (following := waiting[0].name if waiting else None) != self._next:
            chosen = self.chosen
            if waiting and (chosen is None or (chosen.name == self._next and chosen not in waiting)):
                self.table.choose(tests.index(waiting[0]))
            self._next = following
        if tests and self.chosen is None:
            self.table.choose(0)
        for label, line in zip((self.time, self.fuel), standings.budget(), strict=True):
            label.say(*line)
        self.files.refresh()
        self._show_chosen()
        self._offer()

    def _show_chosen(self) -> None:
        test = self.chosen
        self.detail.show_lines(self.standings.standing(test).detail if test else [])
        outlook = self.outlooks.found.get(test.name) if test else None
        verdict = outlook.verdict if outlook and not outlook.doubt else None
        self.path.setVisible(bool(verdict and verdict.paths))
        if verdict:
            self.path.show_paths(verdict.paths, verdict.situation.vehicles[0].volume, "")

    def _offer(self) -> None:
        session, draft, test, launch = self.session, self._draft, self.chosen, self.launch
        if launch and (launch.doing or launch.failure):
            pacing = session.status and session.status.pacing
            doing = launch.doing + " It waits for the demo to go on." * bool(pacing and pacing.is_paused)
            words = doing if launch.doing else f"✗ “{launch.name}” was not started. {launch.failure}"
            self.message.say(words, "caution" if launch.failure else "faint")
        elif launch:
            self._tell("")
        self.message.setVisible(bool(self.message.text()))
        tests, ready = draft.queue.tests, self.standings.ready(test)
        none = None if test else "Add a test first."
        full = f"A queue holds at most {_MOST_TESTS} tests." if len(tests) >= _MOST_TESTS else None
        begun = (
            "It has been started. Repeat it to fly it again."
            if test and test.name in self.flights.stages
            else None
        )
        loading = "A test is being loaded." if launch and launch.doing else None
        unread = None if ready else "Its plan or gain set cannot be read."
        is_busy = self.flights.is_testing or "starting" in self.flights.stages.values()
        running = "Another test is running. Wait for its end, or hold or abort it." if is_busy else None
        enable(self.add, full, "Add a test at the end.")
        enable(self.edit, none or begun or loading)
        self.edit_test.setEnabled(self.edit.isEnabled())
        self.edit_gains.setEnabled(bool(test and test.gains))
        enable(self.repeat, none or full, "Add a copy of it at the end.")
        enable(self.remove, none or loading, "Take it out of the queue.")
        enable(self.up, none or (None if self._place else "It is the first."), "Move it up.")
        enable(
            self.down, none or (None if self._place < len(tests) - 1 else "It is the last."), "Move it down."
        )
        ahead = self.standings.ahead(test.name if test else "")
        unplaced = ahead if isinstance(ahead, str) else None
        enable(
            self.rehearse,
            none or begun or unread or session.obstacle(needs_authority=False) or unplaced,
            "Fly it in the simulator, from where the test before it should end.",
        )
        lack = session.status.lack_of("start") if session.status else None
        enable(
            self.fly,
            none or begun or unread or lack or session.obstacle() or loading or running,
            "Load its gain set and plan. Then check it, arm it and send it.",
        )

    def _tell(self, problem: str) -> None:
        if not (self.launch and self.launch.doing):
            self.launch = None
        self.message.say(problem and f"✗ {problem}", "caution")

    def _begin(self, draft: QueueDraft) -> None:
        self.table.clear()
        self._next = None
        self._keep(draft)

    def _keep(self, draft: QueueDraft, place: int | None = None) -> None:
        self.session.queue = draft
        self._tell("")
        self.draw()
        if place is not None:
            self.table.choose(min(place, len(draft.queue.tests) - 1))
            self.draw()

    def _change(self, place: int | None = None, **fields: object) -> None:
        draft = self._draft
        self._keep(replace(draft, queue=replace(draft.queue, **fields), is_saved=False), place)

    def _taken(self, but: Queued | None = None) -> set[str]:
        """A name that has flown would take over that flight's results."""
        return {one.name for one in self._draft.queue.tests if one != but} | self.flights.stages.keys()

    def _put(self, old: Queued | None, new: Queued) -> None:
        tests = list(self._draft.queue.tests)
        place = tests.index(old) if old and old in tests else len(tests)
        tests[place : place + 1] = [new]
        self._change(place, tests=tests)

    def _add(self) -> None:
        """With the gain set and the criteria of the one that is chosen."""
        like = replace(self.chosen, name="", plan="") if self.chosen else Queued("", "")
        QueuedForm(self, self.session, like, self._taken, partial(self._put, None))

    def _edit_test(self) -> None:
        if test := self.chosen:
            QueuedForm(self, self.session, test, partial(self._taken, test), partial(self._put, test))

    def _repeat(self) -> None:
        if test := self.chosen:
            self._put(None, replace(test, name=unused(test.name, self._taken())))

    def _move(self, shift: int | None) -> None:
        """None removes it."""
        tests, place = list(self._draft.queue.tests), self._place
        test = tests.pop(place)
        if shift:
            tests.insert(place := place + shift, test)
        self._change(place, tests=tests)

    def _edit_times(self) -> None:
        edit_times(self, self._draft.queue, lambda most, gap: self._change(test_time=most, turnaround=gap))

    def _edit_upload(self, kind: UploadKind) -> None:
        """The test then flies the file that the editor saves."""

        def saved(path: str) -> None:
            if old := next((one for one in self._draft.queue.tests if one.name == name), None):
                self._put(old, replace(old, **{kind: path}))
                self.standings.forget_files()
                self.draw()

        if (test := self.chosen) is None:
            return
        name, source = test.name, getattr(test, kind)
        with reporting_to(self._tell):
            ready = prepare(test)
            if not ((testbed := catalogue().testbeds.get(ready.testbed)) and getattr(testbed, kind)):
                raise UserError(f"No plugin describes {source}, so edit that file.")
            folder = Path(source).parent if is_path(source) else self.files.folder
            ahead = partial(self.standings.ahead, name)
            Editor(self, self.session, kind, testbed, getattr(ready, kind), folder, ahead).saved.connect(
                saved
            )

    def _rehearse(self) -> None:
        if (test := self.chosen) and (outlook := self.outlooks.found.get(test.name)):
            with reporting_to(self._tell):
                ready = prepare(test)
                ahead = Ahead(ready.plan, ready.gains, outlook.ahead.start)
                self.session.rehearse(Order("start", card=ready.card), ahead)

    def _fly(self) -> None:
        if test := self.chosen:
            with reporting_to(self._tell):
                self.launch = Launch(self, self.session, prepare(test))
            self.draw()
