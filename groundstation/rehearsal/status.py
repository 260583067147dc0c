"""How a rehearsal stands, as the station tells its consoles."""

import msgspec

from groundstation.commanding.orders import Order
from groundstation.formation.prediction import Prediction

FLIGHTS = 8  # of a rehearsal, unless more are asked for


class RehearsalStatus(msgspec.Struct, frozen=True):
    number: int
    order: Order
    flown: int
    flights: int
    failure: str | None


class Rehearsed(msgspec.Struct, frozen=True, tag=True):
    status: RehearsalStatus
    prediction: Prediction | None
