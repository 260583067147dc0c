"""The queue as a window has it. It is kept as it changes, so that a window that attaches later has it too."""

import zlib
from contextlib import suppress
from pathlib import Path

import msgspec

from groundstation.commanding.queue_file import Queue
from groundstation.errors import UserError
from groundstation.files import folders
from groundstation.files.atomic_write import replacing


class QueueDraft(msgspec.Struct, frozen=True):
    queue: Queue = Queue()
    file: str | None = None  # that it was opened from, or saved as
    is_saved: bool = True

    def keep(self, recording: str) -> None:
        with suppress(UserError), replacing(_kept(recording)) as draft:  # only a convenience
            draft.write_bytes(msgspec.json.encode(self))


def kept_draft(recording: str) -> QueueDraft:
    try:
        return msgspec.json.decode(_kept(recording).read_bytes(), type=QueueDraft)
    except (OSError, UserError, msgspec.DecodeError):
        return QueueDraft()


def _kept(recording: str) -> Path:
    return folders.cache_folder() / f"queue-{zlib.crc32(recording.encode()):08x}.json"
