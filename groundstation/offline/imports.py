"""Makes a recording of a lab's logs."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import msgspec
import numpy as np

from groundstation.column_mapping.column_map import ColumnMap
from groundstation.column_mapping.guess_time import TimeHint
from groundstation.column_mapping.other_columns import Channels
from groundstation.errors import UserError
from groundstation.files.progress import Progress, silent
from groundstation.processing.pipeline import Pipeline, new_configuration
from groundstation.readers import plugin_formats
from groundstation.readers.detection import logs_in
from groundstation.readers.read_run import Imported, read_logs
from groundstation.recording.creation import claim, write_recording
from groundstation.telemetry.block import Block
from groundstation.telemetry.dictionary import Layer
from groundstation.telemetry.events import Event
from groundstation.telemetry.names import unescape

_ROWS_AT_ONCE = 4000


def record_logs(
    logs: Sequence[Path],
    layout: ColumnMap | None,
    out: Path | None,
    dictionaries: Sequence[Layer] = (),
    progress: Progress = silent,
    encoding: str | None = None,
    hint: TimeHint | None = None,
    testbed: str | None = None,
) -> tuple[Path, list[str]]:
    """Returns the recording, and the notes on what was left out, which it keeps too."""
    with claim(out, logs[0].absolute().stem[:80], is_dated=False) as path:
        found = _read(logs_in(logs), layout, progress, encoding, hint, testbed)
        names = ["/".join(log.absolute().parts[-2:]) for log in found.paths]
        source = {"imported": names, "maps": msgspec.to_builtins(found.maps), "notes": found.notes}
        pipeline = Pipeline(new_configuration(dictionaries, **source))
        topics: list[Block | Channels] = [*found.blocks, *found.channels]
        start = min(float(one.time[0]) for one in topics)
        for note in found.notes:
            pipeline.note(Event(start, start, "import", "", note))
        write_recording(path, pipeline, map(pipeline.accept, _in_step(topics, progress)))
    return path, found.notes


def _read(
    paths: list[Path],
    layout: ColumnMap | None,
    progress: Progress,
    encoding: str | None,
    hint: TimeHint | None,
    testbed: str | None,
) -> Imported:
    """Plugins read the files that they claim, unless a map is given."""
    claimed = {path: own for path in paths if not layout and (own := plugin_formats.importer_of(path))}
    others = [path for path in paths if path not in claimed]
    found = read_logs(others, layout, progress, encoding, hint, testbed) if others else Imported([])
    for path, (plugin, importer) in claimed.items():
        progress(f"Reading {path.name}", 0.0)
        blocks = plugin_formats.read_log(path, plugin, importer, found.notes)
        if both := {one.vehicle for one in blocks} & {one.vehicle for one in found.blocks}:
            raise UserError(
                f"{unescape(min(both))} is in {path} and in another log. Import one run at a time."
            )
        found.paths.append(path)
        found.blocks += blocks
    return found


def _in_step(blocks: list[Block | Channels], progress: Progress) -> Iterator[list[Block]]:
    """Cuts whole topics at the same moments, so that they reach the pipeline as they would live."""
    cuts, start = [], -np.inf
    while start < np.inf:  # the next cut is where the first topic has had its fill
        rows = ((block.time, np.searchsorted(block.time, start, "right") + _ROWS_AT_ONCE) for block in blocks)
        cuts.append(start := min(time[row] if row < len(time) else np.inf for time, row in rows))
    done, total = 0, sum(map(len, blocks))
    for start, end in pairwise([-np.inf, *cuts]):
        progress("Recording", done / total)
        spans = (slice(*np.searchsorted(block.time, [start, end])) for block in blocks)
        pieces = [
            block.take(span) for block, span in zip(blocks, spans, strict=True) if span.stop > span.start
        ]
        done += sum(map(len, pieces))
        yield pieces
