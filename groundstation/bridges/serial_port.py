"""A serial port, which may be unplugged and plugged in again."""

import os
import time
from contextlib import suppress

import serial

from groundstation.bridges.framing import FrameFinder
from groundstation.bridges.link_file import Serial
from groundstation.bridges.messages import Health, Message, NotSent
from groundstation.bridges.payloads import Payloads
from groundstation.bridges.udp import RETRY

_LONGEST_LINE = 1 << 16  # bytes
_JOINED = 0.05  # s after opening; what comes sooner may be the end of a line
_WRITING = 0.5  # s


class SerialSource:
    def __init__(self, link: Serial, payloads: Payloads, health: Health) -> None:
        self._link, self._payloads, self._health = link, payloads, health
        self._port: serial.Serial | None = None
        self._opened = self._next_try = 0.0
        self._finder: FrameFinder | None = None
        self._line: bytes | None = None  # so far; None until the stream is known to be between lines

    def receive(self, timeout: float) -> list[Message]:
        if not (port := self._port or self._open(timeout)):
            time.sleep(timeout)
            return []
        try:
            arrived = port.read(1)
            arrived += port.read(port.in_waiting) if arrived else b""
        except OSError as error:
            self._lose(error)
            return []
        now = time.perf_counter()
        pieces = self._finder.frames(arrived) if self._finder else self._lines(arrived, now)
        return [message for piece in pieces for message in self._payloads.messages(piece, now)]

    def send(self, content: bytes) -> None:
        """Raises OSError if some of it may have left."""
        if self._port is None:
            raise NotSent(self._health.failure or f"{self._link.port} is not open")
        try:
            self._port.write(content)
        except OSError as error:
            self._lose(error)  # which also drops what has not left, so that it is never sent late
            raise

    def close(self) -> None:
        port, self._port = self._port, None
        if port:
            with suppress(Exception):  # termios has errors of its own
                port.reset_output_buffer()
            with suppress(OSError):
                port.close()

    def _open(self, timeout: float) -> serial.Serial | None:
        if time.perf_counter() < self._next_try:
            return None
        link, layout = self._link, self._payloads.struct
        self._next_try = time.perf_counter() + RETRY
        try:
            self._port = serial.Serial(
                link.port, link.baud, parity=link.parity[0].upper(), stopbits=link.stop_bits,
                timeout=timeout, write_timeout=_WRITING, exclusive=True,
            )  # fmt: skip
        except Exception as error:  # OSError, ValueError, or termios's own
            reason = os.strerror(number) if (number := getattr(error, "errno", None)) else str(error)
            self._health.failure = f"cannot open {link.port}: {reason}"
            return None
        self._health.failure, self._opened, self._line = "", time.perf_counter(), None
        if layout or link.xtce:
            self._finder = FrameFinder(
                self._payloads.framing, layout.size if layout else None, self._health.skip
            )
        return self._port

    def _lose(self, error: OSError) -> None:
        self._health.failure = f"{self._link.port} has gone: {error}"
        self.close()

    def _lines(self, arrived: bytes, now: float) -> list[bytes]:
        if self._line is None and not arrived and now - self._opened > _JOINED:
            self._line = b""
        *lines, rest = ((self._line or b"") + arrived).replace(b"\r", b"\n").split(b"\n")
        if self._line is None and not lines:
            self._opened = now if arrived else self._opened
            return []
        lines, self._line = lines[self._line is None :], rest
        if len(rest) > _LONGEST_LINE:
            self._health.skip(f"no line ends within {_LONGEST_LINE} bytes")
            self._line = None
        return [line for line in lines if line.strip()]
