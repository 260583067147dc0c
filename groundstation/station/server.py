"""The station's loop, which takes in telemetry, sends commands and answers consoles. Abort goes around it."""

import math
import sys
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

import msgspec

from groundstation.alarms.actions import Action, Trouble
from groundstation.archive.journal import Acted, Logged
from groundstation.archive.notes import tidy_note
from groundstation.commanding.authority import Operator
from groundstation.commanding.tracked_command import Contact
from groundstation.errors import UserError
from groundstation.link.downlink import Downlink, StationClock
from groundstation.link.keys import station_secret
from groundstation.link.uplink import Uplink
from groundstation.plugin_loader import catalogue
from groundstation.processing.pipeline import Pipeline, new_configuration
from groundstation.recording.disk_watch import DiskWatch
from groundstation.recording.recorder import Recorder
from groundstation.station import discovery, protocol
from groundstation.station.bridge_processes import Bridges, load_links
from groundstation.station.command_processor import CommandProcessor
from groundstation.station.console_port import Consoles
from groundstation.station.demo_speed import Pacer
from groundstation.station.memory_tuning import tune_memory
from groundstation.station.overload import Overload
from groundstation.station.processes import Simulator
from groundstation.station.request_router import RequestRouter
from groundstation.station.settings import Settings
from groundstation.station.uplink_alarms import UplinkWatch
from groundstation.station.vehicle_status import contacts_of, standings
from groundstation.telemetry.dictionary import read_layer
from groundstation.telemetry.events import Event
from groundstation.telemetry.queries import Query

_GATHER = 0.02  # s between batches of telemetry, so that messages are handled in blocks
_LISTEN = 0.005  # s between looks at its sockets, which is how finely arrival is timed
_SWITCH = 0.0005  # s for which one thread may keep Python from another
_JOURNAL_WAIT = 0.1  # s for which a command waits to be written, if the disk is slow
_CHORES = 0.1  # s
_LAST_WORK = 15.0  # s for which a stopping station works through its backlog


def serve(settings: Settings, stop: threading.Event, tell: Callable[[str], object]) -> Path:
    """Runs a station until `stop` is set or a console stops it. Returns its recording."""
    with ExitStack() as stack:
        clock = StationClock()
        bridges = stack.enter_context(closing(Bridges(load_links(settings.links, tell, settings.testbed))))
        downlink = stack.enter_context(
            closing(Downlink(settings.telemetry, settings.bind, clock, bridges.telemetry))
        )
        uplink = stack.enter_context(
            closing(Uplink(settings.commands, settings.keys, clock.now, bridges.commands))
        )
        consoles = stack.enter_context(closing(Consoles(settings)))
        child = stack.enter_context(closing(Simulator(settings.demo, settings))) if settings.demo else None
        while bridges.are_starting and not stop.wait(_LISTEN):
            pass
        station = _Station(settings, clock, downlink, uplink, consoles, bridges, stop, tell)
        stack.enter_context(closing(station))
        if child and settings.demo:
            usual = catalogue().scenario(settings.demo.scenario).speed
            station.pacer = Pacer(settings.demo, usual, child.set_speed)
        where = f"hearing {', '.join(station.heard_on)}, recording to {station.recorder.path}"
        tell(f"Station at {consoles.port.endpoint}, {where}")
        tune_memory()
        sys.setswitchinterval(_SWITCH)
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
        bridges: Bridges,
        stop: threading.Event,
        tell: Callable[[str], object],
    ) -> None:
        self._clock, self._downlink, self._uplink, self._stop = clock, downlink, uplink, stop
        links = {"telemetry": downlink.endpoints, "commands": list(uplink.sockets), "bind": settings.bind}
        self._bridges, self._has_only_links = bridges, bool(bridges.files) and not settings.commands
        self.heard_on = [*downlink.endpoints, *(file.whereabouts for file in bridges.files)]
        if bridges.files:
            links["links"] = msgspec.json.decode(msgspec.json.encode(bridges.files))
        demo = asdict(settings.demo) if settings.demo else {}
        layers = [read_layer(path) for path in settings.dictionaries]
        configuration = new_configuration(layers, **links, **demo)
        self._pipeline = Pipeline(configuration, lambda event: tell(event.message))
        self._history = self._pipeline.history
        uplink.unit_of = self._pipeline.clocks.unit
        self.processor = CommandProcessor(
            self._pipeline, uplink, self._contacts, self.log, self._act, settings.needs_approval
        )
        label = settings.demo.scenario if settings.demo else "session"
        self.recorder = Recorder(settings.record, label, self._history)
        self.processor.dispatcher.secure = lambda: self.recorder.journal.flush(_JOURNAL_WAIT)
        self._loop = threading.current_thread()
        self._journaled: deque[Event] = deque()  # that the pipeline has yet to take
        secret = settings.keys and station_secret(settings.keys)
        self._listing = discovery.Announcement(
            consoles.port.endpoint,
            self.recorder.path,
            secret,
            (*settings.telemetry, *(file.path for file in bridges.files)),
        )
        self._disk, self._overload = (
            DiskWatch(self.recorder, self._report, self._moved),
            Overload(self._pipeline.traffic),
        )
        self._soonest_batch = self._next_batch = self._next_chores = 0.0
        self.pacer: Pacer | None = None  # of a demo
        self._troubles: dict[tuple[str, str], tuple[Trouble, float]] = {}  # as last reported
        self._uplink_watch = UplinkWatch(uplink, self.processor.dispatcher)
        self._problem = ""
        self._failures_told = 0
        self._router = RequestRouter(consoles, uplink, self.processor.dispatcher.aborts, clock.now)

    def turn(self) -> None:
        """It is timed by the machine, since the station's clock pauses with a demo."""
        self._router.news.wait(max(0.0, min(_LISTEN, self._next_batch - time.perf_counter())))
        self._router.news.clear()
        now, reading = time.perf_counter(), self._clock.now()
        chores = now >= self._next_chores
        is_asked = self._router.is_asked and now >= self._soonest_batch
        if takes := is_asked or now >= self._next_batch - 0.001:
            self._take_batch(chores)
            done = time.perf_counter()
            self._soonest_batch = done + max(_LISTEN, (done - now) / 2)
            # A console that asks gets the newest telemetry. The batches then keep its pace.
            due = math.inf if is_asked else max(now + _GATHER, 2 * done - now)
            self._next_batch = 0 if self._downlink.is_behind else min(due, now + 2 * _GATHER)
        else:
            self._downlink.listen(self._overload.batch)
        self._take_replies()
        self._router.serve(self._respond)
        if chores:
            self._next_chores = now + _CHORES
            self._guarded(self.processor.watch)
            self._do_chores(reading)
        if takes or chores:  # a topic at a time, so that no console waits long
            self.recorder.save(most=None if self._downlink.is_behind else 1)

    def finish(self) -> None:
        self._clock.pause(False)
        self._take_backlog()
        self._router.close()
        self._uplink.listen()
        self._guarded(self.processor.finish)
        self._take_events()
        self._pipeline.finish()
        self._disk.conclude()
        self.recorder.finish()

    def close(self) -> None:
        self._router.close()
        self.processor.prediction.close()
        self.recorder.close()
        self._listing.close()

    def log(self, kind: str, vehicle: str, message: str, detail: dict[str, Any] | None = None) -> None:
        event = Event(
            self._history.end, self._clock.now(), kind, vehicle, message, msgspec.to_builtins(detail or {})
        )
        self._note(event)

    def _note(self, event: Event) -> None:
        """The request router's events wait for the loop."""
        self.recorder.journal.append(Logged(event))
        self._journaled.append(event)
        if threading.current_thread() is self._loop:
            self._take_events()

    def _take_events(self) -> None:
        while self._journaled:
            self._pipeline.note(self._journaled.popleft())

    def _do_chores(self, now: float) -> None:
        for failure in catalogue().failures[self._failures_told :]:
            self.log("station", "", failure)
            self._failures_told += 1
        if self.pacer:
            commands = self.processor.dispatcher.open.values()
            self.pacer.watch(self._pipeline.monitor.board.open, commands, self._history.end, now)
        self.processor.prediction.prepare(map(self._pipeline.monitor.facts.testbed, self._history.vehicles))
        self._disk.watch(now)
        self._report(self._overload.trouble(now))
        self._guarded(self._watch_uplink)
        for trouble in self._bridges.watch(lambda message: self.log("bridge", "", message)):
            self._report(trouble)
        if self._listing.is_told_to_stop:
            self._stop.set()

    def _watch_uplink(self, now: float) -> None:
        for trouble in self._uplink_watch.troubles(self._pipeline.steps.testing, now):
            self._report(trouble)

    def _report(self, trouble: Trouble) -> None:
        """A change of its words alone is passed on only now and then, since each is journaled."""
        key = trouble.name, trouble.vehicle
        now, (last, then) = self._clock.now(), self._troubles.get(key, (Trouble("", None), 0.0))
        if trouble.severity != last.severity or (trouble.severity and trouble != last and now - then > 1.0):
            self._troubles[key] = (trouble, now)
            self._act(trouble)

    def _moved(self) -> None:
        self._listing.move(self.recorder.path)
        self.log("recording", "", f"The recording goes on as {self.recorder.path}")

    def _take_batch(self, even_if_empty: bool) -> None:
        """An empty batch tells the pipeline that time has passed."""
        frames = self._overload.bearable(self._downlink.receive(self._overload.batch))
        frames.trips = self._uplink.round_trips()
        if len(frames) or frames.dropped or frames.trips or even_if_empty:
            self.recorder.journal.append(frames)
            self._pipeline.ingest(frames)
            self._overload.spent(len(frames), max(1e-6, self._clock.now() - frames.until))
        self._overload.note(
            self._downlink.is_behind, frames.until, self._history.end, self._pipeline.clocks.uses_arrival
        )

    def _take_backlog(self) -> None:
        """What had arrived when the station was stopped is recorded, or is counted as dropped."""
        deadline = self._clock.now() + _LAST_WORK
        for batch in self._downlink.drain(self._overload.batch):
            frames = self._overload.bearable(batch, is_out_of_time=self._clock.now() > deadline)
            self.recorder.journal.append(frames)
            self._pipeline.ingest(frames)
            self.recorder.save()
        if self._downlink.is_behind:
            self.log("station", "", "The station was stopped with telemetry waiting, which is not recorded.")

    def _take_replies(self) -> None:
        if self._uplink.has_replies or self.processor.dispatcher.aborts.fresh:
            self._guarded(self.processor.listen)
        self._take_events()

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
        self.recorder.journal.append(record := Acted(action, self._clock.now()))
        self._pipeline.monitor.act(action, record.time)

    def _respond(self, request: protocol.Request, operator: Operator) -> protocol.Response:
        processor, now = self.processor, self._clock.now()
        self._take_events()
        processor.authority.greet(operator, now)
        try:
            match request:
                case protocol.Ask(queries):
                    return protocol.Answers(self._status(operator), list(map(self._answer, queries)))
                case protocol.Send(order, deadline, armed) if now <= deadline or order.name == "abort":
                    sent = processor.send(order, operator, now, armed)
                    if self.pacer and order.fires:
                        self.pacer.sent()
                    return sent
                case protocol.Approve(key, deadline) if now <= deadline:
                    return processor.approve(key, operator, now)
                case protocol.Send() | protocol.Approve():
                    raise UserError("Nothing was sent: the order waited too long for the station.")
                case protocol.Cancel(key):
                    return processor.cancel(key, operator, now)
                case protocol.Judge(order, ahead):
                    if self.pacer and not ahead:
                        self.pacer.checked(now)
                    return protocol.Judged(processor.check(order, now, ahead))
                case protocol.Place(maneuver):
                    return protocol.Judged(processor.place(maneuver, now))
                case protocol.Pace(speed) if self.pacer:
                    processor.authority.require(operator, needs_authority=False)
                    self.pacer.choose(speed)
                case protocol.Pause(is_paused) if self.pacer and is_paused != self.pacer.is_paused:
                    processor.authority.require(operator, needs_authority=False)
                    self.pacer.pause(is_paused)
                    self._clock.pause(is_paused)
                    self.log("demo", "", f"{operator.name} {'paused' if is_paused else 'resumed'} the demo")
                case protocol.Recall():
                    return processor.prediction.recall()
                case protocol.Rehearse(order, flights, ahead):
                    processor.authority.require(operator, needs_authority=False)
                    if order:
                        processor.rehearse(order, flights, now, ahead)
                    else:
                        processor.prediction.cancel()
                    return processor.prediction.recall()
                case protocol.Hand(move, text):
                    processor.authority.move(operator, move, text, now)
                case protocol.Act(action):
                    processor.authority.require(operator, needs_authority=False)
                    self._act(action)
                case protocol.Relocate(path):
                    processor.authority.require(operator, needs_authority=False)
                    if not path.casefold().endswith(".h5"):
                        raise UserError(f"{path} must end in .h5.")
                    self.recorder.move(Path(path))
                case protocol.Note(text, moment):
                    moment = self._history.end if moment is None else moment
                    self._note(Event(moment, now, "note", "", tidy_note(text), {"author": operator.name}))
                case protocol.Stop():
                    processor.authority.require(operator)
                    self._stop.set()
            return protocol.Done()
        except UserError as error:
            return protocol.Refused(str(error))
        except Exception as error:  # whatever a console asks, the recording must go on
            traceback.print_exc()
            return protocol.Refused(f"The station could not answer: {type(error).__name__}: {error}")

    def _answer(self, query: Query[Any]) -> msgspec.Raw:
        return msgspec.Raw(protocol.encode(self._history.answer(query)))

    def _contacts(self) -> dict[str, Contact]:
        speed = self.pacer.status.speed if self.pacer else None
        self.processor.dispatcher.aborts.heard = (
            *self._pipeline.clocks.vehicles,
            *sorted(self._bridges.commanded),
        )
        contacts = contacts_of(self._pipeline, self._uplink, self._clock.now(), speed)
        for name in contacts.keys() - self._bridges.commanded if self._has_only_links else ():
            contacts[name] = contacts[name]._replace(is_only_watched=not self._uplink.has_answered(name))
        return contacts

    def _status(self, operator: Operator) -> protocol.Status:
        traffic, now, authority = self._pipeline.traffic, self._clock.now(), self.processor.authority
        dispatcher, links = self.processor.dispatcher, self._bridges.status()
        vehicles = standings(dispatcher.contacts(), self._pipeline, dispatcher, self._uplink, now)
        return protocol.Status(
            str(self.recorder.path),
            self._disk.problem,
            self.recorder.is_moving,
            self.heard_on,
            0.0 if self.pacer and self.pacer.is_paused else traffic.rate,
            traffic.lost,
            traffic.skipped + sum(one.skipped for one in links),
            traffic.dropped,
            vehicles,
            len(self._history.events),
            self._pipeline.monitor.board.open,
            now,
            protocol.Access(
                operator,
                authority.obstacle(operator),
                authority.holder,
                authority.present(now),
                self.processor.needs_approval,
            ),
            self.processor.prediction.status,
            self.pacer.status if self.pacer else None,
            links,
            self._has_only_links,
        )
