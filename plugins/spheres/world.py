"""Satellites, their software and their crosslink, stepped together."""

from collections.abc import Sequence

import numpy as np

from groundstation.plugin import Connect

from . import hardware
from .body import Body
from .crosslink import Crosslink
from .dynamics import State
from .flight_software import FlightSoftware
from .gain_set import GainSet
from .plan import Plan


class World:
    def __init__(
        self, states: Sequence[State], plan: Plan, gains: GainSet, seed: int, connect: Connect
    ) -> None:
        names = [f"sat{number}" for number in range(1, len(states) + 1)]
        link_random, *randoms = np.random.default_rng(seed).spawn(1 + len(states))
        self._crosslink = Crosslink(names, link_random)
        self._bodies = [Body(state, random) for state, random in zip(states, randoms, strict=True)]
        self._links = [connect(name) for name in names]
        self._software = [FlightSoftware(link, names, self._crosslink, plan, gains) for link in self._links]
        self._ticks = 0

    @property
    def time(self) -> float:
        return self._ticks / hardware.TICKS_A_SECOND

    @property
    def busy(self) -> bool:
        return any(software.busy for software in self._software)

    def start_test(self) -> None:
        for software in self._software:
            software.start()

    def step(self) -> None:
        self._crosslink.time = self.time
        for body, link, software in zip(self._bodies, self._links, self._software, strict=True):
            link.publish("truth", software.clock, **body.state._asdict())
            if (on_time := software.tick(body.sense(), body.fuel, body.battery)) is not None:
                body.fire(on_time)
            body.tick()
        self._ticks += 1
