"""The station's telemetry sockets."""

import math
import time
from collections.abc import Callable, Sequence

import numpy as np
import zmq
from zmq.utils.monitor import parse_monitor_message

from groundstation.link.sockets import Socket, attach, open_socket, waiting
from groundstation.telemetry.frames import MAX_FRAME, MAX_NAME, MAX_PAYLOAD, MAX_TOPICS, Frames

_QUEUE = 200_000  # messages held while the station is busy
_HANDFUL = 500  # messages
_BATCH_BYTES = 1 << 23
_PLAIN = 1 << 13  # bytes; a larger message ends its handful, so that a batch stays small
_GIVEN_UP = 0.2  # s after a disconnection, within which ZeroMQ would have begun to reconnect
_NO_WAIT = int(zmq.NOBLOCK)


class StationClock:
    """Unix time at the start, then a steady count, so that setting the system clock changes nothing."""

    def __init__(self) -> None:
        self.origin = time.time() - time.perf_counter()

    def now(self) -> float:
        return self.origin + time.perf_counter()


class _Inlet:
    """One endpoint. After a frame over the limit ZeroMQ never reconnects; its monitor shows when we must."""

    def __init__(self, endpoint: str, bind: bool) -> None:
        self.socket = open_socket(zmq.SUB, rcvhwm=_QUEUE, maxmsgsize=MAX_FRAME, subscribe=b"")
        events = zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED
        self._monitor: Socket | None = None if bind else self.socket.get_monitor_socket(events)
        self.endpoint = attach(self.socket, endpoint, bind)
        self._cut_at = math.inf

    def reconnect_if_cut(self, now: float) -> bool:
        """Call it only when nothing is waiting, and often: a monitor that is not read stalls ZeroMQ."""
        for message in waiting(self._monitor) if self._monitor else ():
            is_cut = parse_monitor_message(message)["event"] == zmq.EVENT_DISCONNECTED
            self._cut_at = now if is_cut else math.inf
        if now - self._cut_at < _GIVEN_UP:
            return False
        self._cut_at = math.inf
        self.socket.disconnect(self.endpoint)
        self.socket.connect(self.endpoint)
        return True

    def close(self) -> None:
        if self._monitor:
            self.socket.disable_monitor()
            self._monitor.close()
        self.socket.close()


class Downlink:
    def __init__(self, endpoints: Sequence[str], bind: bool, clock: StationClock) -> None:
        self._inlets: list[_Inlet] = []
        try:
            for endpoint in dict.fromkeys(endpoints):
                self._inlets.append(_Inlet(endpoint, bind))
        except BaseException:
            self.close()
            raise
        self.endpoints = [inlet.endpoint for inlet in self._inlets]
        self.is_behind = False  # the last batch was full
        self._clock = clock
        self._topics: set[bytes] = set()  # that have come with a frame after them

    def receive(self, breathe: Callable[[], None], most: int) -> Frames:
        """The messages that are waiting, up to about `most`."""
        frames, start = Frames(0.0, [], [], [], []), self._clock.now()
        busy, size = list(self._inlets), 0
        while busy and len(frames) < most and size < _BATCH_BYTES:
            inlet, before = busy.pop(0), len(frames.payloads)
            if self._take(inlet.socket, frames):
                busy.append(inlet)
            elif inlet.reconnect_if_cut(start):
                reason = f"{inlet.endpoint} sent over {MAX_FRAME} bytes in one frame, or is no publisher"
                frames.refused.append((b"", reason))
            size += sum(map(len, frames.payloads[before:]))
            breathe()
        self.is_behind, frames.until = bool(busy), self._clock.now()
        frames.received = np.linspace(start, frames.until, len(frames.topics)).tolist()
        return frames

    def close(self) -> None:
        for inlet in self._inlets:
            inlet.close()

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
                    frames.refused.append(_miscounted(b"", 1))
                    continue
                last = receive(_NO_WAIT, False)
                if last.more or len(payload := last.bytes) > _PLAIN or len(topic) > _PLAIN:
                    self._take_odd(
                        [topic, last.bytes, *(socket.recv_multipart() if last.more else ())], frames
                    )
                    return True
                add_topic(topic)
                add_payload(payload)
        except zmq.Again:
            frames.refused += [_miscounted(b"", 1)] * (topic is not None)
            return False
        return True

    def _is_topic(self, socket: Socket, frame: bytes) -> bool:
        has_more = bool(socket.getsockopt(zmq.RCVMORE))
        if has_more and len(frame) <= MAX_NAME and len(self._topics) < MAX_TOPICS:
            self._topics.add(frame)
        return has_more

    def _take_odd(self, parts: list[bytes], frames: Frames) -> None:
        if len(parts) == 3 and parts[0] in self._topics and _looks_like_topic(parts[1]):
            frames.refused.append(_miscounted(b"", 1))
            parts = parts[1:]
        if len(parts) != 2:
            frames.refused.append(_miscounted(parts[0], len(parts)))
        elif max(map(len, parts)) > MAX_PAYLOAD:
            frames.refused.append((parts[0][:MAX_NAME], f"it is larger than {MAX_PAYLOAD} bytes"))
        else:
            frames.topics.append(parts[0])
            frames.payloads.append(parts[1])


def _looks_like_topic(frame: bytes) -> bool:
    return len(frame) <= MAX_NAME and b"/" in frame and frame.isascii() and not frame.startswith(b"{")


def _miscounted(topic: bytes, count: int) -> tuple[bytes, str]:
    return topic[:MAX_NAME], f"it must have two frames, topic and payload, not {count}"
