"""Channels as MATLAB structs: `telemetry.sat1.state.position`, and likewise `derived` and `events`."""

import re
import unicodedata
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from groundstation.errors import UserError
from groundstation.exports.selection import Selection, choose, grid, resample, restarts_of
from groundstation.files.atomic_write import replacing
from groundstation.files.progress import Progress
from groundstation.telemetry.history import History
from groundstation.telemetry.names import DERIVED, is_derived, unescape

_LARGEST = 2**31 - 2**24  # bytes of one variable
_KEYWORD = re.compile(
    "break|case|catch|classdef|continue|else|elseif|end|for|function|global|if|otherwise|parfor|persistent|"
    "return|spmd|switch|try|while"
)


def export_mat(history: History, selection: Selection, path: Path, progress: Progress) -> None:
    """A name that MATLAB does not allow is changed; each packet has the true ones as `topic` and `names`."""
    chosen, content = choose(history, selection.channels), dict[str, Any]()
    start, count = grid(history, selection) if selection.rate else (0.0, 0)
    share = (min(selection.end, history.end) - max(selection.start, history.start)) / (
        history.end - history.start or 1
    )
    size = sum(
        (count or share * len(one.series)) * one.series.columns[name].row_bytes
        for one in chosen
        for name in one.fields
    )
    if size > _LARGEST:
        raise UserError("It is too large for a MAT file. Choose channels or a span, or use MATLAB's h5read.")
    subjects: dict[tuple[str, str], dict[str, Any]] = {}
    for number, one in enumerate(chosen):
        progress("Exporting", number / len(chosen))
        topic = one.series.topic
        if selection.rate:
            time = start + np.arange(count) / selection.rate
            fields = resample(one.read(-np.inf, np.inf), one.series.units, time, restarts_of(history))
        else:
            block = one.read(selection.start, selection.end)
            time, fields = block.session_time, block.fields
        packet: dict[str, Any] = {"topic": unescape(topic), "time": time, "units": {"time": "s"}, "names": {}}
        for name, indices in one.fields.items():
            key = _identifier(name, packet)
            packet[key] = fields[name] if indices is None else fields[name][:, indices]
            packet["units"][key], packet["names"][key] = one.series.units.get(name, ""), unescape(name)
        root, (subject, name) = DERIVED if is_derived(topic) else "telemetry", topic.split("/")[-2:]
        if (root, subject) not in subjects:
            parent = content.setdefault(root, {})
            subjects[root, subject] = parent[_identifier(subject, parent)] = {}
        subjects[root, subject][_identifier(name, subjects[root, subject])] = packet
    events = [one for one in history.events if not (one.time < selection.start or one.time > selection.end)]
    content["events"] = {"time": np.array([one.time for one in events], float)} | {
        key: np.array([getattr(one, key) for one in events], object) for key in ("kind", "vehicle", "message")
    }
    with replacing(path) as draft:
        savemat(draft, content, appendmat=False, long_field_names=True, do_compression=True, oned_as="column")


def _identifier(name: str, taken: dict[str, Any]) -> str:
    letters = unicodedata.normalize("NFKD", unescape(name)).encode("ascii", "ignore").decode()
    word = re.sub(r"\W", "_", letters)[:56]
    word = candidate = word if word[:1].isalpha() and not _KEYWORD.fullmatch(word) else f"x{word}"
    for number in range(2, len(taken) + 3):
        if candidate not in taken:
            break
        candidate = f"{word}_{number}"
    return candidate
