"""The public API for procedures: read channels, wait for conditions, and command, as a console does."""

import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self

import msgspec
from msgspec.structs import replace

from groundstation.commanding import order_files, orders
from groundstation.commanding.orders import Order
from groundstation.console.client import StationClient
from groundstation.console.identity import identify
from groundstation.console.waiter import PAUSE, Waiter
from groundstation.errors import UserError
from groundstation.flight_dynamics.maneuvers import read_maneuver
from groundstation.order_checks import operator_text
from groundstation.rehearsal.status import FLIGHTS
from groundstation.station import discovery, protocol
from groundstation.telemetry.names import split_name
from groundstation.telemetry.queries import Envelope, Latest
from groundstation.telemetry.samples import Samples

__all__ = ["Console", "Draft", "Figure", "NotCompleted", "Outcome", "Samples", "Sent", "UserError", "connect"]
_POINTS = 16384


class Outcome(msgspec.Struct, frozen=True):
    vehicle: str
    stage: str
    reason: str
    achieved: tuple[float, ...] | None  # an impulse's Δv (m/s), once it has been measured


class Figure(msgspec.Struct, frozen=True):
    """Over a rehearsal's flights, in SI units."""

    mean: float
    least: float
    most: float


class NotCompleted(UserError):
    """A command ended in another way, or had not ended in time."""


class Sent:
    def __init__(self, client: StationClient, waiter: Waiter, ids: list[str]) -> None:
        self._client, self._waiter, self._ids = client, waiter, ids

    def outcomes(self) -> list[Outcome]:
        """Where it stands now, on each vehicle."""
        return [
            Outcome(one.vehicle, one.stage, one.remark, tuple(one.facts.get("achieved", ())) or None)
            for one in self._waiter.wait(self._ids, lambda entry: True, 0)
        ]

    def wait(self, timeout: float = 30.0) -> list[Outcome]:
        """Raises NotCompleted unless it completes on every vehicle. A start completes when its test ends."""
        entries = self._waiter.wait(self._ids, lambda entry: False, timeout)
        if problems := [str(entry) for entry in entries if entry.stage != "completed"]:
            raise NotCompleted("\n".join(problems))
        return self.outcomes()

    def cancel(self) -> None:
        """While it waits for approval, or for its time tag. The other vehicles' commands follow."""
        self._client.call(protocol.Cancel(self._ids[0]), protocol.Sent)


class Draft:
    """An order that has not been sent."""

    def __init__(self, client: StationClient, waiter: Waiter, order: Order) -> None:
        self._client, self._waiter, self._order = client, waiter, order
        self._armed: float | None = None

    def check(self) -> list[str]:
        """A line for each check. Raises UserError if they refuse it."""
        verdict = self._client.judge(self._order)
        if refusal := verdict.refusal(None):
            raise UserError(refusal)
        return list(map(operator_text.check_line, verdict.checks))

    def rehearse(self, *, flights: int = FLIGHTS) -> dict[str, Figure]:
        """The figures by name, as `closest_approach`. Raises UserError if a flight goes wrong."""
        prediction = self._waiter.rehearse(self._order, flights)
        if prediction.problems:
            raise UserError(f"In the rehearsal, {'; '.join(prediction.problems)}.")
        return {one.key: Figure(one.mean, one.least, one.most) for one in prediction.figures}

    def arm(self) -> Self:
        """Anything that thrusts must be armed, for each send. It lapses after 10 s, or at an abort."""
        self._armed = self._client.arm()
        return self

    def send(self, *, override: str | None = None) -> Sent:
        """Raises UserError if nothing was sent. `override` is the reason to send it against the checks."""
        armed, self._armed = self._armed, None
        if armed is None and self._client.judge(self._order).thrusts:
            raise UserError("Nothing was sent: this fires thrusters, so call arm() first.")
        sent = self._client.send(replace(self._order, override=override), armed)
        return Sent(self._client, self._waiter, sent.ids)


class Console:
    """Made by `connect`. Times are session times, and a time tag `at` is on the vehicle's clock."""

    def __init__(self, client: StationClient) -> None:
        self._client, self._waiter = client, Waiter(client)

    @property
    def vehicles(self) -> list[str]:
        return list(self._client.ask()[0].vehicles)

    def clock(self, vehicle: str) -> float:
        known = self._client.ask()[0].vehicles
        if vehicle not in known:
            raise UserError(f"There is no {vehicle}.")
        return known[vehicle].clock

    def read(self, channel: str) -> Any:
        """The newest value, such as that of `sat1/state/position[0]`; None if there is none yet."""
        topic, field, index = split_name(channel)
        (row,) = self._client.ask(Latest(topic, math.inf, fill=True))[1]
        value = row.values.get(field) if row else None
        if index is None or value is None:
            return value
        if not isinstance(value, list) or index >= len(value):
            raise UserError(f"{topic}/{field} has no element {index}.")
        return value[index]

    def history(self, channel: str, start: float, end: float) -> Samples:
        """Times and values, with NaN at gaps. Over 32,768 samples are reduced to their extremes."""
        topic, field, index = split_name(channel)
        (curve,) = self._client.ask(Envelope(topic, field, start, end, _POINTS, index))[1]
        return Samples(curve.time, curve.values)

    def wait_until(self, channel: str, condition: Callable[[Any], object], timeout: float = 30.0) -> Any:
        """Returns the value that met the condition, or raises TimeoutError."""
        deadline = time.monotonic() + timeout
        while (value := self.read(channel)) is None or not condition(value):
            if time.monotonic() > deadline:
                raise TimeoutError(
                    f"After {timeout:g} s, {channel} {'has no value' if value is None else f'is {value}'}."
                )
            time.sleep(PAUSE)
        return value

    def plan(self, file: str | Path, *, vehicles: Sequence[str] = (), at: float | None = None) -> Draft:
        return self._draft(replace(order_files.upload("plan", str(file), vehicles), at=at))

    def gains(self, file: str | Path, *, vehicles: Sequence[str] = (), at: float | None = None) -> Draft:
        return self._draft(replace(order_files.upload("gains", str(file), vehicles), at=at))

    def start(self, *, vehicles: Sequence[str] = (), at: float | None = None) -> Draft:
        return self._draft(Order("start", tuple(vehicles), at=at))

    def impulse(self, vehicle: str, dv: Sequence[float], *, at: float | None = None) -> Draft:
        return self._draft(orders.impulse(vehicle, dv, at))

    def setpoint(
        self, vehicle: str, position: Sequence[float], *, yaw: float | None = None, at: float | None = None
    ) -> Draft:
        return self._draft(orders.setpoint(vehicle, position, yaw, at))

    def maneuver(self, file: str | Path, *, vehicle: str | None = None) -> Draft:
        return self._draft(self._client.place(read_maneuver(Path(file), vehicle)))

    def mode(self, name: str, *, vehicles: Sequence[str] = (), at: float | None = None) -> Draft:
        return self._draft(orders.mode(name, vehicles, at))

    def abort(self, *, vehicles: Sequence[str] = ()) -> Sent:
        """At once. Raises UserError if it misses any vehicle; the others still get it."""
        return self._stop(Order("abort", tuple(vehicles)))

    def hold(self, *, vehicles: Sequence[str] = ()) -> Sent:
        """Ends the test, brakes, and keeps station. It goes as an abort does, and completes at rest."""
        return self._stop(Order("hold", tuple(vehicles)))

    def close(self) -> None:
        self._client.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _stop(self, order: Order) -> Sent:
        sent = self._client.send(order)
        if sent.missed:
            raise UserError(" ".join(sent.missed))
        return Sent(self._client, self._waiter, sent.ids)

    def _draft(self, order: Order) -> Draft:
        return Draft(self._client, self._waiter, order)


def connect(
    endpoint: str | None = None, *, operator: str | None = None, key: str | Path | None = None
) -> Console:
    """With no `endpoint`, to the only station on this machine."""
    client = StationClient(discovery.choose(endpoint, "with `connect(endpoint)`"), identify(operator, key))
    try:
        client.ask()
    except UserError:
        client.close()
        raise
    return Console(client)
