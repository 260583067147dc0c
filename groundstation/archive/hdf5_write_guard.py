"""A file for HDF5 whose writes never fail. HDF5 can crash the process when one does."""

import io
import os
from contextlib import suppress
from pathlib import Path

from groundstation.files.atomic_write import sync


class FailsafeFile:
    """After a failure the file is void, and what is written stays in memory, where it can still be read."""

    def __init__(self, path: Path) -> None:
        self.failure: OSError | None = None
        self._file = io.FileIO(path, "x+")
        self._place = self._size = 0
        self._patches: list[tuple[int, bytes]] = []

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._place = offset + (0, self._place, self._size)[whence]
        return self._place

    def tell(self) -> int:
        return self._place

    def write(self, data: memoryview) -> int:
        rest = data = memoryview(data).cast("B")
        if self.failure is None:
            try:
                self._file.seek(self._place)
                while rest:
                    rest = rest[self._file.write(rest) :]
            except OSError as error:
                self.failure = error
        if self.failure:
            self._patches.append((self._place, bytes(data)))
        self._place += len(data)
        self._size = max(self._size, self._place)
        return len(data)

    def readinto(self, buffer: memoryview) -> int:
        buffer, start = memoryview(buffer).cast("B"), self._place
        self._file.seek(start)
        count = self._file.readinto(buffer) or 0
        buffer[count:] = bytes(len(buffer) - count)
        for place, data in self._patches:
            if (first := max(place, start)) < (last := min(place + len(data), start + len(buffer))):
                buffer[first - start : last - start] = data[first - place : last - place]
        self._place += len(buffer)
        return len(buffer)

    def read(self, size: int) -> bytes:
        self.readinto(memoryview(buffer := bytearray(size)))
        return bytes(buffer)

    def truncate(self, size: int) -> None:
        self._size = size
        try:
            self._file.truncate(size)
        except OSError as error:
            self.failure = self.failure or error

    def flush(self) -> None:
        """Nothing is buffered."""

    def sync(self) -> None:
        """Raises OSError unless all that was written is on the disk."""
        if self.failure:
            raise self.failure
        sync(self._file.fileno())

    def close(self) -> None:
        with suppress(OSError):  # `sync` has told of any failure
            self._file.close()
