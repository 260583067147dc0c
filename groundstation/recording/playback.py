"""Plays a recording onto the wire."""

import heapq
import math
import secrets
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping

import msgspec
import numpy as np
import zmq

from groundstation.link.sockets import attach, open_socket
from groundstation.telemetry.column import is_present
from groundstation.telemetry.history import History
from groundstation.telemetry.names import unescape
from groundstation.telemetry.series import Series

_ROWS_AT_ONCE = 2048
_WAIT = 100  # ms between looks at `stop`
_DELIVERY = 10_000  # ms for the last messages to leave


def publish(
    history: History, endpoint: str, speed: float, stop: threading.Event, tell: Callable[[str], object]
) -> int:
    """Waits for a subscriber, then sends every message, marked as a replay. Returns how many it sent."""
    marks = {"source": "replay"} | (
        {"simulated": 1} if "sim" in history.configuration.get("sources", ()) else {}
    )
    boots: dict[object, int] = defaultdict(
        lambda: secrets.randbits(31)
    )  # so that a second playback is a restart
    # A replay keeps its stamps, so those that the station had to correct go out corrected.
    is_aligned = any(
        event.kind == "clock" and (event.detail.get("cause"), event.detail.get("offset")) != ("first", 0)
        for event in history.events
    )
    # With NODROP a slow subscriber slows the playback down, and loses nothing.
    with open_socket(zmq.XPUB, xpub_nodrop=1, sndhwm=10_000, sndtimeo=_WAIT) as socket:
        tell(f"Waiting for a subscriber on {attach(socket, endpoint, bind=True)}")
        while not socket.poll(_WAIT):
            if stop.is_set():
                return 0
        tell(f"Playing {history.end - history.start:.1f} s of telemetry at {speed:g}×")
        streams = [
            _messages(series, marks, boots, is_aligned) for own in history.vehicles.values() for series in own
        ]
        origin, sent = time.perf_counter(), 0
        for due, topic, payload in heapq.merge(*streams, key=lambda message: message[0]):
            lead = origin + (due - history.start) / speed - time.perf_counter()
            if lead > 0.001:
                stop.wait(lead)
            while not stop.is_set():
                try:
                    socket.send_multipart([topic, payload])
                    break
                except zmq.Again:
                    pass
            else:
                return sent
            sent += 1
        socket.close(linger=_DELIVERY)
        return sent


def _messages(
    series: Series, marks: Mapping[str, object], boots: dict[object, int], is_aligned: bool
) -> Iterator[tuple[float, bytes, bytes]]:
    """In order of arrival, each with the session time at which it is due."""
    topic, encoder, due = unescape(series.topic).encode(), msgspec.msgpack.Encoder(), -math.inf
    fields = [name for name in series.fields if _name_as_sent(name, series) != "timestamp"]
    for start in range(0, len(series), _ROWS_AT_ONCE):
        block = series.read(start, start + _ROWS_AT_ONCE, fields)
        stamps = block.session_time if is_aligned else block.time
        messages = [{"seq": start + row, "timestamp": stamp} for row, stamp in enumerate(stamps.tolist())]
        for name, column in block.fields.items():
            field, values = _name_as_sent(name, series), column.tolist()
            for row in np.flatnonzero(is_present(column)).tolist():
                messages[row][field] = values[row]
        for moment, message in zip(block.session_time.tolist(), messages, strict=True):
            due = max(due, moment)
            if "boot" in message:
                message["boot"] = boots[str(message["boot"]).removesuffix(".0")]
            yield due, topic, encoder.encode({**message, **marks})


def _name_as_sent(column: str, series: Series) -> str:
    base, mark, number = column.rpartition("~")
    return unescape(base if mark and number.isdecimal() and base in series.columns else column)
