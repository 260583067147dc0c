"""Recordings that are made with no station: from a simulation, or from a lab's logs."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import pairwise
from pathlib import Path

import msgspec
import numpy as np

from groundstation.archive.logs.column_map import ColumnMap
from groundstation.archive.logs.detection import logs_in
from groundstation.archive.logs.importer import Imported, read_logs
from groundstation.errors import UserError
from groundstation.files.progress import Progress, silent
from groundstation.plugin import Scenario
from groundstation.simulation.bench import Collector
from groundstation.simulation.runner import Sortie, fly_offline
from groundstation.station import plugin_logs
from groundstation.station.pipeline import Pipeline, new_configuration
from groundstation.station.recordings import claim, write_whole
from groundstation.station.stand_in import StandIn
from groundstation.telemetry.block import Block
from groundstation.telemetry.dictionary import Layer
from groundstation.telemetry.events import Event
from groundstation.telemetry.names import unescape
from groundstation.testbeds import PluginFailure

_ROWS_AT_ONCE = 4000


def record_simulation(
    scenario: Scenario, out: Path | None, sortie: Sortie, dictionaries: Sequence[Layer] = ()
) -> Path:
    pipeline = Pipeline(new_configuration(dictionaries, scenario=scenario.name, **asdict(sortie)))
    failures: list[PluginFailure] = []

    def flight() -> Iterator[None]:
        try:
            yield from fly_through(pipeline, scenario, sortie)
        except PluginFailure as failure:
            failures.append(failure)
            pipeline.note(Event(pipeline.history.end, pipeline.history.end, "station", "", str(failure)))

    with claim(out, scenario.name) as path:
        write_whole(path, pipeline, flight())
    if failures:
        raise UserError(f"{failures[0]} What it had flown is in {path}.")
    return path


def fly_through(pipeline: Pipeline, scenario: Scenario, sortie: Sortie) -> Iterator[None]:
    """Yields after each batch. With no duration given, it ends once a scripted operator is done."""
    link = Collector()
    operator = StandIn(pipeline, link, scenario.goals) if scenario.goals else None
    for frames in fly_offline(scenario, sortie, link):
        pipeline.ingest(frames)
        if operator:
            operator.attend()
        yield None
        if operator and operator.is_done and sortie.duration is None:
            break
    if operator:
        operator.finish()


def record_logs(
    logs: Sequence[Path],
    layout: ColumnMap | None,
    out: Path | None,
    dictionaries: Sequence[Layer] = (),
    progress: Progress = silent,
    encoding: str | None = None,
) -> tuple[Path, list[str]]:
    """Returns the recording, and the notes on what was left out, which it keeps too."""
    with claim(out, logs[0].absolute().stem[:80], is_dated=False) as path:
        found = _read(logs_in(logs), layout, progress, encoding)
        names = ["/".join(log.absolute().parts[-2:]) for log in found.paths]
        source = {"imported": names, "maps": msgspec.to_builtins(found.maps), "notes": found.notes}
        pipeline = Pipeline(new_configuration(dictionaries, **source))
        start = min(float(block.time[0]) for block in found.blocks)
        for note in found.notes:
            pipeline.note(Event(start, start, "import", "", note))
        write_whole(path, pipeline, map(pipeline.accept, _in_step(found.blocks, progress)))
    return path, found.notes


def _read(paths: list[Path], layout: ColumnMap | None, progress: Progress, encoding: str | None) -> Imported:
    """Plugins read the files that they claim, unless a map is given."""
    claimed = {path: own for path in paths if not layout and (own := plugin_logs.importer_of(path))}
    others = [path for path in paths if path not in claimed]
    found = read_logs(others, layout, progress, encoding) if others else Imported([])
    for path, (testbed, importer) in claimed.items():
        progress(f"Reading {path.name}", 0.0)
        blocks = plugin_logs.read_log(path, testbed, importer, found.notes)
        if both := {one.vehicle for one in blocks} & {one.vehicle for one in found.blocks}:
            raise UserError(
                f"{unescape(min(both))} is in {path} and in another log. Import one run at a time."
            )
        found.paths.append(path)
        found.blocks += blocks
    return found


def _in_step(blocks: list[Block], progress: Progress) -> Iterator[list[Block]]:
    """Cuts whole topics at the same moments, so that they reach the pipeline as they would live."""
    times = np.sort(np.concatenate([block.time for block in blocks]))
    cuts, start = [], -np.inf
    while start < np.inf:  # the next cut is where the first topic has had its fill
        rows = ((block.time, np.searchsorted(block.time, start, "right") + _ROWS_AT_ONCE) for block in blocks)
        cuts.append(start := min(time[row] if row < len(time) else np.inf for time, row in rows))
    for start, end in pairwise([-np.inf, *cuts]):
        progress("Recording", float(np.searchsorted(times, start)) / len(times))
        pieces = (block.take(slice(*np.searchsorted(block.time, [start, end]))) for block in blocks)
        yield [piece for piece in pieces if len(piece)]
