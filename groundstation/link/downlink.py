"""The station's telemetry sockets."""

import time
from collections.abc import Sequence

import numpy as np
import zmq

from groundstation.link.connection import Connection
from groundstation.link.payloads import topic_and_payload
from groundstation.link.sockets import Socket, attach, open_socket
from groundstation.telemetry.raw_frames import MAX_FRAME, MAX_NAME, MAX_PAYLOAD, MAX_TOPICS, Frames

_QUEUE = 200_000  # messages held while the station is busy
_HANDFUL = 500  # messages
_BATCH_BYTES = 1 << 23
_DRAIN_BYTES = 1 << 28
_PLAIN = 1 << 13  # bytes; a larger message ends its handful, so that a batch stays small
_NO_WAIT = int(zmq.NOBLOCK)
_CREEP = 1e-5


class StationClock:
    """Unix time at the start, then a steady count, so that setting the system clock changes nothing."""

    def __init__(self) -> None:
        self._run = (time.time(), time.perf_counter(), 1.0)  # what it read, when, and its rate since

    def now(self) -> float:
        reading, then, rate = self._run
        return reading + rate * (time.perf_counter() - then)

    def pause(self, is_paused: bool) -> None:
        """With a demo, so that nothing goes stale or expires. It creeps, to keep events in order."""
        self._run = (self.now(), time.perf_counter(), _CREEP if is_paused else 1.0)


class Downlink:
    def __init__(
        self, endpoints: Sequence[str], bind: bool, clock: StationClock, bridges: Sequence[str] = ()
    ) -> None:
        """It always connects to `bridges`."""
        self._context: zmq.Context[Socket] = zmq.Context()  # so that a flood holds up no other socket
        self._inlets: dict[Socket, Connection | None] = {}
        self.endpoints: list[str] = []
        try:
            for endpoint in dict.fromkeys([*endpoints, *bridges]):
                socket = open_socket(
                    zmq.SUB, self._context, rcvhwm=_QUEUE, maxmsgsize=MAX_FRAME, subscribe=b""
                )
                self._inlets[socket] = (
                    None if bind and endpoint in endpoints else Connection(socket, endpoint)
                )
                if endpoint in endpoints:
                    self.endpoints.append(attach(socket, endpoint, bind) if bind else endpoint)
        except BaseException:
            self.close()
            raise
        self.is_behind = False  # the last batch was full
        self._clock = clock
        self._batch, self._size = Frames(0.0, [], [], [], []), 0  # and its bytes
        self._topics: set[bytes] = set()  # that have come with a frame after them

    def listen(self, most: int) -> None:
        """Notes the arrival of the messages that are waiting, until the batch has about `most`."""
        frames, start = self._batch, self._clock.now()
        busy = list(self._inlets)
        while busy and len(frames) < most and self._size < _BATCH_BYTES:
            inlet, before = busy.pop(0), len(frames.payloads)
            if self._take(inlet, frames):
                busy.append(inlet)
            elif (connection := self._inlets[inlet]) and connection.tend(start):
                reason = f"{connection.endpoint} sent over {MAX_FRAME} bytes in one frame, or is no publisher"
                frames.refused.append((b"", reason))
            self._size += sum(map(len, frames.payloads[before:]))
        self.is_behind, frames.until = bool(busy), self._clock.now()
        if count := len(frames.topics) - len(frames.received):
            frames.received += np.linspace(start, frames.until, count + 1)[1:].tolist()

    def receive(self, most: int) -> Frames:
        """The messages that have come since the last call, up to about `most`."""
        self.listen(most)
        frames, self._batch, self._size = self._batch, Frames(0.0, [], [], [], []), 0
        return frames

    def drain(self, most: int) -> list[Frames]:
        """All that is waiting, in batches. Under a flood it takes one queue's worth, and stays behind."""
        batches: list[Frames] = []
        count = size = 0
        while count <= _QUEUE and size < _DRAIN_BYTES:
            if frames := self.receive(most):
                batches.append(frames)
            if not self.is_behind:
                break
            count += len(frames)
            size += sum(map(len, frames.payloads)) + MAX_PAYLOAD * len(frames.refused)
        return batches

    def close(self) -> None:
        for socket, connection in self._inlets.items():
            (connection or socket).close()
        self._context.term()

    def _take(self, socket: Socket, frames: Frames) -> bool:
        """Takes a handful, and says whether there may be more.

        Asking whether a frame has another after it costs as much as receiving both, so a known topic is not
        asked. If it came alone after all, the next message's topic is found in its payload's place.
        """
        receive, known = socket.recv, self._topics
        add_topic, add_payload = frames.topics.append, frames.payloads.append
        topic = None
        try:
            for _ in range(_HANDFUL):
                topic = None
                topic = receive(_NO_WAIT)
                if topic not in known and not self._is_topic(socket, topic):
                    _add([topic], frames)
                    if len(topic) > _PLAIN:
                        return True
                    continue
                last = receive(_NO_WAIT, False)
                if last.more or len(payload := last.bytes) > _PLAIN or len(topic) > _PLAIN:
                    parts = [topic, last.bytes, *(socket.recv_multipart() if last.more else ())]
                    if len(parts) > 2 and topic in known and _looks_like_topic(parts[1]):
                        _add([parts.pop(0)], frames)
                    _add(parts, frames)
                    return True
                add_topic(topic)
                add_payload(payload)
        except zmq.Again:
            if topic is not None:
                _add([topic], frames)
            return False
        return True

    def _is_topic(self, socket: Socket, frame: bytes) -> bool:
        has_more = bool(socket.getsockopt(zmq.RCVMORE))
        if has_more and len(frame) <= MAX_NAME and len(self._topics) < MAX_TOPICS:
            self._topics.add(frame)
        return has_more


def _add(parts: list[bytes], frames: Frames) -> None:
    topic, payload = topic_and_payload(parts)
    if max(len(topic), len(payload)) > MAX_PAYLOAD:
        frames.refused.append((topic[:MAX_NAME], f"it is larger than {MAX_PAYLOAD} bytes"))
    else:
        frames.topics.append(topic)
        frames.payloads.append(payload)


def _looks_like_topic(frame: bytes) -> bool:
    is_text = len(frame) <= MAX_NAME and frame.isascii()
    return is_text and b"/" in frame and not frame.lstrip().startswith((b"{", b"["))
