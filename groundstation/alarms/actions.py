"""What an operator, or the station, can do to the monitors. The journal keeps each under its tag."""

import msgspec

from groundstation.alarms.alarm import Severity
from groundstation.formation.prediction import Prediction
from groundstation.telemetry.dictionary import Layer


class Acknowledge(msgspec.Struct, frozen=True, tag="Acknowledge"):
    alarms: list[tuple[int, int, str]]  # id, count and severity as the operator saw them


class Shelve(msgspec.Struct, frozen=True, tag="Shelve"):
    alarm: int
    seconds: float  # 0 takes it off the shelf


class LoadTank(msgspec.Struct, frozen=True, tag="LoadTank"):
    vehicle: str
    kg: float
    is_new: bool  # a tank put in now; otherwise `kg` is what the present one started with


class Extend(msgspec.Struct, frozen=True, tag="Extend"):
    layer: Layer


class Predict(msgspec.Struct, frozen=True, tag="Predict"):
    prediction: Prediction | None  # None ends the one in force
    is_watched: bool = True  # whether leaving its envelope raises an alarm


class Split(msgspec.Struct, frozen=True, tag="Split"):
    """An order for a formation ran on only some of its vehicles."""

    vehicles: tuple[str, ...]
    what: str  # plan, gains or start
    message: str


class Trouble(msgspec.Struct, frozen=True, tag="Trouble"):
    """With the station itself."""

    name: str
    severity: Severity | None  # None: it is over
    message: str = ""
    vehicle: str = ""  # if it concerns one


OperatorAction = Acknowledge | Shelve | LoadTank | Extend
Action = OperatorAction | Predict | Split | Trouble
