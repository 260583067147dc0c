"""What a window knows of its session. Panels read this, and need not know if it is live."""

from collections.abc import Callable, Sequence

from msgspec.structs import replace

from groundstation.commanding.ledger import Ledger
from groundstation.commanding.orders import Order
from groundstation.station import client, protocol
from groundstation.telemetry.actions import Action
from groundstation.telemetry.alarms import RAISED, Alarm, alarm_of
from groundstation.telemetry.channels import find
from groundstation.telemetry.dictionary import Dictionary, Limit
from groundstation.telemetry.events import Event
from groundstation.telemetry.names import is_derived, natural_order, unescape
from groundstation.telemetry.queries import Outline, Survey, TopicInfo
from groundstation.ui.feeds import FileFeed, LiveFeed
from groundstation.ui.theme import Theme
from groundstation.ui.time_view import TimeView


class Session:
    def __init__(self, feed: LiveFeed | FileFeed, theme: Theme, notify: Callable[[str], None]) -> None:
        self.feed = feed
        self.theme = theme
        self.notify = notify
        self.view = TimeView(is_live=isinstance(feed, LiveFeed))
        self.periods: dict[str, float] = {}  # by vehicle, in order of first appearance
        self.vehicles: list[str] = []  # in order of name
        self.topics: dict[str, TopicInfo] = {}
        self.revision = -1  # changes with `topics`
        self.events: list[Event] = []
        self.marks: list[Event] = []  # those that time axes show: steps, restarts, commands and alarms
        self.ledger = Ledger()
        self.alarms: dict[int, Alarm] = {}  # all so far, by id
        self.dictionary = Dictionary()
        self.left_out: set[str] = set()  # vehicles that the operator has taken out of this window's orders
        self.last_sent: list[str] = []  # the ids of this window's last order
        self.is_loaded = False  # whether it has caught up with the events so far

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
                event.kind in ("step", "restart")
                or event.detail.get("stage") == "sent"
                or event.detail.get("change") in RAISED
            ):
                self.marks.append(event)
            if event.kind in ("skipped", "station"):
                self.notify(event.message)
        self.is_loaded = not outline.events

    def colour(self, vehicle: str) -> str:
        return self.theme.assign(self.periods).get(vehicle, self.theme.text)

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

    def obstacle(self, vehicles: Sequence[str] = ()) -> str | None:
        """Why these vehicles, or the usual targets, cannot be commanded."""
        if not self.view.is_live:
            return "A replay cannot command."
        if (status := self.status) is None:
            return "The station is not answering."
        if not status.vehicles:
            return "No vehicle has been heard yet."
        if not (vehicles := vehicles or self.targets):
            return "Choose at least one vehicle."
        reasons = (one.obstacle for name, one in status.vehicles.items() if name in vehicles)
        return next((f"Cannot command: {reason}." for reason in reasons if reason), None)

    def send(self, order: Order) -> None:
        """With no vehicles named, an abort goes to all, and anything else to the targets."""
        if not order.vehicles and order.name != "abort":
            if not self.targets:
                self.notify(self.obstacle() or "")
                return
            order = replace(order, vehicles=tuple(self.targets))
        if isinstance(self.feed, LiveFeed):
            self.feed.send(client.send(order), self._sent)

    def act(self, action: Action, answered: Callable[[str | None], None] | None = None) -> None:
        """`answered` gets the reason for a refusal, or None. Without it, a refusal becomes a notice."""

        def report(response: protocol.Response) -> None:
            refusal = response.reason if isinstance(response, protocol.Refused) else None
            if answered:
                answered(refusal)
            elif refusal:
                self.notify(refusal)

        if isinstance(self.feed, LiveFeed):
            self.feed.send(protocol.Act(action), report)

    def _sent(self, response: protocol.Response) -> None:
        if isinstance(response, protocol.Sent):
            self.last_sent = response.ids
            if response.missed:
                self.notify(" ".join(response.missed))
        elif isinstance(response, protocol.Refused):
            self.last_sent = []
            self.notify(response.reason)
