"""The station: one loop that takes in telemetry, sends commands and answers consoles."""

import gc
import math
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

import msgspec
import zmq

from groundstation.archive.journal import Acted, Logged
from groundstation.archive.notes import tidy_note
from groundstation.commanding.authority import Operator
from groundstation.commanding.tracking import Contact
from groundstation.errors import UserError
from groundstation.link.downlink import Downlink, StationClock
from groundstation.link.keys import station_secret
from groundstation.link.uplink import Uplink
from groundstation.station import protocol, registry
from groundstation.station.consoles import Consoles
from groundstation.station.contacts import contacts_of, standings
from groundstation.station.desk import Desk
from groundstation.station.disk_watch import DiskWatch
from groundstation.station.overload import Overload
from groundstation.station.pacing import Pacer
from groundstation.station.pipeline import Pipeline, new_configuration
from groundstation.station.processes import Simulator
from groundstation.station.recorder import Recorder
from groundstation.station.settings import Settings
from groundstation.telemetry.actions import Action, Trouble
from groundstation.telemetry.dictionary import read_layer
from groundstation.telemetry.events import Event
from groundstation.telemetry.queries import Query
from groundstation.testbeds import catalogue

_GATHER = 0.02  # s between looks at the telemetry socket, so that messages are handled in blocks
_BREATH = 0.001  # s between looks for an abort
_JOURNAL_WAIT, _ABORT_WAIT = 0.1, 0.005  # s
_CHORES = 0.1  # s
_REPLY_TIME = 0.1  # s in one turn, at most
_LAST_CALL = 2.0  # s for which a stopping station takes in what is already queued


def serve(settings: Settings, stop: threading.Event, tell: Callable[[str], object]) -> Path:
    """Runs a station until `stop` is set or a console stops it. Returns its recording."""
    with ExitStack() as stack:
        clock = StationClock()
        downlink = stack.enter_context(closing(Downlink(settings.telemetry, settings.bind, clock)))
        uplink = stack.enter_context(closing(Uplink(settings.commands, settings.keys)))
        consoles = stack.enter_context(closing(Consoles(settings)))
        child = stack.enter_context(closing(Simulator(settings.demo, settings))) if settings.demo else None
        station = _Station(settings, clock, downlink, uplink, consoles, stop, tell)
        stack.enter_context(closing(station))
        if child and settings.demo:
            usual = catalogue().scenario(settings.demo.scenario).speed
            station.pacer = Pacer(settings.demo.speed or usual, usual, child.set_speed)
        where = f"hearing {', '.join(downlink.endpoints)}, recording to {station.recorder.path}"
        tell(f"Station at {consoles.port.endpoint}, {where}")
        gc.freeze()  # so that a collection has little to look through, and never holds up an abort
        while not stop.is_set():
            station.turn()
            if child and (words := child.last_words()):
                station.log("station", "", words)
                child = None
        station.finish()
    return station.recorder.path


class _Station:
    def __init__(
        self,
        settings: Settings,
        clock: StationClock,
        downlink: Downlink,
        uplink: Uplink,
        consoles: Consoles,
        stop: threading.Event,
        tell: Callable[[str], object],
    ) -> None:
        self._clock, self._downlink, self._uplink, self._stop = clock, downlink, uplink, stop
        links = {"telemetry": downlink.endpoints, "commands": list(uplink.sockets), "bind": settings.bind}
        demo = asdict(settings.demo) if settings.demo else {}
        layers = [read_layer(path) for path in settings.dictionaries]
        configuration = new_configuration(layers, **links, **demo)
        self._pipeline = Pipeline(configuration, lambda event: tell(event.message), self._breathe)
        self._history, self._consoles = self._pipeline.history, consoles
        self.desk = Desk(self._pipeline, uplink, self._contacts, self.log, self._act, settings.needs_approval)
        label = settings.demo.scenario if settings.demo else "session"
        self.recorder = Recorder(settings.record, label, self._history, self._breathe)
        self.desk.dispatcher.secure = self._secure
        secret = settings.keys and station_secret(settings.keys)
        self._listing = registry.Announcement(
            consoles.port.endpoint, self.recorder.path, secret, settings.telemetry
        )
        self._disk, self._overload = (
            DiskWatch(self.recorder, self._report, self._moved),
            Overload(self._pipeline.traffic),
        )
        self._next_batch = self._next_chores = self._next_breath = 0.0
        self.pacer: Pacer | None = None  # of a demo
        self._postponed: list[Action] | None = None  # while the pipeline is at work
        self._troubles: dict[str, tuple[Trouble, float]] = {}  # as last reported
        self._problem = ""
        self._failures_told = 0

    def turn(self) -> None:
        sockets = [(one, zmq.POLLIN) for one in (self._consoles.port.socket, *self._uplink.sockets.values())]
        wait = (
            0 if self._consoles.has_backlog else max(0, round(1000 * (self._next_batch - self._clock.now())))
        )
        zmq.zmq_poll(sockets, wait)
        now = self._clock.now()
        chores = now >= self._next_chores
        if now >= self._next_batch - 0.001:
            self._take_batch(chores)
            self._next_batch = (
                0 if self._downlink.is_behind else max(now + _GATHER, 2 * self._clock.now() - now)
            )
            self._next_batch = min(self._next_batch, now + 2 * _GATHER)
        self._take_replies()
        self._consoles.serve(self._respond)
        if chores:
            self._next_chores = now + _CHORES
            self._guarded(self.desk.watch)
            self._breathe()
            self._do_chores(now)
        if chores or self._downlink.is_behind:
            self.recorder.save(most=None if self._downlink.is_behind else 8)

    def finish(self) -> None:
        deadline = self._clock.now() + _LAST_CALL
        self._next_breath = math.inf
        while self._take_batch(even_if_empty=False) and self._clock.now() < deadline:
            self.recorder.save()
        self._take_replies()
        self._guarded(self.desk.finish)
        self._pipeline.finish()
        self._disk.conclude()
        self.recorder.finish()

    def close(self) -> None:
        self.desk.foresight.close()
        self.recorder.close()
        self._listing.close()

    def log(self, kind: str, vehicle: str, message: str, detail: dict[str, Any] | None = None) -> None:
        event = Event(
            self._history.end, self._clock.now(), kind, vehicle, message, msgspec.to_builtins(detail or {})
        )
        self._note(event)

    def _note(self, event: Event) -> None:
        self.recorder.journal.append(Logged(event))
        self._pipeline.note(event)

    def _secure(self, is_urgent: bool) -> None:
        """A command is in the journal before it leaves, unless a stalled disk would hold it up."""
        self.recorder.journal.flush(_ABORT_WAIT if is_urgent else _JOURNAL_WAIT)

    def _breathe(self) -> None:
        """Lets an abort through in the middle of other work."""
        if (now := time.perf_counter()) > self._next_breath:
            self._next_breath = now + _BREATH
            self._consoles.hurry(self._respond)

    def _do_chores(self, now: float) -> None:
        for failure in catalogue().failures[self._failures_told :]:
            self.log("station", "", failure)
            self._failures_told += 1
        if self.pacer:
            commands = self.desk.dispatcher.open.values()
            self.pacer.watch(self._pipeline.monitor.board.open, commands, self._history.end, now)
        self._disk.watch(now)
        self._report(self._overload.trouble(now))
        if self._listing.is_told_to_stop:
            self._stop.set()

    def _report(self, trouble: Trouble) -> None:
        """A change of its words alone is passed on only now and then, since each is journaled."""
        now, (last, then) = self._clock.now(), self._troubles.get(trouble.name, (Trouble("", None), 0.0))
        if trouble.severity != last.severity or (trouble.severity and trouble != last and now - then > 1.0):
            self._troubles[trouble.name] = (trouble, now)
            self._act(trouble)

    def _moved(self) -> None:
        self._listing.move(self.recorder.path)
        self.log("recording", "", f"The recording goes on as {self.recorder.path}")

    def _take_batch(self, even_if_empty: bool) -> bool:
        """Whether more is waiting. An empty batch tells the pipeline that time has passed."""
        frames = self._overload.bearable(self._downlink.receive(self._breathe, self._overload.batch))
        if len(frames) or frames.dropped or even_if_empty:
            self.recorder.journal.append(frames)
            postponed = self._postponed = []
            self._breathe()
            self._pipeline.ingest(frames)
            self._overload.spent(len(frames), max(1e-6, self._clock.now() - frames.until))
            self._breathe()
            self._postponed = None
            for action in postponed:
                self._act(action)
        self._overload.note(self._downlink.is_behind, frames.until, self._history.end)
        return self._downlink.is_behind

    def _take_replies(self) -> None:
        """All that wait, since a command whose answer lies unread is sent again, and so answered again."""
        until = self._clock.now() + _REPLY_TIME
        while self._uplink.has_replies and self._clock.now() < until:
            self._guarded(self.desk.listen)
            self._breathe()

    def _guarded(self, chore: Callable[[float], None]) -> None:
        """Whatever a vehicle answers, the recording must go on."""
        try:
            chore(self._clock.now())
        except Exception as error:
            if (problem := f"The uplink met an error: {type(error).__name__}: {error}") != self._problem:
                traceback.print_exc()
                self._problem = problem
                self.log("station", "", problem)

    def _act(self, action: Action) -> None:
        if self._postponed is not None:
            self._postponed.append(action)
            return
        self.recorder.journal.append(record := Acted(action, self._clock.now()))
        self._pipeline.monitor.act(action, record.time)

    def _respond(self, request: protocol.Request, operator: Operator) -> protocol.Response:
        desk, now = self.desk, self._clock.now()
        desk.authority.greet(operator, now)
        try:
            match request:
                case protocol.Ask(queries):
                    return protocol.Answers(self._status(operator), list(map(self._answer, queries)))
                case protocol.Send(order, deadline, armed) if now <= deadline or order.name == "abort":
                    sent = desk.send(order, operator, now, armed)
                    if self.pacer and order.fires:
                        self.pacer.sent()
                    return sent
                case protocol.Approve(key, deadline) if now <= deadline:
                    return desk.approve(key, operator, now)
                case protocol.Send() | protocol.Approve():
                    raise UserError("Nothing was sent: the order waited too long for the station.")
                case protocol.Cancel(key):
                    return desk.cancel(key, operator, now)
                case protocol.Judge(order):
                    if self.pacer:
                        self.pacer.checked(now)
                    return protocol.Judged(desk.check(order, now))
                case protocol.Place(maneuver):
                    return protocol.Judged(desk.place(maneuver, now))
                case protocol.Pace(speed) if self.pacer:
                    desk.authority.require(operator, needs_authority=False)
                    self.pacer.choose(speed)
                case protocol.Recall():
                    return desk.foresight.recall()
                case protocol.Rehearse(order, flights):
                    desk.authority.require(operator, needs_authority=False)
                    desk.rehearse(order, flights, now) if order else desk.foresight.cancel()
                    return desk.foresight.recall()
                case protocol.Hand(move, text):
                    desk.authority.move(operator, move, text, now)
                case protocol.Act(action):
                    desk.authority.require(operator, needs_authority=False)
                    self._act(action)
                case protocol.Relocate(path):
                    desk.authority.require(operator, needs_authority=False)
                    if not path.casefold().endswith(".h5"):
                        raise UserError(f"{path} must end in .h5.")
                    self.recorder.move(Path(path))
                case protocol.Note(text, moment):
                    moment = self._history.end if moment is None else moment
                    self._note(Event(moment, now, "note", "", tidy_note(text), {"author": operator.name}))
                case protocol.Stop():
                    desk.authority.require(operator)
                    self._stop.set()
            return protocol.Done()
        except UserError as error:
            return protocol.Refused(str(error))
        except Exception as error:  # whatever a console asks, the recording must go on
            traceback.print_exc()
            return protocol.Refused(f"The station could not answer: {type(error).__name__}: {error}")

    def _answer(self, query: Query[Any]) -> msgspec.Raw:
        self._breathe()
        return msgspec.Raw(protocol.encode(self._history.answer(query)))

    def _contacts(self) -> dict[str, Contact]:
        return contacts_of(self._pipeline, self._clock.now(), self.pacer.status.speed if self.pacer else None)

    def _status(self, operator: Operator) -> protocol.Status:
        traffic, now, authority = self._pipeline.traffic, self._clock.now(), self.desk.authority
        vehicles = standings(self._contacts(), self._pipeline, self.desk.dispatcher, self._uplink, now)
        return protocol.Status(
            str(self.recorder.path),
            self._disk.problem,
            self.recorder.is_moving,
            self._downlink.endpoints,
            traffic.rate,
            traffic.lost,
            traffic.skipped,
            traffic.dropped,
            vehicles,
            len(self._history.events),
            self._pipeline.monitor.board.open,
            now,
            protocol.Seat(
                operator,
                authority.obstacle(operator),
                authority.holder,
                authority.present(now),
                self.desk.needs_approval,
            ),
            self.desk.foresight.status,
            self.pacer.status if self.pacer else None,
        )
