"""Runs every monitor on each batch, and takes the operator's actions. No monitor sees a `truth` packet."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Mapping, Sequence

import msgspec
import numpy as np

from groundstation.alarms import actions
from groundstation.alarms.board import AlarmBoard
from groundstation.alarms.findings import NOT_WATCHED, Finding, Kind
from groundstation.errors import UserError
from groundstation.flight_dynamics.relative_orbits import RelativeOrbits
from groundstation.formation.relative_channels import FormationChannels
from groundstation.formation.tracker_dropouts import Positions
from groundstation.mirrors.runner import Mirrors
from groundstation.monitoring import fuel
from groundstation.monitoring.assumptions import Assumptions
from groundstation.monitoring.clocks import ClockWatch
from groundstation.monitoring.derived_channels import Formulas
from groundstation.monitoring.downlink import LinkWatch
from groundstation.monitoring.limits import LimitChecker
from groundstation.monitoring.not_watched import NotWatched
from groundstation.monitoring.rehearsal_envelope import EnvelopeWatch
from groundstation.monitoring.upload_mismatch import MismatchWatch
from groundstation.monitoring.walls import WallWatch
from groundstation.plugin_loader import catalogue
from groundstation.response.watch import ResponseWatch
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.channels import find
from groundstation.telemetry.clocks.session import Clocks
from groundstation.telemetry.dictionary import Layer, combine, read_layer, standard
from groundstation.telemetry.events import Event
from groundstation.telemetry.history import History, topic_info
from groundstation.telemetry.link_statistics import Traffic
from groundstation.telemetry.names import is_derived, unescape
from groundstation.telemetry.sequence_counter import Hole
from groundstation.telemetry.vehicle_info import Facts

_OLD = 10.0  # s behind a vehicle's newest packet at which a row is history, and raises no alarm
_PATIENCE = 15.0  # s
_SETTLING = 1.5  # s after an estimator converges, for the channels that look back


class Monitor:
    def __init__(
        self,
        history: History,
        traffic: Traffic,
        clocks: Clocks,
        layers: Sequence[Layer],
        note: Callable[[Event], None],
    ) -> None:
        self._history, self._note = history, note
        self.board = AlarmBoard(self._note_alarm)
        self.link = LinkWatch(history, traffic, clocks.heard)
        self._clocks, self._clock_watch = clocks, ClockWatch()
        self.facts = Facts(history)
        self._formation = FormationChannels(self.facts, self._emit)
        self._positions: dict[str, Positions] = defaultdict(Positions)
        self._not_watched = NotWatched(history, self.facts)
        self._orbits = RelativeOrbits(history, self.facts, self._emit)
        self._mirrors = Mirrors(self.facts, self._emit, self._complain)
        self._fuel = fuel.FuelWatch(history, self.facts, self._emit, self._assume)
        self._response = ResponseWatch(self.facts, self._emit, self._assume)
        self._formulas = Formulas(history, self._emit, self._blame_formula)
        self._limits = LimitChecker(history, frozenset({fuel.LIMIT}))
        self._assumptions = Assumptions(history, self.facts, self._assume)
        self._walls = WallWatch(history, self.facts)
        self._envelope, self._mismatch = EnvelopeWatch(), MismatchWatch(history, self.facts)
        self._testbeds: dict[str, Layer | None] = {}
        self._layers = list(layers)
        self._batch: list[Block] = []  # this batch's telemetry, and what has been derived from it
        self._findings: list[Finding] = []
        self._newest: dict[str, float] = {}  # each vehicle's live session time, before this batch
        self._excused: dict[str, deque[tuple[float, float]]] = {}  # times whose derived rows raise no alarm
        self._known_since: dict[tuple[str, str], float] = {}  # by limit and channel; inf once it matches
        self._unmatched: dict[tuple[str, str], Kind] = {}
        self._revision = -1  # of the History, when the limits were last matched
        self._now = 0.0
        history.use(combine(standard(), *layers))

    def watch(
        self, blocks: list[Block], now: float, holes: dict[str, list[Hole]] | None = None, final: bool = False
    ) -> None:
        """`blocks` are already in the History. `holes` is None if they did not come over a link."""
        self._now, self._batch = now, [block for block in blocks if block.packet != "truth"]
        telemetry, states = list(self._batch), []
        for block in telemetry:
            self.facts.add(block)
            if block.packet == "reference":
                self._formation.add(block)
            elif block.packet == "state" and (state := self._positions[block.vehicle].clean(block)):
                self._formation.add(state)
                states.append(state)
            self._excuse(block)
            if block.packet == "info":
                self._meet(self.facts.testbed(block.vehicle))
        for block in (from_orbits := self._orbits.hill.derive(telemetry)):
            self._formation.add(block)
        self._formation.derive(final)
        self._not_watched.add(telemetry, [*states, *self._orbits.hill.fixes_in(telemetry)])
        self._findings += self._not_watched.check(self._formation.joined)
        self._findings += self._orbits.check(telemetry, from_orbits)
        self._findings += self._mirrors.feed(telemetry, states, final)
        self._findings += self._fuel.check(telemetry)
        self._findings += self._response.check(telemetry, states, final)
        self._assumptions.check(states)
        self._formulas.derive(self._batch)
        beyond: list[Finding] = []
        for block in self._batch:
            beyond += self._limits.check(block, self._usable)
        self._findings += self._envelope.check(self._batch, self._usable)
        self._findings += self._mismatch.check(telemetry)
        for block in blocks:
            newest = float(block.session_time.max(initial=-math.inf, where=block.is_live()))
            self._newest[block.vehicle] = max(newest, self._newest.get(block.vehicle, -math.inf))
        self._findings += self._walls.join(states, [*beyond, *self._limits.lapse(self._newest)])
        if holes is not None:
            self._findings += self.link.check(blocks, holes, now)
            self._findings += self._clock_watch.check(self._clocks.standings, self._history.end)
        self._check_matches()
        self._raise_alarms()
        if final:
            self.board.finish(self._history.end)

    def test_ended(self, vehicle: str, time: float) -> None:
        self._formation.end_test(vehicle, time)

    def restarted(self, vehicle: str, time: float) -> None:
        self.test_ended(vehicle, time)
        kind = Kind("reboot", (vehicle,), f"{vehicle}/health/battery", role="cause", follows=("battery-low",))
        message = f"{unescape(vehicle)} has restarted; its test and its time-tagged commands are gone"
        self._findings += [Finding(kind, time, "warning", message), Finding(kind, time, None)]

    def act(self, action: actions.Action, now: float) -> None:
        """Raises UserError, and changes nothing, if it cannot be done."""
        self._now, time = now, self._history.end
        match action:
            case actions.Acknowledge(seen):
                self.board.acknowledge(seen, time, now)
            case actions.Shelve(alarm, seconds):
                self.board.shelve(alarm, seconds, time, now)
            case actions.LoadTank(vehicle, kg, is_new):
                if not 0 < kg < math.inf:
                    raise UserError("A tank's load must be above 0.")
                if vehicle not in self._history.vehicles:
                    raise UserError(f"There is no {vehicle}.")
                self._fuel.load_tank(vehicle, kg, is_new)
                what = "has a new tank, holding" if is_new else "started its tank with"
                message = f"{unescape(vehicle)} {what} {1000 * kg:g} g"
                self._log("tank", vehicle, message, {"kg": kg, "is_new": is_new})
            case actions.Extend(layer):
                self._rebuild([*self._layers, layer])
                names = ", ".join([*layer.content.limits, *layer.content.derived]) or "the dictionary"
                self._log("limits", "", f"Changed by {layer.source}: {names}", msgspec.to_builtins(layer))
                self._raise_alarms()
            case actions.Predict(prediction, is_watched):
                self._findings += self._envelope.use(prediction if is_watched else None, time)
                verb = "Watching the envelope of" if is_watched else "Predicted"
                what = f"{verb}: {prediction.description}" if prediction else "The prediction has ended"
                self._log("prediction", "", what, msgspec.to_builtins(prediction) or {})
                self._raise_alarms()
            case actions.Split():
                self._findings += self._mismatch.report(action, time)
                self._raise_alarms()
            case actions.Trouble(name, severity, message, vehicle):
                kind = Kind(name, (vehicle,) if vehicle else ())
                self._findings.append(Finding(kind, 0.0 if math.isnan(time) else time, severity, message))
                self._raise_alarms()

    def _note_alarm(self, event: Event) -> None:
        """Before any telemetry there is no session time."""
        is_early = math.isnan(self._history.end)
        self._note(msgspec.structs.replace(event, time=math.nan) if is_early else event)

    def _raise_alarms(self) -> None:
        findings, self._findings = self._findings, []
        self.board.apply(findings, self._history.end, self._now)

    def _check_matches(self) -> None:
        """A user's limit that finds no channel may be misspelt, or early."""
        now, limits = self._history.end, self._history.dictionary.limits
        if not math.isfinite(now):
            return
        sources = {
            (name, limit.channel): layer.source
            for layer in self._layers
            for name, limit in layer.content.limits.items()
            if limit.channel
            and name in limits
            and limits[name].channel == limit.channel
            and limits[name].enabled is not False
        }
        has_changed, self._revision = self._revision != self._history.revision, self._history.revision
        for key, source in sources.items():
            is_due = now - self._known_since.setdefault(key, now) > _PATIENCE
            if not is_due or (key in self._unmatched and not has_changed):
                continue
            if find(key[1], {topic: topic_info(one) for topic, one in self._history.series.items()}):
                self._known_since[key] = math.inf
            elif key not in self._unmatched:
                self._unmatched[key] = Kind(NOT_WATCHED, (), part=key[0])
                message = f"{source}: limits, {key[0]}: nothing matches {key[1]} yet"
                self._findings.append(Finding(self._unmatched[key], now, "caution", message))
        for key in [
            key for key in self._unmatched if key not in sources or self._known_since[key] == math.inf
        ]:
            self._findings.append(Finding(self._unmatched.pop(key), now, None))

    def _emit(self, block: Block, about: tuple[str, ...], units: Mapping[str, str]) -> None:
        self._history.append(block, about, units)
        self._batch.append(block)

    def _meet(self, testbed: str | None) -> None:
        """Lays a testbed's dictionary under the user's."""
        if testbed is None or testbed in self._testbeds:
            return
        known, self._testbeds[testbed] = catalogue().testbeds.get(testbed), None
        if known and known.folder and (path := known.folder / "dictionary.toml").exists():
            try:
                self._testbeds[testbed] = Layer(f"the {testbed} dictionary", read_layer(path).content)
                self._rebuild(self._layers)
            except UserError as error:
                self._testbeds[testbed] = None
                self._complain(f"The {testbed} dictionary is not in use, because of this: {error}")

    def _rebuild(self, layers: list[Layer]) -> None:
        self._history.use(combine(standard(), *filter(None, self._testbeds.values()), *layers))
        self._layers = layers
        for topic in self._history.series:
            self._findings += self._limits.match(topic)

    def _excuse(self, block: Block) -> None:
        """Positions that are stored, or from an unconverged estimator, say nothing of the present."""
        if "stored" in block.fields or "converged" in block.fields:
            for rows, after in ((~block.is_live(), 0.0), (_unconverged(block), _SETTLING)):
                if len(times := block.session_time[rows]):
                    spans = self._excused.setdefault(block.vehicle, deque(maxlen=32))
                    spans.append((float(times.min()), float(times.max()) + after))

    def _usable(self, block: Block) -> Array:
        time, vehicles = block.session_time, self._history.series[block.topic].vehicles
        usable = (
            time >= min((self._newest.get(name, -math.inf) for name in vehicles), default=-math.inf) - _OLD
        )
        if not is_derived(block.topic):
            if "stored" not in block.fields and "converged" not in block.fields:
                return usable
            return np.asarray(usable & block.is_live() & ~_unconverged(block))
        for name in vehicles:
            earliest = time.min() if name in self._excused else 0.0
            for start, end in self._excused.get(name, ()):
                if end >= earliest:
                    usable &= (time < start) | (time > end)
        return usable

    def _blame_formula(self, name: str, reason: str) -> None:
        layers = [*filter(None, self._testbeds.values()), *self._layers]
        source = next(
            (layer.source for layer in reversed(layers) if name in layer.content.derived), "the dictionary"
        )
        self._complain(f"{source}: derived, {name}: {reason}")

    def _assume(self, message: str) -> None:
        self._log("assumption", "", message, {})

    def _complain(self, message: str) -> None:
        self._log("station", "", message, {})

    def _log(self, kind: str, vehicle: str, message: str, detail: dict[str, object]) -> None:
        self._note(Event(self._history.end, self._now, kind, vehicle, message, detail))


def _unconverged(block: Block) -> Array:
    flags = block.fields.get("converged") if block.packet == "state" else None
    return np.zeros(len(block), bool) if flags is None or flags.ndim > 1 else np.asarray(flags == 0)
