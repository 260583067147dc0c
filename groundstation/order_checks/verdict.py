"""Checks an order against the formation as it is, before anything is sent."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

import msgspec
import numpy as np

from groundstation.alarms.alarm import Alarm
from groundstation.commanding.dispatcher import ROLL_CALL
from groundstation.commanding.orders import MANEUVER, Order, describe
from groundstation.commanding.tracked_command import Contact
from groundstation.commanding.upload_content import differences
from groundstation.errors import UserError
from groundstation.files.toml import convert
from groundstation.flight_dynamics.maneuver_checks import judge_burns
from groundstation.formation.situation import Scheduled, Situation
from groundstation.link.vehicle import Rejected
from groundstation.link.wire import UPLOADS, content_hash
from groundstation.order_checks import look_ahead
from groundstation.order_checks.look_ahead import Ahead
from groundstation.path_checks import path_preview, walls_separation_fuel
from groundstation.path_checks.check import Check, Level, unchecked
from groundstation.plugin import Model, Preview
from groundstation.plugin.watchdog import watched
from groundstation.plugin_loader import PluginFailure, catalogue
from groundstation.telemetry import defaults
from groundstation.telemetry.names import unescape

_MOST_LISTED = 6
_FARTHEST = 1e9  # s
_AT_REST = 2e-3  # m/s
RUNNING = "running test"  # the check that only waiting gets past

_TO_JUDGE = 10.0  # s, after which a plugin has hung


class Verdict(msgspec.Struct, frozen=True):
    order: Order  # with its vehicles named
    checks: list[Check]
    situation: Situation  # that it is checked from
    thrusts: bool
    dv: dict[str, float] = {}  # m/s, by vehicle
    paths: dict[str, np.ndarray] = {}
    is_later: bool = False  # `situation` is not now, but where another test should end
    duration: float | None = None  # s, of a plan
    fuel: dict[str, float] = {}  # kg that a plan needs with its reserve, by vehicle, where that is known
    end: Situation | None = None  # where a plan should leave the formation

    def at(self, *levels: Level) -> list[Check]:
        return [check for check in self.checks if check.level in levels]

    @property
    def unchecked(self) -> list[Check]:
        return [check for check in self.checks if not check.is_checked]

    def refusal(self, override: str | None) -> str | None:
        """Why the order may not go, with this reason for an override."""
        blocking = self.at("invalid") or ([] if override and override.strip() else self.at("refused"))
        advice = "" if self.at("invalid") else " To send it anyway, override the checks with a reason."
        return (
            f"Nothing was sent: {'; '.join(one.message for one in blocking)}.{advice}" if blocking else None
        )


def judge(
    order: Order,
    situation: Situation,
    contacts: Mapping[str, Contact],
    began: Situation | None = None,
    ahead: Ahead | None = None,
) -> Verdict:
    """`contacts` are the order's vehicles. If the plugin throws, it is judged as with none.

    `began` is the formation as its running test began. With `ahead`, the order is that test's start.
    """
    if situation.testbed in catalogue().testbeds:
        part = (
            ("gain check", {"gains": None})
            if order.name == "load_gains"
            else ("model", {"model": None, "plan": None})
        )
        # The guard has reported the failure and taken that part away, so the second try goes without it.
        with suppress(PluginFailure), catalogue().guard(situation.testbed, part[0], **part[1]):
            return watched(lambda: _in_turn(order, situation, contacts, began, ahead), _TO_JUDGE)
    return _in_turn(order, situation, contacts, began, ahead)


def _in_turn(
    order: Order,
    now: Situation,
    contacts: Mapping[str, Contact],
    began: Situation | None,
    ahead: Ahead | None,
) -> Verdict:
    """A plan that must wait for another test is judged from where that should end."""
    is_testing = any(one.is_testing for one in now.vehicles if one.name in contacts)
    start = ahead.start if ahead else None
    if start is None and (ahead or (is_testing and (order.starts or order.name == "load_plan"))):
        with suppress(UserError, Rejected):  # then it is judged from now, which says that a test is running
            start = look_ahead.when_free(now, began, catalogue().testbeds.get(now.testbed or ""))
    if start is None or start is now:
        return _judge(order, ahead.loaded(now) if ahead else now, contacts)
    verdict = _judge(order, ahead.loaded(start) if ahead else start, contacts)
    checks = []
    if not ahead:
        message = f"a test is already running, for {start.time - now.time:.0f} s more"
        checks.append(Check(RUNNING, "invalid", f"{message}. This is checked from where that should end"))
    if (speed := max(float(np.linalg.norm(one.velocity)) for one in start.vehicles)) > _AT_REST:
        message = f"the test before ends at {1000 * speed:.0f} mm/s, and this is taken to follow it at once"
        checks.append(Check("start", "caution", message))
    return msgspec.structs.replace(verdict, checks=checks + verdict.checks, is_later=True)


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
        *_as_queued(order, situation, thrusts),
    ]
    testbed, preview = catalogue().testbeds.get(situation.testbed or ""), None
    try:
        if order.name == "load_gains" and testbed and testbed.gains:
            convert(order.args, testbed.gains, "the gain set")
            checks.append(Check("ranges", "passed", "every value is in range, and every loop is stable"))
            checks += _changes(order, situation)
        elif order.name == "load_gains":
            checks.append(unchecked("ranges", "the gain set", [path_preview.NO_MODEL]))
        elif order.name == MANEUVER or (order.name == "impulse" and situation.chief):
            found, paths = _in_orbit(order, situation, contacts, testbed.model if testbed else None)
            return Verdict(order, checks + found, situation, thrusts, _sizes(order), paths)
        elif order.name == "impulse":
            preview = path_preview.of_impulse(order, situation, testbed, delay)
            if not (testbed and testbed.model):
                checks.append(unchecked("thrust", "its size", [path_preview.NO_MODEL]))
        elif order.name == "setpoint":
            preview = path_preview.of_setpoint(order, situation, delay)
            checks.append(unchecked("path", "the way that it takes", [path_preview.OWN_CONTROLLER]))
        elif order.starts or order.name == "load_plan":
            preview = path_preview.of_plan(order, situation, testbed, delay)
            if is_starting:
                change = "change what it flies" if order.name == "load_plan" else "be a second"
                message = f"a start already waits for its time tag, and this would {change}"
                checks.append(Check("on board", "refused", message))
    except (UserError, Rejected) as error:
        return Verdict(
            order, [Check("ranges", "invalid", str(error).rstrip(".")), *checks], situation, thrusts
        )
    if order.name == "load_gains" and thrusts:
        preview = "only a rehearsal shows how a test flies with other gains"
    if preview == path_preview.DIFFERENT_PLANS:
        checks.append(Check("path", "refused", f"the path is not checked, since {preview}"))
    elif isinstance(preview, str):
        checks.append(unchecked("path", "the path", [preview]))
        if thrusts:
            checks.append(unchecked("fuel", "the fuel", ["the path is not"]))
    if not isinstance(preview, Preview):
        return Verdict(order, checks, situation, thrusts, _sizes(order))
    checks += [Check("thrust", "refused", problem) for problem in preview.too_hard]
    if testbed and testbed.model and not preview.too_hard and order.name != "setpoint":
        checks.append(Check("thrust", "passed", "it is in range, and the thrusters can fly it"))
    burning, pace = order.vehicles if order.name == "impulse" else (), _pace(contacts)
    checks += [
        *walls_separation_fuel.clearances(preview, situation, burning, pace),
        *walls_separation_fuel.fuel(preview, situation, pace),
    ]
    names = [one.name for one in situation.vehicles]
    totals = zip(names, preview.dv[:, -1].tolist(), strict=True)
    dv = {name: total for name, total in totals if name in contacts and not np.isnan(total)}
    paths = {
        name: path for name, path in zip(names, preview.positions, strict=True) if np.isfinite(path).all()
    }
    if situation.chief or not (order.starts or order.name == "load_plan"):  # in orbit it is only the start
        return Verdict(order, checks, situation, thrusts, dv, paths)
    needs = zip(names, (walls_separation_fuel.RESERVE * preview.fuel[:, -1]).tolist(), strict=True)
    fuel = {name: kg for name, kg in needs if not np.isnan(kg)}
    end = look_ahead.after(situation, preview, delay)
    return Verdict(order, checks, situation, thrusts, dv, paths, False, float(preview.time[-1]), fuel, end)


def _as_queued(order: Order, situation: Situation, thrusts: bool) -> Iterator[Check]:
    """A queue loads with no arming, and its start must fly what its criteria are for."""
    if order.card and order.name in UPLOADS and thrusts:
        yield Check("queue", "invalid", "another test is running or about to start")
    elif order.card and order.starts:
        for kind, noun in (("plan", "plan"), ("gains", "gain set")):
            if (wanted := getattr(order.card, kind)) is None:
                continue
            held = [getattr(one, kind) for one in situation.vehicles if one.name in order.vehicles]
            is_changing = any(one.name == f"load_{kind}" for one in situation.scheduled)
            if is_changing or any(one is not None and content_hash(one) != wanted for one in held):
                yield Check("queue", "invalid", f"the {noun} on board is not that of “{order.card.name}”")
            elif None in held:
                yield unchecked("queue", f"the {noun} on board", ["the vehicles do not say which it is"])


def _in_orbit(
    order: Order, situation: Situation, contacts: Mapping[str, Contact], model: Model | None
) -> tuple[list[Check], dict[str, np.ndarray]]:
    if situation.chief is None:
        raise Rejected("a maneuver is for a formation in orbit, and no vehicle sends an `orbit` packet")
    if len(contacts) > 1:
        raise Rejected("in orbit, a burn goes to one vehicle")
    ((name, contact),) = contacts.items()
    steps = [
        Scheduled(
            name,
            part.name,
            part.args if part.is_yaw else {"dv": path_preview.read_dv(part).tolist()},
            0.0 if part.at is None else min(max(0.0, part.at + contact.offset - situation.time), _FARTHEST),
        )
        for part in order.parts
    ]
    return judge_burns(steps, order.args.get("end"), situation, model, contact.pace)


def _changes(order: Order, situation: Situation) -> Iterator[Check]:
    known = next((one.gains for one in situation.vehicles if one.name in order.vehicles), None)
    if known is not None:
        found = list(differences(known, order.args))
        more = f"; and {len(found) - _MOST_LISTED} more" if len(found) > _MOST_LISTED else ""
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


def _pace(contacts: Mapping[str, Contact]) -> float:
    return max(contact.pace for contact in contacts.values())


def _sizes(order: Order) -> dict[str, float]:
    burns = [float(np.linalg.norm(part.args["dv"])) for part in order.parts if part.is_burn]
    return dict.fromkeys(order.vehicles, sum(burns)) if burns else {}


def _timing(order: Order, contacts: Mapping[str, Contact]) -> Iterator[Check]:
    """A formation's tag is on its first vehicle's clock."""
    name, first = next(iter(contacts.items()))
    lead = 2 * ROLL_CALL * first.pace if order.is_all_or_none else 0.0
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
            problems.append(f"{name} {contact.staleness}")
        elif contact and thrusts and one.age > defaults.OLDEST_STATE * contact.pace:
            problems.append(f"{name}'s last state is {one.age:.0f} s old")
        elif contact and thrusts and not one.is_converged:
            problems.append(f"{name}'s estimator has not converged")
    yield from (Check("telemetry", "refused", problem) for problem in problems)
    if not problems:
        yield Check("telemetry", "passed", f"it is {max(one.age for one in contacts.values()):.1f} s old")
