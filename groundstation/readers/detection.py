"""Tells what kind of log each file is, and opens it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from groundstation.column_mapping.column_map import ColumnMap, known_messages
from groundstation.column_mapping.guess_topics import infer_topic_map
from groundstation.column_mapping.named_columns import Log
from groundstation.errors import UserError
from groundstation.files.delimited_lines import Sheet
from groundstation.files.delimited_table import Table
from groundstation.files.progress import Progress
from groundstation.flight_dynamics.ephemerides import Ephemeris
from groundstation.readers.matlab import MatLog, is_mat, spheres_map
from groundstation.readers.motion_capture import read_tracker
from groundstation.readers.oem import is_oem, read_oem
from groundstation.readers.sp3 import is_sp3, read_sp3
from groundstation.readers.unread_formats import refuse_binary, refuse_text
from groundstation.telemetry.names import natural_order

_MOST_FILES = 100  # in a folder
_HEAD = 1 << 17  # bytes in which a format shows itself
_BAGS = (b"\x89MCAP0\r\n", b"#ROSBAG V2.0\n", b"SQLite format 3\0")
_BAG_SUFFIXES = (".db3", ".mcap", ".bag", ".zstd")
_NO_LOGS = re.compile(
    r"\.|licen[cs]e|readme|thumbs\.db|desktop\.ini|metadata\.yaml$|.*\.db3-(wal|shm|journal)$"
)


@dataclass
class Opened:
    log: Log
    own_map: ColumnMap | None = None  # that its header gives
    guessed_map: ColumnMap | None = None  # from its types and names; a saved map comes before it
    guesses: list[str] = field(default_factory=list)


def logs_in(paths: Sequence[Path]) -> list[Path]:
    """A folder stands for the files in and under it, and so does a bag's metadata.yaml."""
    found: list[Path] = []
    for given in paths:
        path = given.parent if given.name == "metadata.yaml" and given.is_file() else given
        found += _files_in(path) if path.is_dir() else [path]
    return list(dict.fromkeys(found))


def open_logs(
    paths: Sequence[Path],
    layout: ColumnMap | None,
    notes: list[str],
    progress: Progress,
    encoding: str | None,
) -> Iterator[Opened | Ephemeris]:
    """Definitions among the paths, which are .msg and XTCE files, serve the logs beside them."""
    heads = {path: _head(path) for path in paths if path.suffix != ".msg"}
    bags = [
        path
        for path, head in heads.items()
        if head.startswith(_BAGS) or re.search(r"(db3|mcap)\.zstd$", path.name)
    ]
    xtce = [path for path, head in heads.items() if re.search(rb"<(\w+:)?SpaceSystem[\s>]", head[:5000])]
    others = [path for path in heads if path not in (*bags, *xtce)]
    if not bags and not others:
        raise UserError(f"{paths[0]} only defines messages or packets. Import it together with their log.")
    if bags:
        yield from _open_bags(bags, [path for path in paths if path not in heads], layout, progress)
    if xtce:
        yield _open_packets(others, xtce, progress)
        return
    for path in others:
        progress(f"Reading {path.name}", 0.0)
        yield from _open(path, heads[path], notes, progress, encoding)


def _files_in(folder: Path) -> list[Path]:
    """Of a ROS package, only its messages."""
    own, definitions = [], []
    for file in folder.rglob("*"):
        if file.is_file() and not _NO_LOGS.match(file.name.casefold()):
            packages = (one for one in file.parents if one.is_relative_to(folder))
            if file.suffix == ".msg":
                definitions.append(file)
            elif not any(
                (one / "package.xml").exists() and file.suffix not in _BAG_SUFFIXES for one in packages
            ):
                own.append(file)
        if len(own) > _MOST_FILES:
            raise UserError(f"{folder} holds more than {_MOST_FILES} files. Name the logs of one run.")
    if not own and not definitions:
        raise UserError(f"The folder {folder} holds no log.")
    return sorted(own) + sorted(definitions)


def _head(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_HEAD)
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}.") from error


def _open(
    path: Path, head: bytes, notes: list[str], progress: Progress, encoding: str | None
) -> Sequence[Opened | Ephemeris]:
    if is_mat(head):
        return [Opened(log := MatLog(path), spheres_map(log))]
    if head.startswith(b"ULog\x01\x12\x35"):
        from groundstation.readers.ulog import read_ulog  # each of these libraries is slow to import

        flight, guesses = read_ulog(path, progress), list[str]()
        return [Opened(flight, None, infer_topic_map(flight, "a PX4 ULog", guesses, path.stem), guesses)]
    refuse_binary(path, head)
    sheet = Sheet(path, encoding)
    if is_sp3(sheet.lines):
        notes.append(f"Read {path} as SP3")
        return read_sp3(path, sheet.lines, notes)
    if is_oem(start := "\n".join(sheet.lines[:50])):
        notes.append(f"Read {path} as a CCSDS OEM")
        found = read_oem(path, "\n".join(sheet.lines), notes)
        _doubt_names(sheet, [one.name for one in found], notes)
        return found
    if tracked := read_tracker(sheet):
        _doubt_names(sheet, list(tracked[1].vehicles), notes)
        return [Opened(*tracked)]
    refuse_text(path, start)
    return [Opened(Table(sheet))]


def _open_bags(
    files: list[Path], msg_files: list[Path], layout: ColumnMap | None, progress: Progress
) -> Iterator[Opened]:
    """Files in one folder whose names differ only in their last number are one bag."""
    from groundstation.readers.ros.bags import read_bag
    from groundstation.readers.ros.message_types import Definitions

    texts = known_messages(layout)
    bags: dict[Path, list[Path]] = {}
    for path in sorted(files, key=lambda one: natural_order(str(one))):
        bags.setdefault(path.with_name(re.sub(r"(?<=.)_\d+(?=\.)", "", path.name)), []).append(path)
    for parts in bags.values():
        log, guesses = read_bag(parts, Definitions(msg_files, texts), progress), list[str]()
        yield Opened(log, None, infer_topic_map(log, "a ROS bag", guesses), guesses)


def _open_packets(files: list[Path], xtce: list[Path], progress: Progress) -> Opened:
    from groundstation.readers.space_packets import read_packets

    if len(xtce) > 1 or not files:
        raise UserError(
            f"Give one XTCE definition, with the files of its packets, and not {xtce[-1]} besides."
        )
    log, guessed = read_packets(files, xtce[0], progress)
    return Opened(log, None, guessed)


def _doubt_names(sheet: Sheet, names: list[str], notes: list[str]) -> None:
    if sheet.is_guessed and not "".join(names).isascii():
        notes.append(
            f"{sheet.path} is not UTF-8. Its names were read as Windows-1252; --encoding names another"
        )
