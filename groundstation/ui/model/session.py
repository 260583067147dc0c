"""What a window knows of its session. Panels read this, and need not know if it is live."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path

import msgspec
from msgspec.structs import replace

from groundstation.alarms.actions import OperatorAction
from groundstation.alarms.alarm import RAISED, Alarm, alarm_of
from groundstation.analysis.recipes import Recipes
from groundstation.commanding.command_history import CommandHistory
from groundstation.commanding.orders import STOPS, Order
from groundstation.console.identity import identify
from groundstation.errors import UserError
from groundstation.formation.prediction import Prediction
from groundstation.order_checks.look_ahead import Ahead
from groundstation.rehearsal.status import RehearsalStatus, Rehearsed
from groundstation.station import protocol
from groundstation.telemetry.channels import find
from groundstation.telemetry.dictionary import Dictionary, Formula, Limit
from groundstation.telemetry.events import Event
from groundstation.telemetry.names import is_derived, natural_order, unescape
from groundstation.telemetry.queries import Outline, Survey, TopicInfo
from groundstation.ui.common.forms import reporting_to
from groundstation.ui.common.notice import Notice
from groundstation.ui.common.theme import Theme
from groundstation.ui.model.analyst import Analyst
from groundstation.ui.model.feeds import ABORT_WAITS, Answered, FileFeed, LiveFeed
from groundstation.ui.model.notices import Notices
from groundstation.ui.model.orbit_selection import OrbitWork
from groundstation.ui.model.queue_draft import QueueDraft, kept_draft
from groundstation.ui.model.time_view import TimeView


class Session:
    def __init__(self, feed: LiveFeed | FileFeed, theme: Theme, notice: Notice) -> None:
        self.feed = feed
        self.theme = theme
        self.notify = notice.announce
        self.view = TimeView(is_live=isinstance(feed, LiveFeed))
        self.periods: dict[str, float] = {}  # by vehicle, in order of first appearance
        self.vehicles: list[str] = []  # in order of name
        self.topics: dict[str, TopicInfo] = {}
        self.revision = -1  # changes with `topics`
        self.analyst = Analyst(feed, self.notify)
        self._surveyed: tuple[int, dict[str, TopicInfo]] = (-1, {})  # the History's revision and topics
        self.events: list[Event] = []
        self.marks: list[Event] = []  # those that time axes show: steps, restarts, commands, alarms, notes
        self.command_history = CommandHistory()
        self._notices = Notices(notice, self.view, self.command_history)
        self.alarms: dict[int, Alarm] = {}  # all so far, by id
        self._alarm_changes: dict[int, list[tuple[float, Alarm]]] = {}  # each as it stood from then on
        self.dictionary = Dictionary()
        self.left_out: set[str] = set()  # vehicles that the operator has taken out of this window's orders
        self.last_sent: list[str] = []  # the ids of this window's last order
        self.last_refused: tuple[Order, float, str] | None = None  # or that order, when, and the reason
        self.is_loaded = False  # whether it has caught up with the events so far
        self.aborts = 0  # rises with every abort or hold, so that what is armed can stand down
        self.predictions: list[tuple[Prediction, float]] = []  # of what was sent; each with the time it ended
        self.rehearsal: Rehearsed | None = None
        self.show_rehearsal: Callable[[], object] = lambda: None
        self.show_results: Callable[[], object] = lambda: None
        self.reset_demo: Callable[[], object] = lambda: None
        self.orbit = OrbitWork()
        self._queue: QueueDraft | None = None
        self.epoch: float | None = None  # the Unix time of session time 0, if a vehicle dates its clock
        self.testbed: str | None = None  # that the first vehicle names
        self._colours: tuple[object, dict[str, str]] = ((), {})
        self._recalling: RehearsalStatus | None = None

    @property
    def name(self) -> str:
        """That of its recording."""
        if isinstance(self.feed, FileFeed):
            return self.feed.recording.path.stem
        return Path(self.feed.status.recording).stem if self.feed.status else "session"

    @property
    def queue(self) -> QueueDraft:
        """At first, as the session's last window on this machine left it."""
        if self._queue is None and self.status:
            self._queue = kept_draft(self.status.recording)
        return self._queue or QueueDraft()

    @queue.setter
    def queue(self, draft: QueueDraft) -> None:
        self._queue = draft
        if self.status:
            draft.keep(self.status.recording)

    @property
    def rehearsed(self) -> Prediction | None:
        """The latest rehearsal; or with none, the prediction for the moment that is shown."""
        return self.rehearsal.prediction if self.rehearsal else self.prediction

    @property
    def prediction(self) -> Prediction | None:
        return next((one for one, ended in self.predictions if one.start <= self.view.now <= ended), None)

    @property
    def status(self) -> protocol.Status | None:
        """None in a replay, and while the station does not answer."""
        return self.feed.status if isinstance(self.feed, LiveFeed) and not self.feed.is_lost else None

    @property
    def open_alarms(self) -> list[Alarm]:
        """In a live session, those that are active or unacknowledged, with their current values."""
        return self.feed.status.alarms if isinstance(self.feed, LiveFeed) and self.feed.status else []

    @property
    def active_alarms(self) -> list[Alarm]:
        """Now; or in a replay, at the playhead."""
        if self.view.is_live:
            return [alarm for alarm in self.open_alarms if alarm.is_active]
        now = self.view.horizon
        then = (
            next((alarm for time, alarm in reversed(changes) if time <= now), None)
            for changes in self._alarm_changes.values()
        )
        return [alarm for alarm in then if alarm and alarm.is_active]

    def speaks_for_itself(self, alarm: Alarm) -> bool:
        """A symptom does too, if it has outlasted its cause."""
        if not alarm.quiet:
            return True
        return alarm.is_active and all(one.id != alarm.cause for one in self.active_alarms)

    @property
    def simulated(self) -> list[str]:
        known = self.status.vehicles if self.status else {}
        return [name for name in self.vehicles if name in known and known[name].source == "sim"]

    @property
    def targets(self) -> list[str]:
        """The vehicles that a plan, a gain set or a start goes to."""
        known = self.status.vehicles if self.status else {}
        return [
            name
            for name in self.vehicles
            if name in known and known[name].is_target and name not in self.left_out
        ]

    @property
    def is_in_orbit(self) -> bool:
        return bool(self.senders("orbit"))

    def senders(self, packet: str) -> dict[str, str]:
        """The vehicles that have sent such a packet, by their names as shown."""
        return {unescape(name): name for name in self.vehicles if f"{name}/{packet}" in self.topics}

    def pairs(self) -> list[TopicInfo]:
        """The separation topics."""
        names = sorted(self.topics, key=natural_order)
        return [self.topics[name] for name in names if is_derived(name) and name.endswith("/separation")]

    def watched_by(self, limit: Limit, topics: Iterable[str] | None = None) -> list[str]:
        """Among the channels of these `topics`, or of all."""
        among = self.topics if topics is None else {name: self.topics[name] for name in topics}
        return [channel.name for channel in find(limit.channel or "", among)]

    def use_formulas(self, formulas: Mapping[str, Formula]) -> None:
        """As the window's own derived channels."""
        self.analyst.formulas = dict(formulas)
        self.topics = self.analyst.list_topics(self._surveyed[1])
        self.revision += 1

    def is_recorded(self, topic: str) -> bool:
        """Or else it is only this window's."""
        return topic in self._surveyed[1]

    def problem_of(self, name: str, formulas: Mapping[str, Formula]) -> ValueError | None:
        """Why one of these would give no channel now."""
        return Recipes(formulas, self._surveyed[1]).problems.get(name)

    def survey(self) -> Survey:
        return Survey(self._surveyed[0], len(self.events))

    def absorb(self, outline: Outline) -> None:
        self.view.start, self.view.end, self.periods = outline.start, outline.end, outline.periods
        if outline.topics is not None:
            self._surveyed = outline.revision, {info.topic: info for info in outline.topics}
            self.use_formulas(self.analyst.formulas)
            self.vehicles = sorted(self.periods, key=natural_order)
        if outline.dictionary is not None:
            self.dictionary = outline.dictionary
        for event in outline.events:
            if alarm := alarm_of(event):
                self.alarms[alarm.id] = alarm
                self._alarm_changes.setdefault(alarm.id, []).append((event.time, alarm))
            self.events.append(event)
            self.command_history.add(event)
            if math.isfinite(event.time) and (
                event.kind in ("step", "restart", "note")
                or event.detail.get("stage") == "sent"
                or event.detail.get("change") in RAISED
            ):
                self.marks.append(event)
            self._notices.hear(event)
            if event.kind == "prediction":
                self._note_prediction(event)
            elif event.kind == "command" and event.detail.get("name") in STOPS:
                self.aborts += 1
        self.is_loaded = not outline.events
        self._notices.review(self.status)
        if self.status and self.status.rehearsal != self._recalling:
            self._recalling = self.status.rehearsal
            self.request(protocol.Recall(), self._recalled)

    def colour(self, vehicle: str) -> str:
        if self._colours[0] != (key := (self.theme.name, len(self.periods))):
            self._colours = (key, self.theme.assign(self.periods))
        return self._colours[1].get(vehicle, self.theme.text)

    def is_stale(self, vehicle: str) -> bool:
        """In a live session, whether nothing is coming from the vehicle now."""
        return self.view.is_live and self.view.playhead is None and self.silence(vehicle)[1]

    def silence(self, vehicle: str) -> tuple[float | None, bool]:
        """In a live session, the age (s) of the vehicle's last packet, and whether that is too old."""
        feed = self.feed
        if not isinstance(feed, LiveFeed) or feed.status is None or vehicle not in feed.status.vehicles:
            return None, True
        known = feed.status.vehicles[vehicle]
        return known.age + feed.status_age, known.stale or feed.is_lost

    def clock(self, vehicle: str) -> float | None:
        """The vehicle's own, now."""
        known = self.status.vehicles.get(vehicle) if self.status else None
        return known.clock if known else None

    def access_obstacle(self, needs_authority: bool = True) -> str | None:
        """Why this console may not command."""
        if not self.view.is_live:
            return "A replay cannot command."
        if (status := self.status) is None:
            return "The station is not answering."
        access = status.access
        if access.obstacle and (needs_authority or access.operator.is_observer):
            return f"{access.obstacle}."
        return None

    def obstacle(self, vehicles: Sequence[str] = (), needs_authority: bool = True) -> str | None:
        """Why these vehicles, or the usual targets, cannot be commanded."""
        if (obstacle := self.access_obstacle(needs_authority)) or not (status := self.status):
            return obstacle
        if not status.vehicles:
            return "No vehicle has been heard yet."
        if not (vehicles := vehicles or self.targets):
            return "Choose at least one vehicle."
        each = (one.obstacle for name, one in status.vehicles.items() if name in vehicles)
        reasons = [reason for reason in dict.fromkeys(each) if reason]
        if len(reasons) > 3:
            reasons[2:] = [f"and {len(reasons) - 2} more"]
        return f"Cannot command: {'; '.join(reasons)}." if reasons else None

    def attempt(self) -> AbstractContextManager[None]:
        """A block that the operator asked for. The notice loses its last answer, and gets any UserError."""
        self.notify("")
        return reporting_to(self.notify)

    def request(self, request: protocol.Request, answered: Answered | None = None) -> None:
        """Without `answered`, a refusal becomes a notice. A replay has no station, and sends nothing."""
        if isinstance(self.feed, LiveFeed):
            self.feed.send(request, answered or self._notices.answered)

    def send(self, order: Order, answered: Answered | None = None) -> None:
        """With no vehicles named, an abort or a hold goes to all, and anything else to the targets."""
        is_stop = order.name in STOPS
        if is_stop:
            self.aborts += 1
        if not (is_stop or order.vehicles or self.targets):
            self.notify(self.obstacle() or "")
        elif isinstance(self.feed, LiveFeed):
            order = order if is_stop else self._addressed(order)
            self.request(protocol.Send(order, self.feed.deadline), partial(self._sent, order, answered))

    def add_note(self, text: str, answered: Callable[[str | None], None]) -> None:
        """At the playhead. `answered` gets the reason if it was not kept, or None."""
        if isinstance(self.feed, LiveFeed):
            self.request(protocol.Note(text, self.view.playhead), partial(_tell_refusal, answered))
            return
        try:
            self.feed.recording.add_note(text, self.view.now, identify().operator.name)
        except UserError as error:
            answered(str(error))
        else:
            self.feed.forget()
            answered(None)

    def approve(self, command: str, answered: Answered) -> None:
        if isinstance(self.feed, LiveFeed):
            self.request(protocol.Approve(command, self.feed.deadline), partial(self._sent, None, answered))

    def rehearse(self, order: Order, ahead: Ahead | None = None) -> None:
        def started(response: protocol.Response) -> None:
            self._notices.answered(response)
            if isinstance(response, Rehearsed):
                self.rehearsal = response
                self.show_rehearsal()

        self.request(protocol.Rehearse(self._addressed(order), ahead=ahead), started)

    def act(self, action: OperatorAction, answered: Callable[[str | None], None] | None = None) -> None:
        """`answered` gets the reason for a refusal, or None. Without it, a refusal becomes a notice."""

        self.request(protocol.Act(action), partial(_tell_refusal, answered) if answered else None)

    def _addressed(self, order: Order) -> Order:
        return replace(order, vehicles=order.vehicles or tuple(self.targets))

    def _recalled(self, response: protocol.Response) -> None:
        if isinstance(response, protocol.Refused):
            self._notices.answered(response)
        if isinstance(response, Rehearsed):
            self.rehearsal = response

    def _note_prediction(self, event: Event) -> None:
        """A new one takes over from its start."""
        prediction = msgspec.convert(event.detail, Prediction) if event.detail else None
        end = prediction.start if prediction else event.time
        self.predictions = [(one, min(ended, end)) for one, ended in self.predictions if one.start < end]
        if prediction:
            self.predictions.append((prediction, prediction.start + prediction.times[-1]))

    def _sent(self, order: Order | None, answered: Answered | None, response: protocol.Response) -> None:
        """An approval has no order of its own."""
        if order and order.name in STOPS:
            self._notices.stopped(order.name, response)
        else:
            self._notices.sent(response)
        self.last_sent = response.ids if isinstance(response, protocol.Sent) else []
        self.last_refused = None
        if order and isinstance(response, protocol.Refused) and response is not ABORT_WAITS:
            self.last_refused = (order, self.view.end, response.reason)
        if answered:
            answered(response)


def _tell_refusal(answered: Callable[[str | None], None], response: protocol.Response) -> None:
    answered(response.reason if isinstance(response, protocol.Refused) else None)
