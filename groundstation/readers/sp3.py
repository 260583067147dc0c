"""Reads a precise orbit in the SP3 format, versions a to d."""

import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from groundstation.errors import UserError
from groundstation.flight_dynamics import ephemerides
from groundstation.flight_dynamics.ephemerides import Ephemeris

_SYSTEMS = {  # each as one that is known, and the seconds to add
    **dict.fromkeys(("GPS", "GAL", "QZS", "IRN", "ccc", ""), ("GPS", 0.0)),
    **dict.fromkeys(("UTC", "GLO"), ("UTC", 0.0)),
    "TAI": ("TAI", 0.0),
    "BDT": ("GPS", 14.0),
}
_INERTIAL = {"J2000": "EME2000", "EME00": "EME2000", "ICRF": "GCRF", "GCRF": "GCRF"}
_WIDTH = 46  # of a record, up to the end of its z


def is_sp3(lines: list[str]) -> bool:
    first = next((line for line in lines[:20] if line.strip()), "")
    return re.match(r"#[a-d ][PV ]\d{4} [ \d]\d [ \d]\d ", first) is not None


def read_sp3(path: Path, lines: list[str], notes: list[str]) -> list[Ephemeris]:
    """One for each satellite. Velocities that the file does not give are NaN."""
    first = next(line for line in lines if line.strip())
    system = next((line[9:12].strip() for line in lines if line.startswith("%c")), "")
    if system not in _SYSTEMS:
        raise UserError(f"{path}: its time system is {system}, which is not known.")
    rows, epochs = _records(path, lines, notes)
    if (stated := first[32:39].strip()) != str(epochs):
        notes.append(f"{path}: its header says {stated} epochs, and it has {epochs}")
    frame, (known, shift), found = _INERTIAL.get(first[46:51].strip(), "ITRF"), _SYSTEMS[system], []
    for name, own in rows.items():
        table = np.array(own)
        table[~table[:, 4:].any(axis=1), 4:] = np.nan  # zeros stand for a value that is bad or absent
        is_good = table[:, 1:4].any(axis=1)
        if not is_good.all():
            notes.append(f"{name}: left out {(~is_good).sum()} positions that {path.name} marks as bad")
        if is_good.any():
            time = ephemerides.in_utc(table[is_good, 0] + shift, known, notes)
            found.append(Ephemeris(name, path, frame, time, table[is_good, 1:]))
    if not found:
        raise UserError(f"{path} is an SP3 file with no usable position.")
    notes.append(f"{path}: took its frame `{first[46:51].strip()}` as {frame}, and left out the clocks")
    return found


def _records(path: Path, lines: list[str], notes: list[str]) -> tuple[dict[str, list[list[float]]], int]:
    """Each satellite's rows of time, position and velocity, and the number of epochs."""
    rows: dict[str, list[list[float]]] = {}
    time, epochs = 0.0, 0
    for number, line in enumerate(lines, 1):
        if line.startswith("EOF"):
            return rows, epochs
        try:
            if line.startswith("*"):
                *date, seconds = line[1:].split()
                year, month, day, hour, minute = map(int, date)
                time = datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp() + float(seconds)
                epochs += 1
            elif epochs and line.startswith(("P", "V")):
                _add(rows, line, time)
            elif epochs and line.strip() and not line.startswith(("EP", "EV", "/*")):
                raise ValueError(line)
        except (ValueError, KeyError):
            notes.append(f"{path}: line {number} is damaged or cut off; kept what comes before it")
            return rows, epochs
    notes.append(f"{path}: it has no EOF line, so it may be cut off; kept all that it has")
    return rows, epochs


def _add(rows: dict[str, list[list[float]]], line: str, time: float) -> None:
    if len(line.rstrip()) < _WIDTH:
        raise ValueError(line)
    name = (line[1].strip() or "G") + line[2:4].replace(" ", "0")
    values = [float(line[start : start + 14]) for start in (4, 18, 32)]
    if not np.isfinite(values).all():
        raise ValueError(line)
    if line[0] == "P":  # km
        rows.setdefault(name, []).append([time, *(1000 * one for one in values), 0.0, 0.0, 0.0])
    else:  # dm/s
        rows[name][-1][4:] = [one / 10 for one in values]
