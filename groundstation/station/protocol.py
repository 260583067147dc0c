"""What a console and its station say to each other. Both are of one version, so this is not public."""

from typing import Annotated, Any, TypeVar, get_args

import msgspec
import numpy as np

from groundstation.alarms.actions import OperatorAction
from groundstation.alarms.alarm import Alarm
from groundstation.commanding.authority import Move, Operator
from groundstation.commanding.orders import Order
from groundstation.flight_dynamics.maneuvers import Maneuver
from groundstation.order_checks.look_ahead import Ahead
from groundstation.order_checks.verdict import Verdict
from groundstation.rehearsal.status import FLIGHTS, RehearsalStatus, Rehearsed
from groundstation.station.settings import Demo
from groundstation.telemetry.queries import AnyQuery, Query

T = TypeVar("T")
_ARRAY = 1  # the MessagePack extension code


class VehicleStatus(msgspec.Struct, frozen=True):
    age: float  # s since its last packet was sent
    stale: bool
    source: str
    clock: float  # s, its own
    obstacle: str | None  # why it cannot be commanded
    answering: bool  # on the command link
    ever_answered: bool
    is_target: bool  # of an order that names no vehicles
    is_late: bool = False  # it is stale although it is heard


class Pacing(msgspec.Struct, frozen=True):
    """A demo's speed, in times real time."""

    speed: float
    wanted: float
    slowed_for: str  # empty if it is not
    choices: list[float]
    is_paused: bool
    demo: Demo


class LinkStatus(msgspec.Struct, frozen=True):
    name: str
    whereabouts: str
    rate: float  # messages a second
    skipped: int
    restarts: int  # of its bridge
    failure: str  # for which nothing can be heard
    problems: list[str]
    commands: list[str]


class Access(msgspec.Struct, frozen=True):
    """The console that asked, among the others."""

    operator: Operator
    obstacle: str | None  # why it may not command
    holder: str | None  # of command authority
    present: list[Operator]
    needs_approval: bool


class Status(msgspec.Struct, frozen=True):
    """The station's state now, which no recording holds."""

    recording: str
    recording_problem: str | None
    is_moving: bool  # the recording, to another place
    telemetry: list[str]
    rate: float
    lost: int
    skipped: int
    dropped: int
    vehicles: dict[str, VehicleStatus]
    events: int
    alarms: list[Alarm]  # the open ones, with their current values
    now: float  # the station's clock
    access: Access
    rehearsal: RehearsalStatus | None
    pacing: Pacing | None
    links: list[LinkStatus] = []
    has_only_links: bool = False  # no other way for commands

    def lack_of(self, command: str) -> str | None:
        """Why no vehicle can take it, if the link files show that."""
        is_lacking = self.has_only_links and not any(command in one.commands for one in self.links)
        return "No link file has this command." if is_lacking else None


class Ask(msgspec.Struct, frozen=True, tag=True):
    queries: list[AnyQuery]


class Send(msgspec.Struct, frozen=True, tag=True):
    order: Order
    deadline: float  # on the station's clock; an order that a stalled station finds later is dropped
    armed: float | None = None  # likewise


class Approve(msgspec.Struct, frozen=True, tag=True):
    id: str
    deadline: float


class Cancel(msgspec.Struct, frozen=True, tag=True):
    id: str


class Judge(msgspec.Struct, frozen=True, tag=True):
    order: Order
    ahead: Ahead | None = None  # the queued test that it would start


class Place(msgspec.Struct, frozen=True, tag=True):
    """Asks for a maneuver as an order with time tags, judged."""

    maneuver: Maneuver


class Pace(msgspec.Struct, frozen=True, tag=True):
    speed: float | None  # None slows the demo until the operator has sent something, or chosen a speed


class Pause(msgspec.Struct, frozen=True, tag=True):
    """Of a demo."""

    is_paused: bool


class Rehearse(msgspec.Struct, frozen=True, tag=True):
    order: Order | None  # None cancels the one under way
    flights: Annotated[int, msgspec.Meta(ge=1, le=200)] = FLIGHTS
    ahead: Ahead | None = None


class Recall(msgspec.Struct, frozen=True, tag=True):
    """Asks for the latest rehearsal."""


class Hand(msgspec.Struct, frozen=True, tag=True):
    """Moves command authority."""

    move: Move
    text: str = ""


class Act(msgspec.Struct, frozen=True, tag=True):
    action: OperatorAction


class Note(msgspec.Struct, frozen=True, tag=True):
    text: str
    time: float | None = None  # s, session time; None is now


class Relocate(msgspec.Struct, frozen=True, tag=True):
    recording: str


class Stop(msgspec.Struct, frozen=True, tag=True):
    pass


class Answers(msgspec.Struct, frozen=True, tag=True):
    status: Status
    answers: list[msgspec.Raw]


class Sent(msgspec.Struct, frozen=True, tag=True):
    ids: list[str]
    missed: list[str]  # the vehicles that an abort could not reach, and why


class Judged(msgspec.Struct, frozen=True, tag=True):
    verdict: Verdict


class Refused(msgspec.Struct, frozen=True, tag=True):
    reason: str


class Done(msgspec.Struct, frozen=True, tag=True):
    pass


Request = (
    Ask
    | Send
    | Approve
    | Cancel
    | Judge
    | Place
    | Pace
    | Pause
    | Rehearse
    | Recall
    | Hand
    | Act
    | Note
    | Relocate
    | Stop
)
Response = Answers | Sent | Judged | Rehearsed | Refused | Done


def encode(message: object) -> bytes:
    return msgspec.msgpack.encode(message, enc_hook=_pack)


def decode(data: bytes | msgspec.Raw, kind: Any) -> Any:
    return msgspec.msgpack.decode(data, type=kind, ext_hook=_unpack, dec_hook=lambda _, array: array)


def decode_answer(query: Query[T], answer: msgspec.Raw) -> T:
    (kind,) = get_args(type(query).__orig_bases__[0])  # type: ignore[attr-defined]
    result: T = decode(answer, kind)
    return result


def _pack(value: object) -> object:
    if isinstance(value, np.ndarray):
        kind = value.dtype.kind if value.dtype.kind in "iuO" else "f"
        content = value.tolist() if kind == "O" else value.astype(f"<{kind}8", copy=False).tobytes()
        return msgspec.msgpack.Ext(_ARRAY, msgspec.msgpack.encode((kind, value.shape, content)))
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"cannot send a {type(value).__name__}")


def _unpack(code: int, data: memoryview) -> object:
    kind, shape, content = msgspec.msgpack.decode(
        data, type=tuple[str, tuple[int, ...], bytearray | list[str]]
    )
    return (
        np.array(content, object)
        if isinstance(content, list)
        else np.frombuffer(content, f"<{kind}8").reshape(shape)
    )
