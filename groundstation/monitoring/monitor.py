"""Runs every monitor on each batch, and takes the operator's actions."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence

import msgspec
import numpy as np

from groundstation.errors import UserError
from groundstation.monitoring import fuel
from groundstation.monitoring.board import AlarmBoard
from groundstation.monitoring.departures import DepartureWatch
from groundstation.monitoring.findings import Finding, Kind
from groundstation.monitoring.formulas import Formulas
from groundstation.monitoring.limits import LimitChecker
from groundstation.monitoring.link import LinkWatch
from groundstation.monitoring.mirrors import Mirrors
from groundstation.monitoring.orbits import OrbitChannels
from groundstation.monitoring.splits import SplitWatch
from groundstation.telemetry import actions
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.channels import find
from groundstation.telemetry.derived import FormationChannels
from groundstation.telemetry.dictionary import Layer, combine, read_layer, standard
from groundstation.telemetry.events import Event
from groundstation.telemetry.facts import Facts
from groundstation.telemetry.history import History, topic_info
from groundstation.telemetry.losses import Hole
from groundstation.telemetry.names import is_derived, unescape
from groundstation.telemetry.traffic import Traffic
from groundstation.testbeds import catalogue

_OLD = 10.0  # s behind a vehicle's newest packet at which a row is history, and raises no alarm
_PATIENCE = 15.0  # s
_SETTLING = 1.5  # s after an estimator converges, for the channels that look back


class Monitor:
    """It never reads a `truth` packet."""

    def __init__(
        self,
        history: History,
        traffic: Traffic,
        layers: Sequence[Layer],
        note: Callable[[Event], None],
        breathe: Callable[[], None],
    ) -> None:
        self._history, self._note, self._breathe = history, note, breathe
        self.board = AlarmBoard(note)
        self.link = LinkWatch(history, traffic)
        self.facts = Facts(history)
        self._formation = FormationChannels(self.facts, self._emit)
        self._orbits = OrbitChannels(self.facts, self._emit)
        self._mirrors = Mirrors(self.facts, self._emit, self._complain, breathe=breathe)
        self._fuel = fuel.FuelWatch(history, self.facts, self._emit)
        self._formulas = Formulas(history, self._emit, self._blame_formula)
        self._limits = LimitChecker(history, frozenset({fuel.LIMIT}))
        self._departures, self._splits = DepartureWatch(), SplitWatch(self.facts)
        self._testbeds: dict[str, Layer | None] = {}
        self._layers = list(layers)
        self._batch: list[Block] = []  # this batch's telemetry, and what has been derived from it
        self._findings: list[Finding] = []
        self._newest: dict[str, float] = {}  # each vehicle's live session time, before this batch
        self._excused: dict[str, deque[tuple[float, float]]] = {}  # times whose derived rows raise no alarm
        self._unmatched: dict[
            tuple[str, str], float
        ] = {}  # since when each limit has been known; inf once checked
        self._now = 0.0
        history.use(combine(standard(), *layers))

    def watch(
        self, blocks: list[Block], now: float, holes: list[Hole] | None = None, final: bool = False
    ) -> None:
        """`blocks` are already in the History. `holes` is None if they did not come over a link."""
        self._now, self._batch = now, [block for block in blocks if block.packet != "truth"]
        telemetry = list(self._batch)
        for block in telemetry:
            self.facts.add(block)
            self._formation.add(block)
            self._excuse(block)
            self._breathe()
            if block.packet == "info":
                self._meet(self.facts.testbed(block.vehicle))
        self._formation.derive(final)
        self._findings += self._orbits.check(telemetry)
        self._findings += self._mirrors.feed(telemetry, final)
        self._breathe()
        self._findings += self._fuel.check(telemetry)
        self._formulas.derive(self._batch)
        for block in self._batch:
            self._findings += self._limits.check(block, self._usable)
            self._breathe()
        self._findings += self._departures.check(self._batch, self._usable)
        self._findings += self._splits.check(telemetry)
        for block in blocks:
            newest = float(block.session_time.max(initial=-math.inf, where=block.is_live()))
            self._newest[block.vehicle] = max(newest, self._newest.get(block.vehicle, -math.inf))
        self._findings += self._limits.lapse(self._newest)
        self._breathe()
        if holes is not None:
            self._findings += self.link.check(blocks, holes, now)
        self._raise_alarms()
        self._check_matches()
        if final:
            self.board.finish(self._history.end)

    def restarted(self, vehicle: str, time: float) -> None:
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
                self._log(
                    "tank",
                    vehicle,
                    f"{unescape(vehicle)} {what} {1000 * kg:g} g",
                    {"kg": kg, "is_new": is_new},
                )
            case actions.Extend(layer):
                self._rebuild([*self._layers, layer])
                names = ", ".join([*layer.content.limits, *layer.content.derived]) or "the dictionary"
                self._log("limits", "", f"Changed by {layer.source}: {names}", msgspec.to_builtins(layer))
                self._raise_alarms()
            case actions.Predict(prediction, is_watched):
                self._findings += self._departures.use(prediction if is_watched else None, time)
                verb = "Watching the envelope of" if is_watched else "Predicted"
                what = f"{verb}: {prediction.description}" if prediction else "The prediction has ended"
                self._log("prediction", "", what, msgspec.to_builtins(prediction) or {})
                self._raise_alarms()
            case actions.Split():
                self._findings += self._splits.report(action, time)
                self._raise_alarms()
            case actions.Trouble(name, severity, message):
                self._findings.append(
                    Finding(Kind(name, ()), 0.0 if math.isnan(time) else time, severity, message)
                )
                self._raise_alarms()

    def _raise_alarms(self) -> None:
        findings, self._findings = self._findings, []
        self.board.apply(findings, self._history.end, self._now)

    def _check_matches(self) -> None:
        """A user's limit that finds no channel may be misspelt, or early, so this only says so."""
        now = self._history.end
        for layer in self._layers if math.isfinite(now) else ():
            for name, limit in layer.content.limits.items():
                if limit.channel and now - self._unmatched.setdefault((name, limit.channel), now) > _PATIENCE:
                    self._unmatched[name, limit.channel] = math.inf
                    if not find(
                        limit.channel, {topic: topic_info(one) for topic, one in self._history.series.items()}
                    ):
                        self._complain(f"{layer.source}: limits, {name}: nothing matches {limit.channel} yet")

    def _emit(self, block: Block, about: tuple[str, ...], units: Mapping[str, str]) -> None:
        self._history.append(block, about, units)
        self._batch.append(block)
        self._breathe()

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

    def _complain(self, message: str) -> None:
        self._log("station", "", message, {})

    def _log(self, kind: str, vehicle: str, message: str, detail: dict[str, object]) -> None:
        self._note(Event(self._history.end, self._now, kind, vehicle, message, detail))


def _unconverged(block: Block) -> Array:
    flags = block.fields.get("converged") if block.packet == "state" else None
    return np.zeros(len(block), bool) if flags is None or flags.ndim > 1 else np.asarray(flags == 0)
