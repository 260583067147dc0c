"""What an operator can do to the station itself. Each is journaled, and leaves an event."""

import msgspec

from groundstation.telemetry.dictionary import Layer


class Acknowledge(msgspec.Struct, frozen=True, tag=True):
    alarms: list[tuple[int, int, str]]  # id, count and severity as the operator saw them


class Shelve(msgspec.Struct, frozen=True, tag=True):
    alarm: int
    seconds: float  # 0 takes it off the shelf


class LoadTank(msgspec.Struct, frozen=True, tag=True):
    vehicle: str
    kg: float
    is_new: bool  # a tank put in now; otherwise `kg` is what the present one started with


class Extend(msgspec.Struct, frozen=True, tag=True):
    layer: Layer


Action = Acknowledge | Shelve | LoadTank | Extend
