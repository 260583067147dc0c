"""How a station is to run."""

from dataclasses import dataclass
from pathlib import Path

from groundstation.link.wire import COMMAND_ENDPOINT, TELEMETRY_ENDPOINT


@dataclass(frozen=True)
class Demo:
    """A simulator that the station starts, and stops when it stops."""

    scenario: str
    seed: int = 0
    speed: float | None = None  # None is the scenario's own
    faults: tuple[str, ...] = ()


@dataclass(frozen=True)
class Settings:
    telemetry: tuple[str, ...] = (TELEMETRY_ENDPOINT,)
    commands: tuple[str, ...] = (COMMAND_ENDPOINT,)
    bind: bool = False  # listen for telemetry instead of connecting
    record: Path | None = None
    console: str | None = None  # None picks a free loopback port
    demo: Demo | None = None
    dictionaries: tuple[Path, ...] = ()
    keys: Path | None = None  # the folder of the keys that consoles need
    insecure: bool = False  # serve consoles beyond loopback with no keys
    needs_approval: bool = False  # from a second operator
    links: tuple[str, ...] = ()  # link files, or the names of saved or shipped ones
    testbed: str | None = None  # a testbed file or its name, in place of the one that each link names
