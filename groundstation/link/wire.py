"""Commands and replies as they cross the wire, and the default endpoints."""

import hashlib
import json
from typing import Any, Literal

import msgspec

TELEMETRY_ENDPOINT = "tcp://127.0.0.1:9872"
COMMAND_ENDPOINT = "tcp://127.0.0.1:9873"

Stage = Literal["accepted", "rejected", "executing", "completed", "failed", "cancelled", "expired"]
UPLOADS = ("load_plan", "load_gains")
FINAL_STAGES = frozenset({"rejected", "completed", "failed", "cancelled", "expired"})


class CommandMessage(msgspec.Struct, frozen=True, omit_defaults=True):
    id: str
    vehicle: str
    name: str
    args: dict[str, Any]
    expires: float  # s, on the vehicle's clock, as is `at`
    at: float | None = None
    boot: Any = None
    serial: int | None = None


class Reply(msgspec.Struct, frozen=True, omit_defaults=True):
    id: str
    vehicle: str
    stage: Stage
    reason: str | None = None
    hash: str | None = None
    boot: Any = None
    time: float | None = None  # s on the vehicle's clock, at which it reached this stage
    began: float | None = None  # likewise, when it began to run
    waiting: list[CommandMessage] = []  # in answer to a ping: the commands that wait for their time tags


def content_hash(args: dict[str, Any]) -> str:
    """SHA-256 of an upload's `args`, written as compact JSON with sorted keys."""
    text = json.dumps(args, sort_keys=True, separators=(",", ":"), default=str)
    return hashlib.sha256(text.encode()).hexdigest()
