"""Makes the vehicles' packets from a link's messages, by its map."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from groundstation.bridges.binding import Binding, Route
from groundstation.bridges.link_file import Bytes, LinkFile, NatNet, Ros2
from groundstation.bridges.live_vehicle import LiveVehicle
from groundstation.bridges.messages import Health, Message
from groundstation.bridges.samples import Samples
from groundstation.bridges.stamps import Stamps
from groundstation.column_mapping.column_map import ORBIT_FRAMES
from groundstation.column_mapping.other_columns import (
    RESERVED_FIELDS,
    RESERVED_PACKETS,
    free_name,
    owner_of,
    packet_of,
)
from groundstation.column_mapping.row_reader import Garbled, Row
from groundstation.errors import UserError
from groundstation.telemetry.packets import OWN_ESTIMATE

PATIENCE = 3.0  # s for what the map names to come
_GATHERING = 0.7  # s for which a new ROS topic waits for those that are found with it


class Out(NamedTuple):
    vehicle: str
    packet: str
    time: float
    fields: Row
    arrival: float


class _Rest:
    """The fields of one source that the map gives no meaning."""

    def __init__(self, packet: str) -> None:
        self.packet, self.owner = packet, ""
        self.names: dict[str, str] = {}
        self.taken = set(RESERVED_FIELDS)


class Translator:
    def __init__(self, file: LinkFile, health: Health, origin: float, is_alone: bool) -> None:
        """A link that `is_alone` is the station's only one."""
        link = file.link
        has_one_clock = isinstance(link, NatNet) or (isinstance(link, Bytes) and link.split_by is None)
        self.in_topics = isinstance(link, Ros2) or bool(getattr(link, "xtce", None))
        self.samples, self.stamps = (
            Samples(file.name),
            Stamps(origin, is_alone and has_one_clock, health.note),
        )
        self.vehicles: dict[str, LiveVehicle] = {}
        self.binding: Binding | None = None
        self.outranked: set[str] = set()  # the vehicles whose `state` another link gives
        self._file, self._health = file, health
        self._routes: dict[str, Route] = {}
        self._rests: dict[str, _Rest] = {}
        self._packets = set(RESERVED_PACKETS)
        self._held: dict[str, list[Message]] = {}  # by source, until the map is tied to it
        self._bind_at = self._began = math.inf
        self._heard = -math.inf
        self._refusal = ""

    def translate(self, messages: list[Message], now: float) -> list[Out]:
        out = self._bind() if now >= self._bind_at else []
        for message in messages:
            try:
                is_new = self.samples.add(message)
            except Garbled as reason:
                self._health.skip(str(reason))
                continue
            self._health.received += 1
            self._heard = now
            if not (is_new or message.source in self._held):
                out += self._packets_of(message)
                continue
            self._held.setdefault(message.source, []).append(message)
            self._began, self._bind_at = min(self._began, now), min(self._bind_at, now + _GATHERING)
            if not isinstance(self._file.link, Ros2):
                out += self._bind()
        return out

    def echo(self, message: Message) -> None:
        """Of a message that the bridge has itself sent. A goal stands from then on, as it would in a bag."""
        if self.samples.add(message):
            self._rebind()
        for feed, _ in self._routes[message.source].feeds if message.source in self._routes else ():
            vehicle = self.vehicles[feed.vehicle]
            is_held = vehicle.columns.reference and vehicle.columns.reference.held
            if feed.name == "reference" and is_held and (goal := feed.read(message)):
                vehicle.hold(goal)

    def problems(self, now: float, left_out: dict[str, str], is_patient: bool = True) -> Iterator[str]:
        """`left_out` has the reason for each topic that cannot be read.

        One who `is_patient` will ask again, so is not told of what may only be late.
        """
        if self._refusal:
            yield self._refusal
        is_early = now - self._began < PATIENCE
        if self.binding is None or (is_early and is_patient) or now - self._heard > PATIENCE:
            return
        for key, what in self.binding.missing.items():
            yield f"{key} is left out: {left_out[key]}" if key in left_out else what
        if is_early:
            return
        for name, one in self.vehicles.items():
            if now - one.posed > PATIENCE and one.has_position:
                yield f"the pose of {name} has stopped coming"
            elif one.posed > -math.inf and not one.has_position:
                yield f"{name} has had no position yet, so it is not watched"

    def _bind(self) -> list[Out]:
        self._rebind()
        held, self._held, self._bind_at = self._held, {}, math.inf
        messages = sorted((one for own in held.values() for one in own), key=lambda one: one.arrival)
        return [out for message in messages for out in self._packets_of(message)]

    def _rebind(self) -> None:
        try:
            self.binding = binding = Binding(self._file, self.samples, self.in_topics)
        except UserError as error:
            self._refusal = str(error).rstrip(".")
            return
        self._routes, self._refusal = binding.routes, ""
        for note in binding.notes:
            self._health.note(note)
        old = self.vehicles
        self.vehicles = {
            name: old[name]
            if name in old and old[name].columns == columns
            else LiveVehicle(name, columns, layout)
            for name, (columns, layout) in binding.vehicles.items()
        }
        for source, rest in self._rests.items():
            rest.owner = owner_of(source, list(self.vehicles) or [""]) or rest.owner

    def _packets_of(self, message: Message) -> list[Out]:
        """All of a message is read before any of it is used, since it may turn out to be garbled."""
        if (route := self._routes.get(message.source)) is None:
            return []
        found = []
        try:
            own_stamp = route.timing.of(message)
            for feed, timing in route.feeds:
                if (fields := feed.read(message)) is None:
                    continue
                vehicle = self.vehicles[feed.vehicle]
                stamp = own_stamp if timing.clock == route.timing.clock else timing.of(message)
                if feed.name == "state" and vehicle.layout.frame in ORBIT_FRAMES:
                    if state := self._in_orbit(vehicle, stamp, fields):
                        found.append((vehicle, "state", timing.clock, stamp, state))
                    if vehicle.layout.frame == "earth-fixed":
                        found.append((vehicle, "earth_fixed", timing.clock, stamp, fields))
                else:
                    found.append((vehicle, feed.name, timing.clock, stamp, fields))
        except Garbled as reason:
            self._health.skip(str(reason))
            return []
        out, arrival, absent = [], message.arrival, None
        for vehicle, name, clock, stamp, fields in found:
            if name == "state":
                vehicle.posed = arrival
                vehicle.has_position = vehicle.has_position or not math.isnan(fields["position"][0])
                absent = None if vehicle.has_position else vehicle
            if vehicle is not absent:  # a tracker sends a row for a body that is not there
                time = self.stamps.place(vehicle.name, clock, stamp, arrival, name == "state")
                if name == "state" and vehicle.name in self.outranked:
                    name, fields = OWN_ESTIMATE, _as_estimate(fields, vehicle)
                out += [
                    Out(vehicle.name, *one, arrival) for one in vehicle.packets(name, time, fields, arrival)
                ]
        if len(message.fields) > len(route.mapped) or not route.mapped.issuperset(message.fields):
            out += self._rest_of(message, route, own_stamp)
        return out

    def _in_orbit(self, vehicle: LiveVehicle, stamp: float | None, fields: Row) -> Row | None:
        """None if brahe is missing. An XTCE may give the frame, so that was not known at the start."""
        notes: list[str] = []
        try:
            state = vehicle.in_orbit(stamp, fields, notes)
        except UserError as lack:
            self._health.problems["orbit"] = str(lack)
            return None
        for note in notes:
            self._health.note(note)
        return state

    def _rest_of(self, message: Message, route: Route, stamp: float | None) -> Iterator[Out]:
        if (rest := self._rests.get(source := message.source)) is None:
            rest = self._rests[source] = _Rest(
                packet_of(source, self._packets) if self.in_topics else "columns"
            )
        times = (
            {place.field for place in route.timing.places}
            if self.stamps.are_kept and not self.in_topics
            else ()
        )
        fields = {
            rest.names.get(name) or rest.names.setdefault(name, free_name(name, rest.taken)): value
            for name, value in message.fields.items()
            if name not in route.mapped and name not in times
        }
        if fields and (owner := rest.owner or self._owner(source)):
            rest.owner = owner
            time = self.stamps.place(owner, route.timing.clock, stamp, message.arrival, False)
            yield Out(owner, rest.packet, time, fields, message.arrival)

    def _owner(self, source: str) -> str:
        """A topic goes to the vehicle that it names. All else goes to the first that is there."""
        if source and not self.in_topics:
            return source
        names = sorted(self.vehicles, key=lambda name: self.vehicles[name].heard == -math.inf)
        if not names:
            return "" if source == "/rosout" else self._file.name
        return owner_of(source, names) or names[0]


def _as_estimate(state: Row, vehicle: LiveVehicle) -> Row:
    is_planar = len(vehicle.columns.pose.position) == 2
    return state | {"position": [*state["position"][:2], math.nan]} if is_planar else state
