"""Reads a CCSDS Orbit Ephemeris Message, in KVN or XML.

brahe reads these too, but names no line in its errors, and gives up on a file that is cut off.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

import numpy as np

from groundstation.errors import UserError
from groundstation.files.dates import read_moments
from groundstation.files.delimited_lines import is_number, plain
from groundstation.flight_dynamics import ephemerides
from groundstation.flight_dynamics.ephemerides import Ephemeris
from groundstation.telemetry.block import Array

_STATE = ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_REQUIRED = ("OBJECT_NAME", "CENTER_NAME", "REF_FRAME", "TIME_SYSTEM")


@dataclass
class _Segment:
    line: int
    keys: dict[str, tuple[str, int]] = field(default_factory=dict)  # each value with its line
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    has_covariance: bool = False


def is_oem(text: str) -> bool:
    return re.search(r"CCSDS_OEM_VERS|<(\w+:)?oem[\s>]", text[:5000], re.IGNORECASE) is not None


def read_oem(path: Path, text: str, notes: list[str]) -> list[Ephemeris]:
    """One for each segment."""
    segments = (_from_xml if text.lstrip().startswith("<") else _from_kvn)(path, text, notes)
    found = [one for segment in segments if (one := _ephemeris(path, segment, notes))]
    if not found:
        raise UserError(f"{path} is an OEM with no usable state.")
    if any(segment.has_covariance for segment in segments):
        notes.append(f"{path}: left out the covariances")
    if any(len(row) > len(_STATE) for segment in segments for row in segment.rows[:1]):
        notes.append(f"{path}: left out the accelerations")
    return found


def _from_kvn(path: Path, text: str, notes: list[str]) -> list[_Segment]:
    segments: list[_Segment] = []
    lines, part = text.split("\n"), "header"
    for number, line in enumerate(map(str.strip, lines), 1):
        word = line.upper()
        if not line or word.startswith("COMMENT"):
            continue
        if word == "META_START":
            segments.append(_Segment(number))
            part = "keys"
        elif word in ("META_STOP", "COVARIANCE_STOP") and segments:
            part = "states"
        elif word == "COVARIANCE_START" and segments:
            part, segments[-1].has_covariance = "covariance", True
        elif part == "keys":
            key, _, value = line.partition("=")
            segments[-1].keys[key.strip().upper()] = (value.strip(), number)
        elif part == "states":
            cells, rows = line.split(), segments[-1].rows
            if number == len(lines) and _is_cut(cells, rows[-3:]):
                notes.append(f"{path}: left out line {number}, which is cut off")
            elif len(cells) not in (7, 10):
                raise UserError(f"{path}, line {number}: a state must be an epoch and 6 or 9 numbers.")
            else:
                rows.append(cells)
                segments[-1].lines.append(number)
    return segments


def _is_cut(cells: list[str], above: list[list[str]]) -> bool:
    decimals = {len(row[6].partition(".")[2]) for row in above}
    return len(cells) not in (7, 10) or (
        len(decimals) == 1 and len(cells[6].partition(".")[2]) < min(decimals)
    )


def _from_xml(path: Path, text: str, notes: list[str]) -> list[_Segment]:
    segments: list[_Segment] = []
    values: dict[str, str] = {}
    content: list[str] = []
    parser = expat.ParserCreate()

    def start(tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2].upper()
        content.clear()
        if name == "SEGMENT":
            segments.append(_Segment(parser.CurrentLineNumber))
        elif name == "STATEVECTOR":
            values.clear()
        elif name in _STATE and attributes.get("units", "km").casefold() not in ("km", "km/s"):
            raise UserError(f"{path}, line {parser.CurrentLineNumber}: an OEM must be in km and km/s.")

    def end(tag: str) -> None:
        name, line = tag.rpartition(":")[2].upper(), parser.CurrentLineNumber
        values[name] = "".join(content).strip()
        for segment in segments[-1:]:
            if name == "STATEVECTOR":
                acceleration = [""] if "X_DDOT" in values else []
                segment.rows.append([values.get(key, "") for key in _STATE] + acceleration)
                segment.lines.append(line)
            segment.has_covariance |= name == "COVARIANCEMATRIX"
            segment.keys.setdefault(name, (values[name], line))

    def refuse_entities(*_: object) -> None:
        raise UserError(f"{path} has a DOCTYPE, which an OEM has no use for.")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = content.append, refuse_entities
    body = text.lstrip()
    try:
        parser.Parse(re.sub(r"^<\?xml.*?\?>", "\n" * text[: -len(body)].count("\n"), body), False)
    except expat.ExpatError as error:
        raise UserError(f"{path} is not valid XML: {error}.") from error
    if "OEM" not in values:
        notes.append(f"{path}: it is cut off; kept the states up to there")
    return segments


def _ephemeris(path: Path, segment: _Segment, notes: list[str]) -> Ephemeris | None:
    keys = segment.keys

    def refuse(key: str, reason: str) -> UserError:
        return UserError(f"{path}, line {keys[key][1]}: {key} is {keys[key][0]}. {reason}.")

    def moment(key: str, default: float) -> float:
        text, line = keys.get(key, ("", 0))
        return float(read_moments([text], None, lambda _: f"{path}, line {line}")[0]) if text else default

    if not segment.rows:
        return None
    for key in _REQUIRED:
        if not keys.get(key, ("", 0))[0]:
            raise UserError(f"{path}, line {segment.line}: the segment has no {key}.")
    name, centre, named_frame, system = (keys[key][0] for key in _REQUIRED)
    if centre.upper() != "EARTH":
        raise refuse("CENTER_NAME", "Only orbits about the Earth can be used")
    if system.upper() not in ephemerides.TIME_SYSTEMS:
        known = ", ".join(ephemerides.TIME_SYSTEMS)
        raise refuse(
            "TIME_SYSTEM", f"A mission-relative or other time system gives no date. Use one of {known}"
        )
    if (frame := ephemerides.frame_of(named_frame)) is None:
        raise refuse("REF_FRAME", f"The frame must be one of {', '.join(ephemerides.FRAMES)}")
    if "REF_FRAME_EPOCH" in keys and frame in ephemerides.OF_DATE:
        raise refuse("REF_FRAME_EPOCH", f"A {frame} frame that is frozen at an epoch cannot be used")
    time = read_moments(
        [row[0] for row in segment.rows], None, lambda row: f"{path}, line {segment.lines[row]}"
    )
    states = 1000 * _numbers(path, segment)
    usable = (time >= moment("USEABLE_START_TIME", -np.inf)) & (time <= moment("USEABLE_STOP_TIME", np.inf))
    if not usable.all():
        notes.append(
            f"{path}, line {segment.line}: left out {(~usable).sum()} states outside the usable span"
        )
    if not usable.any():
        return None
    return Ephemeris(
        name,
        path,
        frame,
        ephemerides.in_utc(time[usable], system.upper(), notes),
        states[usable],
        keys.get("OBJECT_ID", ("", 0))[0],
    )


def _numbers(path: Path, segment: _Segment) -> Array:
    try:
        if np.isfinite(states := np.array([row[1:7] for row in segment.rows], float)).all():
            return states
    except ValueError:
        pass  # the slow way, below, names the bad cell
    for row, line in zip(segment.rows, segment.lines, strict=True):
        for cell in row[1:7]:
            if "," in cell or not is_number(cell) or not np.isfinite(float(plain(cell))):
                raise UserError(f"{path}, line {line}: `{cell[:40]}` is not a number with a decimal point.")
    return np.array([list(map(plain, row[1:7])) for row in segment.rows], float)
