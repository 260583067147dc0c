"""Reads a text file however an editor or a spreadsheet saved it."""

import codecs
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from groundstation.errors import UserError

_LARGEST = 4_000_000_000  # bytes
_MARKS = (  # UTF-32 first: its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Text(NamedTuple):
    content: str
    guessed: bool  # a legacy code page was assumed, so letters outside ASCII may be wrong


def read_text(path: Path, legacy: str | None = None, most: int = _LARGEST) -> Text:
    """The file's text, with no byte-order mark and with every line ending as a line feed.

    `legacy` is the code page to use if it is not Unicode. `most` is in bytes.
    """
    try:
        if path.is_char_device() or path.is_block_device() or path.is_fifo():
            raise UserError(f"{path} is a device or a pipe, not a file.")
        if path.stat().st_size > most:
            raise UserError(f"{path} is larger than {most / 1e6:.0f} MB, the most for such a file.")
        raw = path.read_bytes()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise UserError(f"Cannot read {path}: {cause}.{added_ending(path)}") from error
    encoding, guessed = _encoding(raw), False
    try:
        content = raw.decode(encoding)
    except UnicodeDecodeError:
        try:
            content, guessed = raw.decode(legacy or "cp1252", errors="replace"), legacy is None
        except LookupError:
            raise UserError(
                f"There is no encoding called {legacy}. Name one as cp1251 or shift_jis."
            ) from None
    content = content.lstrip("\ufeff").rstrip("\x00\x1a")  # padding left by a crash; the DOS end mark
    if "\x00" in content:
        raise UserError(f"{path} is not a text file.")
    return Text(content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), guessed)


def added_ending(path: Path | str) -> str:
    """Advice for a missing file to whose name Notepad has added .txt, which Explorer then hides."""
    with suppress(OSError):
        if Path(f"{path}.txt").is_file() and not Path(path).exists():
            return f" There is {path}.txt: rename it, since an editor may have added the .txt."
    return ""


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:400]  # UTF-16 with no mark has a zero in every other byte of ASCII text
    for encoding, zeros, letters in (
        ("utf-16-le", head[1::2], head[::2]),
        ("utf-16-be", head[::2], head[1::2]),
    ):
        if zeros.count(0) > 0.6 * len(zeros) and 0 not in letters:
            return encoding
    return "utf-8"
