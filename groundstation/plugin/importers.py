"""How a plugin reads its lab's own log format."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from groundstation.telemetry.queries import Table


@dataclass(frozen=True)
class Importer:
    """`read` gives a Table in SI units for each topic, as `"cart/state"`, or raises Rejected."""

    name: str  # of the format
    pattern: str  # for the names of its files, in any letter case, as "*.bin"
    read: Callable[[Path], Mapping[str, Table]]
