"""Where every order passes: authority, checks, approval, the send, and what is watched after it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from groundstation.alarms.actions import Action
from groundstation.commanding import situation_builder
from groundstation.commanding.all_or_none import AllOrNone
from groundstation.commanding.authority import Authority, Operator
from groundstation.commanding.dispatcher import LIFETIME, Dispatcher
from groundstation.commanding.orders import ARMED_FOR, Order, describe
from groundstation.commanding.pending_commands import Pending
from groundstation.commanding.tracked_command import Batch, Contact, Log
from groundstation.errors import UserError
from groundstation.flight_dynamics.achieved_dv import Burns
from groundstation.flight_dynamics.burn_sequences import Sequences
from groundstation.flight_dynamics.maneuvers import Maneuver
from groundstation.formation.situation import Situation
from groundstation.gnc.orbit import OrbitError
from groundstation.gnc.orbit.elements import orbit_of
from groundstation.link.uplink import CommandLink
from groundstation.link.wire import UPLOADS
from groundstation.order_checks.look_ahead import Ahead, as_it_began
from groundstation.order_checks.verdict import RUNNING, Verdict, alarming, judge
from groundstation.processing.pipeline import Pipeline
from groundstation.rehearsal.active_prediction import ActivePrediction
from groundstation.station import protocol

APPROVAL_WAIT = 60.0  # s
_LEAD = 120.0  # s at least from now to a burn that the station places


class CommandProcessor:
    def __init__(
        self,
        pipeline: Pipeline,
        uplink: CommandLink,
        contacts: Callable[[], dict[str, Contact]],
        log: Log,
        act: Callable[[Action], None],
        needs_approval: bool,
    ) -> None:
        self.dispatcher = Dispatcher(uplink, contacts, log)
        self.authority = Authority(lambda message: log("authority", "", message, {}))
        self.prediction = ActivePrediction(self._situate, act)
        self.needs_approval = needs_approval
        self._history, self._facts = pipeline.history, pipeline.monitor.facts
        self._contacts, self._log, self._board = contacts, log, pipeline.monitor.board
        self._all_or_none, self._burns = AllOrNone(self.dispatcher, act), Burns(self._history, self._facts)
        self._sequences, self._pending = Sequences(self.dispatcher), Pending(self._history, self._facts)
        self._aborted = -math.inf
        self.dispatcher.on_abort = self._stopped
        self._queue: dict[str, Batch] = {}  # awaiting approval

    def check(self, order: Order, now: float, ahead: Ahead | None = None) -> Verdict:
        targets, _ = self.dispatcher.targets(order, now)
        situation = self._situate(self._history.end, None, *targets)
        began = as_it_began(situation, self._history)
        return alarming(judge(order, situation, targets, began, ahead), self._board.open)

    def place(self, maneuver: Maneuver, now: float) -> Verdict:
        """Gives a maneuver its vehicle and its time tags, where it has none, and checks it."""
        situation = self._situate(self._history.end, None)
        if situation.chief is None:
            raise UserError("A maneuver is for a formation in orbit, and no vehicle sends an `orbit` packet.")
        deputies = [one.name for one in situation.vehicles if one.name != situation.chief.name]
        if maneuver.vehicle is None and len(deputies) != 1:
            raise UserError(f"Name the maneuver's vehicle: {', '.join(deputies) or 'there is no deputy'}.")
        name = maneuver.vehicle or deputies[0]
        contact = self.dispatcher.targets(Order("ping", (name,)), now)[0][name]
        orbit = orbit_of(np.array(situation.chief.state), situation.time - contact.offset)
        try:
            orbit.check()
        except OrbitError as error:
            raise UserError(str(error)) from error
        earliest = contact.clock + _LEAD + LIFETIME * contact.pace
        return self.check(maneuver.placed(orbit, self._facts.craft(name), earliest).order(name), now)

    def rehearse(self, order: Order, flights: int, now: float, ahead: Ahead | None = None) -> None:
        verdict = self.check(order, now, ahead)
        if invalid := [check for check in verdict.at("invalid") if check.name != RUNNING]:
            raise UserError(f"It cannot be rehearsed: {invalid[0].message}.")
        if ahead or verdict.is_later:
            self.prediction.rehearse_from(verdict.order, verdict.situation, verdict.is_later, flights)
            return
        offset = self._contacts()[verdict.order.vehicles[0]].offset
        at = order.parts[0].at
        self.prediction.rehearse(
            verdict.order, self._history.end, None if at is None else at + offset, flights
        )

    def send(self, order: Order, operator: Operator, now: float, armed: float | None = None) -> protocol.Sent:
        """A refusal is recorded too. `armed` is when a console that keeps no timer of its own armed it."""
        try:
            if order.name == "abort" or (order.name == "hold" and order.at is None):
                return self._stop(order, operator, now)
            self.authority.require(operator)
            if armed is not None and not max(self._aborted, now - ARMED_FOR) < armed:
                why = "an abort came" if self._aborted >= armed else f"{ARMED_FOR} s passed"
                raise UserError(f"Nothing was sent: {why} since it was armed. Arm it again.")
            verdict = self._passed(order, now)
        except UserError as error:
            what, detail = (
                describe(order.name, order.args, order.at),
                {"operator": operator.name, "order": order},
            )
            self._log("refusal", "", f"{what}, from {operator.name}. {error}", detail)
            raise
        self.authority.claim(operator)
        wait: dict[str, Any] = {"reason": "until a second operator approves"} if self.needs_approval else {}
        targets, _ = self.dispatcher.targets(verdict.order, now)
        batch = self.dispatcher.queue(order, targets, operator.name, now, checks=verdict.checks, **wait)
        if self.needs_approval:
            self._queue[batch.id] = batch
        else:
            self._release(batch, verdict, now)
        return _sent(batch)

    def approve(self, key: str, operator: Operator, now: float) -> protocol.Sent:
        """The checks run again, since the formation has moved on."""
        self.authority.require(operator, needs_authority=False)
        if (batch := self._queued(self._whole_id(key))) is None:
            raise UserError("That command is not waiting for approval.")
        if batch.operator == operator.name:
            raise UserError(f"{operator.name} sent it, so another operator must approve it.")
        try:
            self.authority.require(Operator(batch.operator))
            verdict = self._passed(batch.order, now)
        except UserError as error:
            self._withdraw(batch, "cancelled", str(error))
            raise
        del self._queue[batch.id]
        for command in batch.commands:
            command.note(f"approved by {operator.name}", approver=operator.name, checks=verdict.checks)
        self._release(batch, verdict, now)
        return _sent(batch)

    def cancel(self, key: str, operator: Operator, now: float) -> protocol.Sent:
        """Any operator may decline what awaits approval. Cancelling a time tag needs authority."""
        batch = self._queued(key := self._whole_id(key))
        self.authority.require(operator, needs_authority=batch is None)
        if batch:
            self._withdraw(batch, "cancelled", f"withdrawn by {operator.name}")
            return protocol.Sent([], [])
        command = self.dispatcher.open[key]
        if command.at is None or command.known not in ("sent", "accepted"):
            raise UserError(
                "Only a command that waits for its time tag can be cancelled. Abort ends a running one."
            )
        self.dispatcher.targets(Order("cancel", (command.vehicle,)), now)
        self.authority.claim(operator)
        cancel = self.dispatcher.cancel(command, operator.name, now)
        self.prediction.drop()
        return _sent(cancel)

    def listen(self, now: float) -> None:
        self.dispatcher.listen(now)
        self._all_or_none.watch(self._contacts(), now)

    def watch(self, now: float) -> None:
        for command in self.dispatcher.open.values():
            self._burns.add(command)
            self._pending.add(command)  # those found on board
        if self._facts.chief:
            self._sequences.adopt(self.dispatcher.open.values(), now)
        self._pending.tidy()
        self.dispatcher.watch(now)
        self._all_or_none.watch(self._contacts(), now)
        self._sequences.watch(now)
        self._burns.watch()
        self.prediction.watch(self._history.end, self._pending.is_timed)
        for batch in [batch for batch in self._queue.values() if now - batch.queued > APPROVAL_WAIT]:
            self._withdraw(batch, "expired", f"no one approved it within {APPROVAL_WAIT:g} s")

    def finish(self, now: float) -> None:
        self.dispatcher.listen(now)
        self.dispatcher.finish()

    def _stop(self, order: Order, operator: Operator, now: float) -> protocol.Sent:
        """An abort or a hold needs no checks, approval or command authority."""
        self.authority.require(operator, needs_authority=False)
        self._clear_queue(order, operator.name, now)  # even if it cannot be sent
        if order.name == "abort":
            abort = self.dispatcher.abort(order.vehicles, operator.name, now)
            return _sent(abort.batch, abort.remarks)
        targets, missed = self.dispatcher.targets(order, now)
        batch = self.dispatcher.queue(Order("hold"), targets, operator.name, now)
        self.dispatcher.release(batch, now)
        self.prediction.drop()
        return _sent(batch, missed)

    def _stopped(self, abort: Batch) -> None:
        self._clear_queue(abort.order, abort.operator, abort.queued)
        self.prediction.drop()
        self._all_or_none.aborted(abort)
        self._sequences.aborted(abort)

    def _clear_queue(self, order: Order, operator: str, now: float) -> None:
        self._aborted = now
        for waiting in list(self._queue.values()):
            self._withdraw(
                waiting, "cancelled", f"{'aborted' if order.name == 'abort' else 'stopped'} by {operator}"
            )

    def _passed(self, order: Order, now: float) -> Verdict:
        verdict = self.check(order, now)
        if refusal := verdict.refusal(order.override):
            raise UserError(refusal)
        return verdict

    def _release(self, batch: Batch, verdict: Verdict, now: float) -> None:
        """The checks may have taken seconds, which must not come out of the vehicles' time to answer."""
        now = max([now, *(one.known_at for one in self._contacts().values())])
        self.dispatcher.release(batch, now)
        self._all_or_none.add(batch, now)
        self._sequences.add(batch, now)
        for command in batch.commands:
            self._burns.add(command)
            self._pending.add(command)
        if verdict.thrusts:
            self.prediction.sent(batch)
        if batch.order.name in UPLOADS:
            situation_builder.keep_upload(batch.order.args)

    def _withdraw(self, batch: Batch, stage: str, reason: str) -> None:
        del self._queue[batch.id]
        for command in batch.commands:
            command.advance(stage, reason)

    def _queued(self, key: str) -> Batch | None:
        return next(
            (batch for batch in self._queue.values() if any(one.id == key for one in batch.commands)), None
        )

    def _whole_id(self, start: str) -> str:
        found = [
            key
            for key, one in self.dispatcher.open.items()
            if start and key.startswith(start) and not one.is_final
        ]
        if len(found) != 1:
            raise UserError(f"{'Several commands have' if found else 'No open command has'} the id {start}.")
        return found[0]

    def _situate(self, time: float, without: Batch | None, *also: str) -> Situation:
        """Of the formation, and of `also`. The commands of `without` do not count as waiting."""
        left_out = {one.id for one in without.commands} if without else set()
        names = list(dict.fromkeys([*self.dispatcher.usual_targets(self._contacts()), *also]))
        waiting = [one for one in self._pending.scheduled(time, left_out) if one.vehicle in names]
        loaded = self._pending.loaded(time, left_out)
        return situation_builder.situation(
            self._history, self._facts, names, time, waiting, loaded, self._burns.thrusts
        )


def _sent(batch: Batch, missed: list[str] | None = None) -> protocol.Sent:
    return protocol.Sent([command.id for command in batch.commands], missed or [])
