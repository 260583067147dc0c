"""Plans and gain sets: reading them, holding them on board, and designing their loops."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import msgspec

from groundstation.errors import UserError
from groundstation.files.toml import convert, pop_key, read_toml
from groundstation.formation.situation import VehicleState
from groundstation.gnc.lq import Pid, Plant
from groundstation.link.vehicle import Command, Rejected, Vehicle
from groundstation.link.wire import content_hash

T = TypeVar("T")
Plan = TypeVar("Plan")
Gains = TypeVar("Gains")
UPLOAD_VERSION = 1


@dataclass(frozen=True)
class ControlLoop:
    """One loop of a gain set. The gain designer writes `kp`, `kv` and `ki` into the table `key`."""

    key: str
    plant: Plant
    gains: Pid
    most_force: float  # N, or N m, at which the thrusters saturate
    is_angle: bool = False
    has_integral: bool = True


def read_upload(path: Path, kind: type[T]) -> T:
    """A plan or gain set from its TOML file."""
    content = read_toml(path, UPLOAD_VERSION)
    pop_key(content, "testbed")
    return convert(content, kind, path)


def parse_upload(args: Mapping[str, Any], kind: type[T]) -> T:
    """A plan or gain set from a command's `args`. Raises Rejected with the reason."""
    try:
        return convert(dict(args), kind, "invalid content")
    except UserError as error:
        raise Rejected(str(error)) from error


def uploads_on_board(
    vehicles: Sequence[VehicleState], plan: type[Plan], gains: type[Gains]
) -> tuple[Plan | None, Gains]:
    """What a rehearsal flies. The plan may be unknown only while no test runs. Raises Rejected."""
    first = vehicles[0]
    if any((one.plan, one.gains) != (first.plan, first.gains) for one in vehicles):
        raise Rejected("the vehicles do not all have the same plan and gain set")
    if first.gains is None or (first.plan is None and any(one.is_testing for one in vehicles)):
        raise Rejected("the station does not know the plan or the gain set on board")
    return parse_upload(first.plan, plan) if first.plan else None, parse_upload(first.gains, gains)


class Uploads(Generic[Plan, Gains]):
    """A vehicle's `plan` and `gains`, structs with a `name`. It takes the commands that load them."""

    def __init__(
        self,
        link: Vehicle,
        plan: Plan,
        gains: Gains,
        *,
        check_plan: Callable[[Plan], object] = id,
        check_gains: Callable[[Gains], object] = id,
        on_gains: Callable[[Gains], object] = id,
    ) -> None:
        """A check raises Rejected. It runs when an upload arrives, and again when that takes effect."""
        self.plan, self.gains = plan, gains
        self._link, self._on_gains = link, on_gains
        self._checks: dict[str, Callable[[Any], object]] = {"plan": check_plan, "gains": check_gains}
        self._hashes = {kind: content_hash(msgspec.to_builtins(getattr(self, kind))) for kind in self._checks}
        for kind in self._checks:
            link.on(f"load_{kind}", self._load, check=self._read)

    @property
    def info(self) -> dict[str, str]:
        """For the `info` packet."""
        names = {kind: getattr(self, kind).name for kind in self._hashes}
        return names | {f"{kind}_hash": digest[:12] for kind, digest in self._hashes.items()}

    def report_gains(self, now: float) -> None:
        """Publishes the `gains` packet. Call it every few seconds."""
        self._link.publish("gains", now, content=msgspec.json.encode(self.gains).decode())

    def _read(self, command: Command) -> object:
        kind = command.name.removeprefix("load_")
        self._checks[kind](found := parse_upload(command.args, type(getattr(self, kind))))
        return found

    def _load(self, command: Command) -> None:
        setattr(self, kind := command.name.removeprefix("load_"), self._read(command))
        self._hashes[kind] = content_hash(command.args)
        if kind == "gains":
            self.report_gains(self._link.clock)
            self._on_gains(self.gains)
