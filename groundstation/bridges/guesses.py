"""The map of a link whose file names no vehicle."""

from typing import Any

import msgspec

from groundstation.bridges.link_file import LinkFile
from groundstation.bridges.samples import Columns
from groundstation.column_mapping.column_map import EACH_FILE, ColumnMap
from groundstation.column_mapping.fitting import fitting_map
from groundstation.column_mapping.guess import guess_map, infer_map
from groundstation.column_mapping.guess_time import TimeHint
from groundstation.column_mapping.guess_topics import infer_topic_map
from groundstation.column_mapping.topics import TopicLog
from groundstation.files.toml import convert


def guess(file: LinkFile, columns: Columns, notes: list[str]) -> ColumnMap:
    """What the file does say stands."""
    log, given = columns.log, msgspec.to_builtins(file.layout)
    if not isinstance(log, TopicLog):
        guessed = _of_table(columns, "time" in given, notes)
    elif xtce := getattr(file.link, "xtce", None):
        from groundstation.readers.space_packets import Definition, infer_packet_map  # slow to import

        definition = Definition(file.beside(xtce))
        for topic in log.topics.values():
            topic.units = {name: definition.unit(name) for name in topic.widths}
        guessed = msgspec.to_builtins(infer_packet_map(log, definition))
        notes += log.notes
    elif fitting := fitting_map([log]):
        guessed = msgspec.to_builtins(fitting)
        notes.append(f"Guessed that the map of {fitting.name} applies")
    else:
        guessed = msgspec.to_builtins(infer_topic_map(log, "", notes))
    return convert(guessed | given, ColumnMap, file.path)


def _of_table(columns: Columns, has_time: bool, notes: list[str]) -> dict[str, Any]:
    log, said = columns.log, list[str]()
    content: dict[str, Any] = msgspec.to_builtins(infer_map(log, TimeHint("none"), False, said))
    content = {key: value for key, value in content.items() if key in ("vehicles", "length_unit")}
    lists = {
        name: [one.label for one in columns.places if one.field == name] for name in ("position", "attitude")
    }
    if not content.get("vehicles") and len(lists["position"]) in (2, 3):
        turn = {"attitude": lists["attitude"]} if len(lists["attitude"]) == 4 else {}
        content["vehicles"] = {"sat1": {"state": {"position": lists["position"], **turn}}}
        said = ["", "Guessed that `position` is in m, and that any `attitude` is x, y, z, w"]
    notes += [note.replace("that sat1 has", "that it has") for note in said[1:]]
    if list(content.get("vehicles", ())) == ["sat1"]:
        content["vehicles"] = {EACH_FILE: content["vehicles"]["sat1"]}
    if not has_time and "time" in (timed := guess_map(log)):
        content |= {key: timed[key] for key in ("time", "time_unit")}
        notes.append(f"Guessed that the time is `{timed['time']}`")
    return content
