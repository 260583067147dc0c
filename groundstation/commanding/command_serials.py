"""The numbers by which a vehicle tells whether a command was sent before an abort or after it."""

import time
from contextlib import suppress

from groundstation.errors import UserError
from groundstation.files import folders

_RESERVE = 1_000_000  # serials
_LEAP = 1 << 40  # about 13 days


class Serials:
    """They follow the system clock in µs, so that two stations count alike, but they never go back."""

    def __init__(self) -> None:
        self._last = self._saved = 0
        self.last_stop = 0  # of an abort or a hold
        with suppress(OSError, ValueError, UserError):  # then the clock alone gives them
            self._last = int(folders.serial_file().read_text("utf-8"))
        self.take()
        self.save()

    def take(self, is_stop: bool = False) -> int:
        self._last = max(self._last + 1, time.time_ns() // 1000)
        if is_stop:
            self.last_stop = self._last
        return self._last

    def leap(self) -> None:
        """Past those of a station whose clock is ahead."""
        self._last += _LEAP

    def save(self) -> None:
        """For the next station, in case the system clock is set back."""
        if self._last > self._saved:
            self._saved = self._last + _RESERVE
            with suppress(OSError, UserError):  # a full disk must not stop commanding
                folders.serial_file().write_text(str(self._saved), "utf-8")
