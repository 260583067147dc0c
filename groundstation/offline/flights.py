"""Records a simulated flight, as fast as it goes."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

from groundstation.errors import UserError
from groundstation.offline.scripted_operator import ScriptedOperator
from groundstation.plugin import Scenario
from groundstation.plugin_loader import PluginFailure
from groundstation.processing.pipeline import Pipeline, new_configuration
from groundstation.recording.creation import claim, write_recording
from groundstation.simulation.offline_link import Collector
from groundstation.simulation.runner import FlightOptions, fly_offline
from groundstation.telemetry.dictionary import Layer
from groundstation.telemetry.events import Event


def record_simulation(
    scenario: Scenario, out: Path | None, options: FlightOptions, dictionaries: Sequence[Layer] = ()
) -> Path:
    pipeline = Pipeline(new_configuration(dictionaries, scenario=scenario.name, **asdict(options)))
    failures: list[PluginFailure] = []

    def flight() -> Iterator[None]:
        try:
            yield from fly_through(pipeline, scenario, options)
        except PluginFailure as failure:
            failures.append(failure)
            pipeline.note(Event(pipeline.history.end, pipeline.history.end, "station", "", str(failure)))

    with claim(out, scenario.name) as path:
        write_recording(path, pipeline, flight())
    if failures:
        raise UserError(f"{failures[0]} What it had flown is in {path}.")
    return path


def fly_through(pipeline: Pipeline, scenario: Scenario, options: FlightOptions) -> Iterator[None]:
    """Yields after each batch. With no duration given, it ends once a scripted operator is done."""
    link = Collector()
    operator = ScriptedOperator(pipeline, link, scenario.goals) if scenario.goals else None
    for frames in fly_offline(scenario, options, link):
        pipeline.ingest(frames)
        if operator:
            operator.attend()
        yield None
        if operator and operator.is_done and options.duration is None:
            break
    if operator:
        operator.finish()
