"""The last pose of each vehicle, whether this link gives it or another of the station's."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import msgspec
import numpy as np
import zmq

from groundstation.bridges.translator import Out
from groundstation.free_flyers.reference import yaw_of
from groundstation.gnc.arrays import Floats
from groundstation.link.sockets import open_socket
from groundstation.telemetry.names import escape, unescape


@dataclass(frozen=True)
class Sighting:
    stamp: float  # s, on the vehicle's clock
    arrival: float  # s, by time.perf_counter
    position: Floats
    yaw: float | None


class Sightings:
    def __init__(self, other_links: Sequence[str]) -> None:
        self.last: dict[str, Sighting] = {}
        self._socket = open_socket(zmq.SUB, None, linger=0) if other_links else None
        self._endpoints, self._followed = list(other_links), set[str]()

    def follow(self, name: str) -> None:
        if self._socket and name not in self._followed:
            self._followed.add(name)
            self._socket.subscribe(f"{escape(name)}/state")
            while self._endpoints:
                self._socket.connect(self._endpoints.pop())

    def from_other_links(self) -> Iterator[Out]:
        with suppress(zmq.Again):
            while self._socket:
                topic, payload = self._socket.recv_multipart(zmq.NOBLOCK)
                fields, (name, _, packet) = msgspec.msgpack.decode(payload), topic.decode().partition("/")
                yield Out(unescape(name), packet, fields["timestamp"], fields, time.perf_counter())

    def add(self, state: Out) -> None:
        """A lost frame is no sighting."""
        if math.isfinite(sum(position := state.fields["position"])):
            yaw = yaw_of(np.array(state.fields["attitude"])) if "attitude" in state.fields else math.nan
            known = yaw if math.isfinite(yaw) else None
            self.last[state.vehicle] = Sighting(state.time, state.arrival, np.array(position), known)

    def close(self) -> None:
        if self._socket:
            self._socket.close()
