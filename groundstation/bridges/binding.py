"""Ties a link's map to the columns that have arrived so far, and says which of its columns have not."""

from dataclasses import dataclass, field

from groundstation.bridges.feeds import Feed, Timing
from groundstation.bridges.guesses import guess
from groundstation.bridges.link_file import LinkFile
from groundstation.bridges.samples import Columns, Samples
from groundstation.column_mapping.column_map import EACH_FILE, ColumnMap, ColumnName, VehicleColumns
from groundstation.column_mapping.fitting import with_names
from groundstation.column_mapping.named_columns import nearest_name
from groundstation.column_mapping.row_reader import packets_of
from groundstation.errors import listing


@dataclass
class Route:
    """What becomes of one source's messages."""

    timing: Timing
    feeds: list[tuple[Feed, Timing]] = field(default_factory=list)
    mapped: set[str] = field(default_factory=set)  # the fields that need not be kept as well


class Binding:
    def __init__(self, file: LinkFile, samples: Samples, in_topics: bool) -> None:
        """Raises UserError if a column could be one of two."""
        self.routes: dict[str, Route] = {}
        self.vehicles: dict[str, tuple[VehicleColumns, ColumnMap]] = {}
        self.notes: list[str] = []
        self.missing: dict[str, str] = {}  # by topic, column or vehicle, what to say of it
        self.layout = file.layout
        self._file, self._samples, self._in_topics = file, samples, in_topics
        if in_topics:
            self._bind(list(samples.recent), samples.topics())
        for source in () if in_topics else samples.recent:
            self._bind([source], samples.table(source))
        named = [*file.layout.vehicles, *getattr(file.link, "names", ())]
        for name in (one for one in named if one != EACH_FILE and one not in self.vehicles):
            self.missing[name] = f"nothing has come from {name}; there is {listing(list(samples.recent))}"

    def _bind(self, sources: list[str], columns: Columns) -> None:
        layout = self._file.layout
        self.layout = layout = with_names(
            layout if layout.vehicles else guess(self._file, columns, self.notes), columns.log
        )
        for source in sources:
            self.routes[source] = Route(Timing(source, layout.time_columns(), columns, layout))
        vehicles = dict(layout.vehicles)
        if (each := vehicles.pop(EACH_FILE, None)) and "*" in str(first := next(each.columns(), "")):
            self._miss(first, columns)
        elif each:
            vehicles.setdefault(self._file.name if self._in_topics else sources[0] or self._file.name, each)
        for name, vehicle in vehicles.items():
            if self._in_topics or sources[0] in ("", name):
                self.vehicles[name] = (vehicle, layout)
                self._feed(name, vehicle, columns, layout)

    def _feed(self, name: str, vehicle: VehicleColumns, columns: Columns, layout: ColumnMap) -> None:
        is_optional = bool(vehicle.reference and vehicle.reference.optional)
        for packet in packets_of(vehicle, layout):
            for column in (*packet.columns, *layout.time_columns(vehicle)):
                if not (columns.find(column) or (is_optional and packet.name == "reference")):
                    self._miss(column, columns)
            first = columns.find(packet.columns[0])
            if first and (feed := Feed(name, packet, first, columns, self._samples)).is_usable:
                route = self.routes[first.source]
                route.feeds.append(
                    (feed, Timing(first.source, layout.time_columns(vehicle), columns, layout))
                )
                own = {
                    place.field
                    for place in feed.places
                    if place.element is None and place.source == first.source
                }
                fields = {place.field for place in self._samples.places(first.source)}
                if not self._in_topics:
                    route.mapped |= own
                elif packet.name == "state" and all(one.startswith("header.") for one in fields - own):
                    route.mapped = fields  # any other topic is kept whole too, as in an import

    def _miss(self, column: ColumnName, columns: Columns) -> None:
        topic, is_in_topic, _ = str(column).partition(":")
        if self._in_topics and is_in_topic and topic not in self._samples.recent:
            key, what, known = topic, f"nothing has come on {topic}", list(self._samples.recent)
        else:
            key, what, known = (
                str(column),
                f"there is no column `{column}`",
                list(map(str, columns.log.names)),
            )
        if isinstance(column, int):
            what += f": a row has {len(known)}"
        elif close := nearest_name(key, known):
            what += f", but there is {close}"
        self.missing[key] = what
