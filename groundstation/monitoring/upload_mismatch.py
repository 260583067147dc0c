"""Watches whether a formation's vehicles all have the same plan and the same gains."""

from collections.abc import Iterable, Iterator

import numpy as np

from groundstation.alarms.actions import Split
from groundstation.alarms.findings import Finding, Kind
from groundstation.link.wire import UPLOADS, hashes_of
from groundstation.telemetry.block import Block
from groundstation.telemetry.history import History
from groundstation.telemetry.names import natural_order, unescape
from groundstation.telemetry.vehicle_info import Facts

_PERSISTENCE = 4.0  # s, since the vehicles do not all report at one instant
_FORGOTTEN = 2.5  # s behind the others at which a vehicle's report no longer counts
_DIGITS = 8  # of a hash, the fewest that a vehicle reports


class MismatchWatch:
    def __init__(self, history: History, facts: Facts) -> None:
        self._history, self._facts = history, facts
        self._uploads: dict[str, str] = {}  # the start of each hash of what was sent, to its content hash
        self._events_read = 0
        self._told: dict[str, float] = {}  # when each vehicle last sent `info`
        self._since: dict[str, float] = {}
        self._raised: dict[str, Kind] = {}

    def report(self, split: Split, time: float) -> Iterator[Finding]:
        """The uplink saw it happen. If it lasts, the vehicles' hashes will show that."""
        kind = _kind(split.vehicles, split.what)
        yield Finding(kind, time, "warning", split.message)
        if split.what not in self._raised:
            yield Finding(kind, time, None)

    def check(self, blocks: Iterable[Block]) -> Iterator[Finding]:
        told = {
            block.vehicle: float(block.session_time.max(initial=-np.inf, where=block.is_live()))
            for block in blocks
            if block.packet == "info"
        }
        self._told |= told
        now = max(self._told.values()) if told else -np.inf
        for what in ("plan", "gains") if np.isfinite(now) else ():
            fresh = sorted(
                (name for name, time in self._told.items() if now - time < _FORGOTTEN), key=natural_order
            )
            hashes = {name: digest for name in fresh if (digest := self._facts.text(name, f"{what}_hash"))}
            if self._agree(hashes):
                self._since.pop(what, None)
                if len(hashes) > 1 and what in self._raised:
                    yield Finding(self._raised.pop(what), now, None)
            elif now - self._since.setdefault(what, now) >= _PERSISTENCE:
                each = ", ".join(
                    f"{unescape(name)} has “{self._facts.text(name, what) or what}” ({digest[:6]})"
                    for name, digest in hashes.items()
                )
                kind = self._raised.setdefault(what, _kind(tuple(hashes), what))
                yield Finding(kind, now, "warning", f"The formation is split: {each}")

    def _agree(self, hashes: dict[str, str]) -> bool:
        """Whether the vehicles of each testbed name one upload, though by different hashes of it."""
        self._learn_uploads()
        first: dict[str | None, str] = {}
        for name, digest in hashes.items():
            digest = digest.lower()
            digest = self._uploads.get(digest[:_DIGITS], digest)
            other = first.setdefault(self._facts.testbed(name), digest)
            digits = max(_DIGITS, min(len(digest), len(other)))
            if digest[:digits] != other[:digits]:
                return False
        return True

    def _learn_uploads(self) -> None:
        for event in self._history.events[self._events_read :]:
            self._events_read += 1
            if event.kind == "command" and event.detail.get("name") in UPLOADS:
                hashes = hashes_of(event.detail["args"])
                self._uploads |= {digest[:_DIGITS]: hashes[0] for digest in hashes}


def _kind(vehicles: tuple[str, ...], what: str) -> Kind:
    return Kind("split-formation", vehicles, part=what, role="symptom")
