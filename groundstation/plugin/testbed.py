"""All that one plugin supplies."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

from groundstation.plugin.analyses import Identification, View
from groundstation.plugin.importers import Importer
from groundstation.plugin.mirror_interface import MirrorSpec
from groundstation.plugin.simulators import Model, Scenario
from groundstation.plugin.uploads import ControlLoop


@dataclass(frozen=True)
class Testbed:
    """It applies to the vehicles whose `info` packet has its name as `testbed`. All else is optional."""

    name: str
    _: KW_ONLY
    plan: type[Any] | None = None  # the msgspec struct that validates a plan; with none, any goes
    gains: type[Any] | None = None  # likewise
    folder: Path | None = None  # may hold dictionary.toml, and folders of plans, gains, layouts, studies
    scenarios: Sequence[Scenario] = ()
    mirror: MirrorSpec | None = None
    loops: Callable[[Any], Sequence[ControlLoop]] | None = None  # of a gain set
    model: Model | None = None
    units: Mapping[str, str] = field(default_factory=dict)  # for the editor, by `key` or `table.key`
    views: Sequence[View] = ()
    identifications: Sequence[Identification] = ()
    importers: Sequence[Importer] = ()
    layout: str | None = None  # in which its recordings open

    __test__ = False  # not a pytest class, whatever its name
