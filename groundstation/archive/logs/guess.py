"""A first column map from a log's headings, for a person to check."""

import re
from typing import Any

from groundstation.archive.logs.column_map import LENGTH_UNITS, TIME_UNITS
from groundstation.archive.logs.log import Log
from groundstation.files.sheet import fold

_TIME = {"t", "time", "timestamp", "epoch", "seconds", "date"}
_KEYS = {
    "position": [{axis, f"p{axis}", f"t{axis}"} for axis in "xyz"],
    "velocity": [{f"v{axis}"} for axis in "xyz"],
    "attitude": [{f"q{axis}"} for axis in "xyzw"],
}
_FILLERS = {"pos", "position", *LENGTH_UNITS, *TIME_UNITS, "rad", "deg"}


def guess_map(log: Log) -> dict[str, Any]:
    """It may be incomplete. Words that the headings of x and y share name a vehicle."""
    words = {
        name: re.findall(r"[^\W_]+", fold(name).rpartition(".")[2] or fold(name))
        for name in log.names
        if isinstance(name, str)
    }
    units = {name: [*words[name], log.unit(index)] for index, name in enumerate(log.names) if name in words}
    content: dict[str, Any] = {"vehicles": {}}
    timed = [name for name, own in words.items() if own and own[-1] in TIME_UNITS and "m" not in own][:1]
    if time := next((name for name, own in words.items() if _TIME & set(own)), next(iter(timed), None)):
        content |= {
            "time": time,
            "time_unit": next((word for word in units[time] if word in TIME_UNITS), "s"),
        }
    found: dict[tuple[str, str], dict[int, str]] = {}
    for name, own in words.items():
        for key, parts in _KEYS.items():
            for place, spellings in enumerate(parts):
                if spellings & set(own):
                    spelt = re.findall(r"[^\W_]+", name)[-len(own) :]
                    owner = " ".join(word for word in spelt if word.casefold() not in spellings | _FILLERS)
                    found.setdefault((owner, key), {}).setdefault(place, name)
    for (owner, key), columns in found.items():
        if {0, 1} <= found.get((owner, "position"), {}).keys() and len(columns) >= len(_KEYS[key]) - (
            key != "attitude"
        ):
            vehicle = content["vehicles"].setdefault(owner or "sat1", {"state": {}})
            vehicle["state"][key] = [columns[place] for place in sorted(columns)]
            if key == "position":
                content.setdefault(
                    "length_unit", next((word for word in units[columns[0]] if word in LENGTH_UNITS), "m")
                )
    content["vehicles"] = dict(list(content["vehicles"].items())[:8]) or {"sat1": {}}
    return content
