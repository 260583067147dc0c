"""Checks an order against the formation as it is, before anything is sent."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

import msgspec
import numpy as np

from groundstation.commanding import hazards, previews
from groundstation.commanding.content import differences
from groundstation.commanding.dispatcher import ROLL_CALL
from groundstation.commanding.hazards import Check, Level
from groundstation.commanding.orbit_checks import judge_burns
from groundstation.commanding.orders import MANEUVER, Order, describe
from groundstation.commanding.tracking import Contact
from groundstation.errors import UserError
from groundstation.files.toml import convert
from groundstation.link.vehicle import Rejected
from groundstation.link.wire import UPLOADS
from groundstation.plugin import Model, Preview
from groundstation.telemetry.alarms import Alarm
from groundstation.telemetry.names import unescape
from groundstation.telemetry.situation import Scheduled, Situation
from groundstation.testbeds import PluginFailure, catalogue

_MOST_LISTED = 6
_OLDEST_STATE = 3.0  # s
_FARTHEST = 1e9  # s


class Verdict(msgspec.Struct, frozen=True):
    order: Order  # with its vehicles named
    checks: list[Check]
    situation: Situation
    thrusts: bool
    dv: dict[str, float] = {}  # m/s, by vehicle
    paths: dict[str, np.ndarray] = {}

    def at(self, *levels: Level) -> list[Check]:
        return [check for check in self.checks if check.level in levels]

    def refusal(self, override: str | None) -> str | None:
        """Why the order may not go, with this reason for an override."""
        blocking = self.at("invalid") or ([] if override and override.strip() else self.at("refused"))
        advice = "" if self.at("invalid") else " To send it anyway, override the checks with a reason."
        return (
            f"Nothing was sent: {'; '.join(one.message for one in blocking)}.{advice}" if blocking else None
        )


def judge(order: Order, situation: Situation, contacts: Mapping[str, Contact]) -> Verdict:
    """`contacts` are the order's vehicles. If the plugin throws, it is judged as with none."""
    if situation.testbed in catalogue().testbeds:
        part = (
            ("gain check", {"gains": None})
            if order.name == "load_gains"
            else ("model", {"model": None, "plan": None})
        )
        with suppress(PluginFailure), catalogue().guard(situation.testbed, part[0], **part[1]):
            return _judge(order, situation, contacts)
    return _judge(order, situation, contacts)


def _judge(order: Order, situation: Situation, contacts: Mapping[str, Contact]) -> Verdict:
    order = msgspec.structs.replace(order, vehicles=tuple(contacts))
    delay = 0.0 if order.at is None else max(0.0, order.at - contacts[order.vehicles[0]].clock)
    is_testing = any(one.is_testing for one in situation.vehicles if one.name in contacts)
    is_starting = any(one.name == "start" and one.vehicle in contacts for one in situation.scheduled)
    thrusts = order.fires or (order.name in UPLOADS and (is_testing or is_starting))
    checks = [
        *_timing(order.parts[0], contacts),
        *_freshness(situation, contacts, thrusts),
        *_waiting(situation, contacts),
    ]
    testbed, preview = catalogue().testbeds.get(situation.testbed or ""), None
    try:
        if order.name == "load_gains" and testbed and testbed.gains:
            convert(order.args, testbed.gains, "the gain set")
            checks.append(Check("ranges", "passed", "every value is in range, and every loop is stable"))
            checks += _changes(order, situation)
        elif order.name == MANEUVER or (order.name == "impulse" and situation.chief):
            found, paths = _in_orbit(order, situation, contacts, testbed.model if testbed else None)
            return Verdict(order, checks + found, situation, thrusts, _sizes(order), paths)
        elif order.name == "impulse":
            preview = previews.of_impulse(order, situation, testbed, delay)
            if not (testbed and testbed.model):
                checks.append(
                    Check("thrust", "caution", f"its size is not checked, since {previews.NO_MODEL}")
                )
        elif order.starts or order.name == "load_plan":
            preview = previews.of_plan(order, situation, testbed, delay)
            if is_starting:
                change = (
                    "this would change what it flies"
                    if order.name == "load_plan"
                    else "this would be a second"
                )
                checks.append(
                    Check("on board", "refused", f"a start already waits for its time tag, and {change}")
                )
    except (UserError, Rejected) as error:
        return Verdict(
            order, [Check("ranges", "invalid", str(error).rstrip(".")), *checks], situation, thrusts
        )
    if isinstance(preview, str):
        level: Level = "refused" if preview == previews.DIFFERENT_PLANS else "caution"
        checks.append(Check("path", level, f"the path is not checked, since {preview}"))
    if not isinstance(preview, Preview):
        return Verdict(order, checks, situation, thrusts, _sizes(order))
    checks += [Check("thrust", "refused", problem) for problem in preview.too_hard]
    if testbed and testbed.model and not preview.too_hard:
        checks.append(Check("thrust", "passed", "it is in range, and the thrusters can fly it"))
    checks += [
        *hazards.clearances(preview, situation, order.name == "impulse"),
        *hazards.fuel(preview, situation),
    ]
    names = [one.name for one in situation.vehicles]
    dv = {
        name: float(total) for name, total in zip(names, preview.dv[:, -1], strict=True) if name in contacts
    }
    paths = {
        name: path for name, path in zip(names, preview.positions, strict=True) if np.isfinite(path).all()
    }
    return Verdict(order, checks, situation, thrusts, dv, paths)


def _in_orbit(
    order: Order, situation: Situation, contacts: Mapping[str, Contact], model: Model | None
) -> tuple[list[Check], dict[str, np.ndarray]]:
    if situation.chief is None:
        raise Rejected("a maneuver is for a formation in orbit, and no vehicle sends an `orbit` packet")
    if len(contacts) > 1:
        raise Rejected("in orbit, a burn goes to one vehicle")
    ((name, contact),) = contacts.items()
    burns = [
        Scheduled(
            name,
            "impulse",
            {"dv": previews.read_dv(part).tolist()},
            0.0 if part.at is None else min(max(0.0, part.at + contact.offset - situation.time), _FARTHEST),
        )
        for part in order.parts
    ]
    return judge_burns(burns, order.args.get("end"), situation, model)


def _changes(order: Order, situation: Situation) -> Iterator[Check]:
    known = next((one.gains for one in situation.vehicles if one.name in order.vehicles), None)
    if known is not None:
        found = list(differences(known, order.args))
        more = f"; and {len(found) - _MOST_LISTED} more" * (len(found) > _MOST_LISTED)
        yield Check("changes", "passed", "; ".join(found[:_MOST_LISTED]) + more or "it is the set on board")


def alarming(verdict: Verdict, alarms: Iterable[Alarm]) -> Verdict:
    """With a caution for each warning that is active on the vehicles that it would fire."""
    found = [
        Check("alarms", "caution", f"{one.name} is active. {one.message}")
        for one in alarms
        if verdict.thrusts
        and one.is_active
        and one.severity == "warning"
        and set(one.vehicles) & set(verdict.order.vehicles)
    ]
    return msgspec.structs.replace(verdict, checks=verdict.checks + found[:_MOST_LISTED])


def _sizes(order: Order) -> dict[str, float]:
    burns = [float(np.linalg.norm(part.args["dv"])) for part in order.parts if part.is_burn]
    return dict.fromkeys(order.vehicles, sum(burns)) if burns else {}


def _timing(order: Order, contacts: Mapping[str, Contact]) -> Iterator[Check]:
    """A formation's tag is on its first vehicle's clock."""
    name, first = next(iter(contacts.items()))
    lead = 2 * ROLL_CALL * first.pace * order.is_in_unison
    if order.at is not None and not first.clock + lead <= order.at < 1e11:
        what = "has passed" if order.at < first.clock else "leaves no time to call it off"
        what = what if order.at < 1e11 else "is not a time"
        clock = f"{unescape(name)}'s clock reads {first.clock:.1f} s"
        yield Check("time tag", "invalid", f"the time tag of {order.at:.10g} s {what}: {clock}")


def _waiting(situation: Situation, contacts: Mapping[str, Contact]) -> Iterator[Check]:
    """So that no burn is sent twice unawares."""
    for one in [one for one in situation.scheduled if one.vehicle in contacts][:_MOST_LISTED]:
        what = f"{describe(one.name, one.args)}, in {max(0.0, one.delay):.0f} s"
        yield Check("on board", "caution", f"{unescape(one.vehicle)} already has this waiting: {what}")


def _freshness(situation: Situation, contacts: Mapping[str, Contact], thrusts: bool) -> Iterator[Check]:
    problems = []
    for one in situation.vehicles:
        name, contact = unescape(one.name), contacts.get(one.name)
        if contact and contact.stale:
            problems.append(f"{name} has not been heard for {contact.age:.0f} s")
        elif contact and thrusts and one.age > _OLDEST_STATE * contact.pace:
            problems.append(f"{name}'s last state is {one.age:.0f} s old")
        elif contact and thrusts and not one.is_converged:
            problems.append(f"{name}'s estimator has not converged")
    yield from (Check("telemetry", "refused", problem) for problem in problems)
    if not problems:
        yield Check("telemetry", "passed", f"it is {max(one.age for one in contacts.values()):.1f} s old")
