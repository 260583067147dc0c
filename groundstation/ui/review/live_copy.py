"""A copy of a session that is still being recorded, since its own file cannot be read until it ends."""

import shutil
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from groundstation.archive.journal import journal_path
from groundstation.files import folders


class LiveCopy(QObject):
    """It is the journal so far, from which whatever opens `path` rebuilds a recording."""

    done = Signal()
    failed = Signal(str)

    def __init__(self, parent: QObject, recording: Path) -> None:
        super().__init__(parent)
        self._folder = tempfile.TemporaryDirectory(dir=folders.cache_folder(), ignore_cleanup_errors=True)
        self.path = Path(self._folder.name) / recording.name
        self._thread = threading.Thread(target=self._copy, args=(recording,), daemon=True)

    def start(self) -> None:
        self._thread.start()

    def discard(self) -> None:
        self._folder.cleanup()

    def _copy(self, recording: Path) -> None:
        with suppress(RuntimeError):  # its window has closed
            try:
                shutil.copyfile(journal_path(recording.resolve()), journal_path(self.path))
            except OSError as error:
                self.failed.emit(
                    f"{recording.name} is being recorded, and cannot be copied: {error.strerror}."
                )
            else:
                self.done.emit()
