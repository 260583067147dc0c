"""Long work runs as a `groundstation` command in its own process, so that no window waits for it."""

import re
import sys
from collections import deque
from collections.abc import Callable, Sequence

from PySide6.QtCore import QObject, QProcess, QProcessEnvironment, QTimer, Signal
from PySide6.QtWidgets import QProgressBar, QWidget

from groundstation.station.processes import PROGRAM
from groundstation.ui.common.forms import Dialog
from groundstation.ui.common.widgets import Label, button, column, inform, row

_PATIENCE = 400  # ms before a dialog shows
_running: set["Job"] = set()


class Job(QObject):
    """Unless it is cancelled, it ends with one of `done` and `failed`."""

    progressed = Signal(str, int)  # what it is doing, and the percentage
    printed = Signal(str)  # each line of its output
    done = Signal(str)  # all its output
    failed = Signal(str, int)  # its message, and its exit code

    def __init__(self, owner: QObject, arguments: Sequence[object], keeps_output: bool = True) -> None:
        """It is cancelled when its `owner` is destroyed."""
        super().__init__()
        self._output: deque[str] = deque(maxlen=None if keeps_output else 0)
        self._said = ""
        self._process = process = QProcess(self)
        environment = QProcessEnvironment.systemEnvironment()
        environment.insert("PYTHONIOENCODING", "utf-8")
        process.setProcessEnvironment(environment)
        process.readyReadStandardOutput.connect(self._read)
        process.readyReadStandardError.connect(self._read)
        process.finished.connect(self._finished)
        owner.destroyed.connect(self.cancel)
        _running.add(self)
        process.start(PROGRAM[0], [*PROGRAM[1:], *map(str, arguments)])

    def feed(self, content: bytes) -> None:
        """All of its standard input."""
        self._process.write(content)
        self._process.closeWriteChannel()

    def cancel(self) -> None:
        self.blockSignals(True)
        if sys.platform == "win32":
            self._process.kill()
        else:
            self._process.terminate()

    def _read(self) -> None:
        for channel in (QProcess.ProcessChannel.StandardOutput, QProcess.ProcessChannel.StandardError):
            self._process.setReadChannel(channel)
            while self._process.canReadLine():
                line = bytes(self._process.readLine().data()).decode(errors="replace").rstrip()
                if channel == QProcess.ProcessChannel.StandardOutput:
                    self._output.append(line)
                    self.printed.emit(line)
                elif progress := re.fullmatch(r"(.*): (\d+) %", line):
                    self.progressed.emit(progress[1], int(progress[2]))
                elif line:
                    self._said = f"{self._said}\n{line}" if self._said.startswith("Error: ") else line

    def _finished(self, code: int, status: QProcess.ExitStatus) -> None:
        self._read()
        if code == 0 and status == QProcess.ExitStatus.NormalExit:
            self.done.emit("\n".join(self._output))
        else:
            self.failed.emit(self._said.removeprefix("Error: ") or f"It stopped, with code {code}.", code)
        QTimer.singleShot(0, lambda: _running.discard(self))


def end_jobs() -> None:
    """As the program ends."""
    for job in list(_running):
        job.cancel()
        job.findChildren(QProcess)[0].waitForFinished(5000)
    _running.clear()


class Waiting(Dialog):
    """A job with its progress and a Cancel button. It is not modal, so that Abort stays within reach."""

    def __init__(
        self,
        parent: QWidget,
        doing: str,
        arguments: Sequence[object],
        then: Callable[[str], object],
        otherwise: Callable[[str, int], object] | None = None,
    ) -> None:
        """`then` gets the output. With no `otherwise`, a failure is shown in a message box."""
        super().__init__(parent, "groundstation")
        self.setMinimumWidth(380)
        self._then = then
        self._otherwise = otherwise or (lambda message, _: inform(parent, "groundstation", message))
        self.label, self.bar = Label(f"{doing}…", elide=True), QProgressBar(maximum=0)
        self.setLayout(column(self.label, self.bar, row(None, button("Cancel", self.reject)), margin=12))
        self.job = Job(self, arguments)
        self.job.progressed.connect(self._advance)
        self.job.done.connect(self._succeed)
        self.job.failed.connect(self._fail)
        self._delay = QTimer(self, singleShot=True, interval=_PATIENCE)
        self._delay.timeout.connect(self.show)
        self._delay.start()

    def done(self, result: int) -> None:
        self._delay.stop()
        self.job.cancel()
        super().done(result)
        self.deleteLater()

    def _advance(self, doing: str, percentage: int) -> None:
        self.label.say(f"{doing}…")
        self.bar.setRange(0, 100)
        self.bar.setValue(percentage)

    def _succeed(self, output: str) -> None:
        self.accept()
        self._then(output)

    def _fail(self, message: str, code: int) -> None:
        self.reject()
        self._otherwise(message, code)
