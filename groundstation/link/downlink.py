"""The station's telemetry socket."""

import time
from collections.abc import Sequence

import zmq

from groundstation.link.sockets import attach, open_socket
from groundstation.telemetry.frames import MAX_NAME, MAX_PAYLOAD, Frames

_QUEUE = 200_000  # messages held while the station is busy
_BATCH = 4000


class StationClock:
    """Unix time at the start, then a steady count, so that setting the system clock changes nothing."""

    def __init__(self) -> None:
        self.origin = time.time() - time.perf_counter()

    def now(self) -> float:
        return self.origin + time.perf_counter()


class Downlink:
    def __init__(self, endpoints: Sequence[str], bind: bool, clock: StationClock) -> None:
        # No MAXMSGSIZE: one frame over it would end the connection for good.
        self.socket = open_socket(zmq.SUB, rcvhwm=_QUEUE, subscribe=b"")
        self.endpoints = [attach(self.socket, endpoint, bind) for endpoint in dict.fromkeys(endpoints)]
        self.is_behind = False  # the last batch was full
        self._clock = clock

    def receive(self) -> Frames:
        """The messages that are waiting, up to one batch."""
        frames = Frames(0.0, [], [], [], [])
        receive, origin, counter = self.socket.recv, self._clock.origin, time.perf_counter
        no_wait = int(zmq.NOBLOCK)
        try:
            for _ in range(_BATCH):
                first = receive(no_wait, False)  # a Frame knows `more` without a call into the socket
                topic = first.bytes
                last = receive(no_wait, False) if first.more else None
                if last is None or last.more:
                    count = 1 if last is None else 2 + len(self.socket.recv_multipart())
                    shown = topic[:MAX_NAME] if count > 1 else b""
                    frames.refused.append((shown, f"it must have two frames, topic and payload, not {count}"))
                elif len(last) > MAX_PAYLOAD or len(topic) > MAX_PAYLOAD:
                    frames.refused.append((topic[:MAX_NAME], f"it is larger than {MAX_PAYLOAD} bytes"))
                else:
                    frames.topics.append(topic)
                    frames.payloads.append(last.bytes)
                    frames.received.append(origin + counter())
        except zmq.Again:
            pass
        self.is_behind = len(frames) == _BATCH
        frames.until = self._clock.now()
        return frames

    def close(self) -> None:
        self.socket.close()
