"""Commands and replies as they cross the wire, and the default endpoints."""

import hashlib
import json
from typing import Any, Literal

import msgspec

from groundstation.link.canonical_json import canonical_json

TELEMETRY_ENDPOINT = "tcp://127.0.0.1:9872"
COMMAND_ENDPOINT = "tcp://127.0.0.1:9873"
NEVER = 1e30  # the expiry of an abort
STATIONS_HEARD_FOR = 5.0  # s
VOIDED = "an abort was sent after it"

Stage = Literal[
    "accepted", "rejected", "executing", "completed", "failed", "cancelled", "expired", "unconfirmed"
]
UNCONFIRMED: Stage = "unconfirmed"  # a bridge has sent it on to a vehicle that does not answer
UPLOADS = ("load_plan", "load_gains")
FINAL_STAGES = frozenset({"rejected", "completed", "failed", "cancelled", "expired", UNCONFIRMED})


class CommandMessage(msgspec.Struct, frozen=True, omit_defaults=True):
    id: str
    vehicle: str
    name: str
    args: dict[str, Any]
    expires: float  # s, on the vehicle's clock, as is `at`
    at: float | None = None
    boot: Any = None
    serial: int | None = None
    station: str | None = None  # that sent it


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
    stations: list[str] = []  # likewise: those that the vehicle has heard lately


def content_hash(args: dict[str, Any]) -> str:
    """SHA-256 of an upload's `args`, written as compact JSON with sorted keys."""
    text = json.dumps(args, sort_keys=True, separators=(",", ":"), default=str)
    return hashlib.sha256(text.encode()).hexdigest()


def hashes_of(args: dict[str, Any]) -> tuple[str, ...]:
    """Each hash by which a vehicle may name an upload: `content_hash`, and two that need no Python."""
    texts = msgspec.msgpack.encode(args), canonical_json(args).encode()
    return content_hash(args), *(hashlib.sha256(text).hexdigest() for text in texts)


def is_hash_of(digest: str, args: dict[str, Any]) -> bool:
    """Whether a vehicle that answers with `digest` has loaded `args`."""
    return digest.lower() in hashes_of(args)
