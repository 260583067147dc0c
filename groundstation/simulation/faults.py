"""Faults as people write them, and the two that any simulated link can have."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from msgspec import Meta

from groundstation.errors import UserError
from groundstation.files.toml import convert, read_settings
from groundstation.link.radio import Inbox, Transport
from groundstation.plugin import Fault, Scenario

COMMAND = (
    "fault"  # injects one into a running simulator; its one argument, `fault`, is as on the command line
)
_OTHER_WORDS = {"left": "kg", "kg_left": "kg", "kg-left": "kg"}


class LinkOutage(Fault, frozen=True, tag="link-outage"):
    """Nothing gets through, either way."""

    duration: Annotated[float, Meta(gt=0, description="Duration (s)")] = 10.0
    vehicle: str | None = None


class LinkLoss(Fault, frozen=True, tag="link-loss"):
    """A share of the telemetry is lost at random."""

    fraction: Annotated[float, Meta(ge=0, le=1, description="Share lost")] = 0.1
    vehicle: str | None = None


def fault_kinds(scenarios: Sequence[Scenario]) -> dict[str, type[Fault]]:
    kinds: list[type[Fault]] = [
        *(kind for scenario in scenarios for kind in scenario.faults),
        LinkOutage,
        LinkLoss,
    ]
    return {str(kind.__struct_config__.tag): kind for kind in kinds}


def parse_fault(text: str, scenario: Scenario, vehicles: Sequence[str]) -> Fault:
    """From the form `thruster-dead,vehicle=sat2,thruster=3,at=60`."""
    name, *settings = (part.strip() for part in text.split(","))
    kinds = fault_kinds([scenario])
    if name.casefold() not in kinds:
        raise UserError(f"There is no fault called {name} in {scenario.name}. There are: {', '.join(kinds)}.")
    values = {
        _OTHER_WORDS.get(key, key): value for key, value in read_settings(settings, f"--fault {name}").items()
    }
    if "vehicle" in values and values["vehicle"] not in vehicles:
        raise UserError(
            f"--fault {name}: there is no {values['vehicle']}. The vehicles are {', '.join(vehicles)}."
        )
    return convert(values, kinds[name.casefold()], f"--fault {name}")


class FaultyLink:
    """A transport that passes everything on, until it is given a fault."""

    def __init__(self, link: Transport, seed: int) -> None:
        self.time = 0.0
        self._link = link
        self._random = np.random.default_rng([seed, 1])  # apart from the flight's own noise
        self._silent_until: dict[str | None, float] = {}  # by vehicle; None is all
        self._loss: dict[str | None, float] = {}

    def inject(self, fault: LinkOutage | LinkLoss) -> None:
        if isinstance(fault, LinkOutage):
            self._silent_until[fault.vehicle] = self.time + fault.duration
        else:
            self._loss[fault.vehicle] = fault.fraction

    def publish(self, topic: bytes, payload: bytes) -> None:
        if self._silent_until or self._loss:
            vehicle = topic.partition(b"/")[0].decode()
            loss = self._loss.get(vehicle, self._loss.get(None, 0.0))
            if self._is_out(vehicle) or (loss and self._random.random() < loss):
                return
        self._link.publish(topic, payload)

    def inbox(self, vehicle: str) -> Inbox:
        inbox = self._link.inbox(vehicle)
        if self._silent_until and self._is_out(vehicle):
            inbox.clear()
        return inbox

    def _is_out(self, vehicle: str) -> bool:
        return self.time < max(self._silent_until.get(name, -math.inf) for name in (vehicle, None))
