"""What a window knows of its session. Panels read this, and need not know if it is live."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import msgspec
from msgspec.structs import replace

from groundstation.commanding.ledger import Ledger
from groundstation.commanding.orders import Order
from groundstation.errors import UserError
from groundstation.station import protocol
from groundstation.station.identity import identify
from groundstation.telemetry.actions import OperatorAction
from groundstation.telemetry.alarms import RAISED, Alarm, alarm_of
from groundstation.telemetry.channels import find
from groundstation.telemetry.dictionary import Dictionary, Limit
from groundstation.telemetry.events import Event
from groundstation.telemetry.names import is_derived, natural_order, unescape
from groundstation.telemetry.prediction import Prediction
from groundstation.telemetry.queries import Outline, Survey, TopicInfo
from groundstation.ui.feeds import FileFeed, LiveFeed
from groundstation.ui.notice import Notice
from groundstation.ui.orbit_work import OrbitWork
from groundstation.ui.theme import Theme
from groundstation.ui.time_view import TimeView

Answered = Callable[[protocol.Response], None]


class Session:
    def __init__(self, feed: LiveFeed | FileFeed, theme: Theme, notice: Notice) -> None:
        self.feed = feed
        self.theme = theme
        self.notify, self.warn = notice.announce, notice.warn
        self.view = TimeView(is_live=isinstance(feed, LiveFeed))
        self.periods: dict[str, float] = {}  # by vehicle, in order of first appearance
        self.vehicles: list[str] = []  # in order of name
        self.topics: dict[str, TopicInfo] = {}
        self.revision = -1  # changes with `topics`
        self.events: list[Event] = []
        self.marks: list[Event] = []  # those that time axes show: steps, restarts, commands, alarms, notes
        self.ledger = Ledger()
        self.alarms: dict[int, Alarm] = {}  # all so far, by id
        self.dictionary = Dictionary()
        self.left_out: set[str] = set()  # vehicles that the operator has taken out of this window's orders
        self.last_sent: list[str] = []  # the ids of this window's last order
        self.is_loaded = False  # whether it has caught up with the events so far
        self.aborts = 0  # rises with every abort, so that what is armed can stand down
        self.predictions: list[tuple[Prediction, float]] = []  # of what was sent; each with the time it ended
        self.rehearsal: protocol.Rehearsed | None = None
        self.show_rehearsal: Callable[[], object] = lambda: None
        self.show_results: Callable[[], object] = lambda: None
        self.orbit = OrbitWork()
        self.testbed: str | None = None  # that the first vehicle names
        self._colours: tuple[object, dict[str, str]] = ((), {})
        self._recalling: protocol.RehearsalStatus | None = None

    @property
    def name(self) -> str:
        """That of its recording."""
        if isinstance(self.feed, FileFeed):
            return self.feed.recording.path.stem
        return Path(self.feed.status.recording).stem if self.feed.status else "session"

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
        now = self.view.now
        return [
            one
            for one in self.alarms.values()
            if one.time <= now and (one.cleared is None or now < one.cleared)
        ]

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

    def watched_by(self, limit: Limit) -> list[str]:
        return [channel.name for channel in find(limit.channel or "", self.topics)]

    def survey(self) -> Survey:
        return Survey(self.revision, len(self.events))

    def absorb(self, outline: Outline) -> None:
        self.view.start, self.view.end, self.periods = outline.start, outline.end, outline.periods
        if outline.topics is not None:
            self.revision, self.topics = outline.revision, {info.topic: info for info in outline.topics}
            self.vehicles = sorted(self.periods, key=natural_order)
        if outline.dictionary is not None:
            self.dictionary = outline.dictionary
        for event in outline.events:
            if alarm := alarm_of(event):
                self.alarms[alarm.id] = alarm
            self.events.append(event)
            self.ledger.add(event)
            if (
                event.kind in ("step", "restart", "note")
                or event.detail.get("stage") == "sent"
                or event.detail.get("change") in RAISED
            ):
                self.marks.append(event)
            if event.kind in ("skipped", "station"):
                self.notify(event.message)
            elif event.kind == "prediction":
                self._note_prediction(event)
            elif event.kind == "command" and event.detail.get("name") == "abort":
                self.aborts += 1
        self.is_loaded = not outline.events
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

    def seat_obstacle(self, needs_authority: bool = True) -> str | None:
        """Why this console may not command."""
        if not self.view.is_live:
            return "A replay cannot command."
        if (status := self.status) is None:
            return "The station is not answering."
        seat = status.seat
        return (
            f"{seat.obstacle}." if seat.obstacle and (needs_authority or seat.operator.is_observer) else None
        )

    def obstacle(self, vehicles: Sequence[str] = (), needs_authority: bool = True) -> str | None:
        """Why these vehicles, or the usual targets, cannot be commanded."""
        if (obstacle := self.seat_obstacle(needs_authority)) or not (status := self.status):
            return obstacle
        if not status.vehicles:
            return "No vehicle has been heard yet."
        if not (vehicles := vehicles or self.targets):
            return "Choose at least one vehicle."
        reasons = (one.obstacle for name, one in status.vehicles.items() if name in vehicles)
        return next((f"Cannot command: {reason}." for reason in reasons if reason), None)

    def request(self, request: protocol.Request, answered: Answered | None = None) -> None:
        """Without `answered`, a refusal becomes a notice."""
        if isinstance(self.feed, LiveFeed):
            self.feed.send(request, answered or self._notify_refusal)

    def send(self, order: Order, answered: Answered | None = None) -> None:
        """With no vehicles named, an abort goes to all, and anything else to the targets."""
        self.aborts += order.name == "abort"
        if order.name != "abort" and not (order.vehicles or self.targets):
            self.notify(self.obstacle() or "")
        elif isinstance(self.feed, LiveFeed):
            order = order if order.name == "abort" else self._addressed(order)
            then = partial(self._abort_answered if order.name == "abort" else self._sent, answered)
            self.request(protocol.Send(order, self.feed.deadline), then)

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
            self.request(protocol.Approve(command, self.feed.deadline), partial(self._sent, answered))

    def rehearse(self, order: Order) -> None:
        def started(response: protocol.Response) -> None:
            self._recalled(response)
            if isinstance(response, protocol.Rehearsed):
                self.show_rehearsal()

        self.request(protocol.Rehearse(self._addressed(order)), started)

    def act(self, action: OperatorAction, answered: Callable[[str | None], None] | None = None) -> None:
        """`answered` gets the reason for a refusal, or None. Without it, a refusal becomes a notice."""

        self.request(protocol.Act(action), partial(_tell_refusal, answered) if answered else None)

    def _addressed(self, order: Order) -> Order:
        return replace(order, vehicles=order.vehicles or tuple(self.targets))

    def _notify_refusal(self, response: protocol.Response) -> None:
        if isinstance(response, protocol.Refused):
            self.notify(response.reason)

    def _recalled(self, response: protocol.Response) -> None:
        self._notify_refusal(response)
        if isinstance(response, protocol.Rehearsed):
            self.rehearsal = response

    def _note_prediction(self, event: Event) -> None:
        """A new one takes over from its start."""
        prediction = msgspec.convert(event.detail, Prediction) if event.detail else None
        end = prediction.start if prediction else event.time
        self.predictions = [(one, min(ended, end)) for one, ended in self.predictions if one.start < end]
        if prediction:
            self.predictions.append((prediction, prediction.start + prediction.times[-1]))

    def _abort_answered(self, answered: Answered | None, response: protocol.Response) -> None:
        self._sent(answered, response)
        if isinstance(response, protocol.Refused):
            self.warn(f"THE ABORT FAILED. {response.reason}")
        elif isinstance(response, protocol.Sent) and response.missed:
            self.warn(f"THE ABORT MISSED A VEHICLE. {' '.join(response.missed)}")

    def _sent(self, answered: Answered | None, response: protocol.Response) -> None:
        self._notify_refusal(response)
        self.last_sent = response.ids if isinstance(response, protocol.Sent) else []
        if isinstance(response, protocol.Sent) and response.missed:
            self.notify(" ".join(response.missed))
        if answered:
            answered(response)


def _tell_refusal(answered: Callable[[str | None], None], response: protocol.Response) -> None:
    answered(response.reason if isinstance(response, protocol.Refused) else None)
