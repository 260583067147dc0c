"""Faults as people write them, and the two that any simulated link can have."""

import math
from collections import defaultdict, deque
from collections.abc import Sequence
from functools import partial
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta

from groundstation.errors import UserError
from groundstation.files.toml import convert, read_settings
from groundstation.link.radio import Inbox, Respond, Transport
from groundstation.link.wire import Reply
from groundstation.plugin import Fault, Scenario

COMMAND = (
    "fault"  # injects one into a running simulator; its one argument, `fault`, is as on the command line
)
_OTHER_WORDS = {"left": "kg", "kg_left": "kg", "kg-left": "kg"}


class LinkOutage(Fault, frozen=True, tag="link-outage"):
    """Nothing gets through, either way. With `stored` = 1 the telemetry is kept, and sent afterwards."""

    duration: Annotated[float, Meta(gt=0, description="Duration (s)")] = 10.0
    stored: Annotated[int, Meta(ge=0, le=1, description="Stored (0 or 1)")] = 0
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
        self._inboxes: defaultdict[str, Inbox] = defaultdict(deque)
        self._stores: dict[str | None, bool] = {}
        self._stored: list[tuple[str, bytes, bytes]] = []  # vehicle, topic, payload

    def inject(self, fault: LinkOutage | LinkLoss) -> None:
        if isinstance(fault, LinkOutage):
            self._silent_until[fault.vehicle] = self.time + fault.duration
            self._stores[fault.vehicle] = bool(fault.stored)
        else:
            self._loss[fault.vehicle] = fault.fraction

    def advance(self, time: float) -> None:
        """What was stored goes out when the link returns, in order and ahead of what is new."""
        self.time = time
        if not all(map(self._is_out, {vehicle for vehicle, _, _ in self._stored})):
            waiting, self._stored = self._stored, []
            for _, topic, payload in waiting:
                self.publish(topic, payload)

    def publish(self, topic: bytes, payload: bytes) -> None:
        if self._silent_until or self._loss:
            vehicle = topic.partition(b"/")[0].decode()
            loss = self._loss.get(vehicle, self._loss.get(None, 0.0))
            if self._is_out(vehicle) and self._stores.get(vehicle, self._stores.get(None)):
                marked = msgspec.msgpack.encode(msgspec.msgpack.decode(payload) | {"stored": True})
                self._stored.append((vehicle, topic, marked))
            if self._is_out(vehicle) or (loss and self._random.random() < loss):
                return
        self._link.publish(topic, payload)

    def inbox(self, vehicle: str) -> Inbox:
        arrived, inbox = self._link.inbox(vehicle), self._inboxes[vehicle]
        while arrived:
            message, respond = arrived.popleft()
            if not self._is_out(vehicle):
                inbox.append((message, partial(self._reply, respond)))
        return inbox

    def _reply(self, respond: Respond, reply: Reply) -> None:
        if not self._is_out(reply.vehicle):
            respond(reply)

    def _is_out(self, vehicle: str) -> bool:
        return self.time < max(self._silent_until.get(name, -math.inf) for name in (vehicle, None))
