"""Orbits as CCSDS Orbit Ephemeris Messages in KVN. The standard allows one vehicle in a file."""

import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from groundstation.errors import UserError
from groundstation.exports.selection import Selection, grid
from groundstation.files.atomic_write import replacing
from groundstation.flight_dynamics.ephemerides import WIDEST_SPACING
from groundstation.flight_dynamics.inertial_orbits import inertial_orbit
from groundstation.gnc.orbit.motion import between_fixes
from groundstation.telemetry.block import Array
from groundstation.telemetry.history import History
from groundstation.telemetry.names import natural_order, unescape
from groundstation.telemetry.vehicle_info import Facts

_DATED_FROM = 1e8  # s; a clock beyond this counts from 1970


def export_oem(history: History, selection: Selection, path: Path, epoch: float | None) -> list[Path]:
    """The first vehicle goes to `path`, and each other beside it. `epoch` is the Unix time of time zero."""
    facts, orbits = Facts.of(history), {}
    wanted = {pattern.partition("/")[0].casefold() for pattern in selection.channels}
    for name in sorted(history.vehicles, key=natural_order):
        if wanted and not wanted & {"*", name.casefold()}:
            continue
        time, states = inertial_orbit(history, facts, name)
        if selection.rate and len(time):
            start, count = grid(history, selection)
            even = start + np.arange(count) / selection.rate
            time, states = even, between_fixes(time, states, even, WIDEST_SPACING)
        if (kept := (time >= selection.start) & (time <= selection.end) & np.isfinite(states[:, 0])).any():
            orbits[name] = (time[kept], states[kept])
    if not orbits:
        raise UserError(
            "There is no orbit to export: an OEM needs an `orbit` packet, or an imported ephemeris."
        )
    owner = facts.chief or next(iter(orbits))
    if epoch is None and (epoch := facts.number(owner, "epoch")) is None:
        if facts.text(owner, "frame") is None and abs(history.start) < _DATED_FROM:
            raise UserError(
                "The vehicles' clock gives no date. Say when it read zero, as --epoch 2026-03-20T12:00:00."
            )
        epoch = 0.0
    files: list[Path] = []
    for number, (name, (time, states)) in enumerate(orbits.items(), 1):
        label = re.sub(r"[^\w-]+", "_", unescape(name))
        file = path.with_stem(f"{path.stem}_{label}") if files else path
        files.append(file.with_stem(f"{file.stem}_{number}") if file in files else file)
        with replacing(files[-1]) as draft:
            text = _message(
                name, facts.text(name, "object_id"), facts.text(owner, "frame"), epoch, time, states
            )
            draft.write_text(text, "utf-8")
    return files


def _message(
    name: str, designator: str | None, frame: str | None, epoch: float, time: Array, states: Array
) -> str:
    micros = round(epoch * 1e6) + np.round(time * 1e6).astype(np.int64)
    dates = np.datetime_as_string(micros.astype("datetime64[us]")).tolist()
    header = {
        "CCSDS_OEM_VERS": "2.0",
        "CREATION_DATE": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S}",
        "ORIGINATOR": "groundstation",
    }
    keys = {
        "OBJECT_NAME": unescape(name),
        "OBJECT_ID": " ".join((designator or "UNKNOWN").split()),
        "CENTER_NAME": "EARTH",
        "REF_FRAME": frame or "GCRF",
        "TIME_SYSTEM": "UTC",
        "START_TIME": dates[0],
        "STOP_TIME": dates[-1],
    }
    lines = [*(f"{key} = {value}" for key, value in header.items()), "", "META_START"]
    if not frame:
        lines.append("COMMENT The vehicles named no frame, and their inertial one was taken as GCRF")
    lines += [*(f"{key} = {value}" for key, value in keys.items()), "META_STOP", ""]
    row = " ".join(["{}", *["{:.9f}"] * 3, *["{:.12f}"] * 3])
    lines += (row.format(date, *state) for date, state in zip(dates, (states / 1000).tolist(), strict=True))
    return "\n".join([*lines, ""])
