"""Gives each vehicle's packets to its testbed's mirror, or else to the kinematic one."""

from collections.abc import Callable, Mapping
from typing import Any

from groundstation.alarms.findings import Emit, Finding, Kind
from groundstation.mirrors.kinematic import UNITS, KinematicMirror, KinematicSettings
from groundstation.monitoring.new_rows import Collector, Forward
from groundstation.plugin import MirrorSpec, Packet
from groundstation.plugin.watchdog import watched
from groundstation.plugin_loader import catalogue, cause
from groundstation.telemetry.block import Block, joined
from groundstation.telemetry.names import derived_topic
from groundstation.telemetry.vehicle_info import Facts

KINEMATIC = "kinematic"
_WAIT = 3.0  # s for a vehicle to name its testbed
_TO_START = 10.0  # s, in which a plugin may load its libraries
_MOST_WAITING = 20_000  # rows
_AT_A_TIME = 6  # vehicles that the kinematic mirror takes in a batch, since it pays by the block
_LONGEST_TURN = 0.25  # s of telemetry that the others may collect meanwhile


def mirror_of(testbed: str | None) -> tuple[str, type[Any]]:
    """The name of the mirror for a testbed's vehicles, and the struct of its settings."""
    known = catalogue().testbeds.get(testbed) if testbed else None
    return (known.name, known.mirror.settings) if known and known.mirror else (KINEMATIC, KinematicSettings)


class _PluginMirror:
    """Runs a plugin's mirror, and is the output that it writes to."""

    def __init__(self, spec: MirrorSpec, settings: object, emit: Emit) -> None:
        self.findings: list[Finding] = []
        self._packets = spec.packets
        self._forward = Forward()
        self._output = Collector(emit, UNITS | dict(spec.units))
        self._vehicles: set[str] = set()
        self.record = self._output.record
        self._fed = 0  # packets
        self._mirror = watched(lambda: spec.start(settings, self), _TO_START)

    def feed(self, blocks: list[Block]) -> None:
        self._vehicles.update(block.vehicle for block in blocks)
        wanted = (block for name in self._packets for block in blocks if block.packet == name)
        if packets := list(self._forward.packets(wanted)):
            watched(lambda: self._feed(packets), progress=lambda: self._fed)
        self._output.flush(self._vehicles)

    def _feed(self, packets: list[Packet]) -> None:
        for packet in packets:
            self._mirror.feed(packet)
            self._fed += 1

    def alarm(
        self, name: str, vehicle: str, time: float, message: str, *, part: str = "", channel: str = "",
        value: float | None = None, units: str = "",
    ) -> None:  # fmt: skip
        channel = channel if channel.count("/") > 1 else channel and derived_topic(vehicle or "*", channel)
        kind = Kind(name, (vehicle,) if vehicle else (), channel, units, part, "cause")
        value = None if value is None else float(value)
        self.findings.append(Finding(kind, time, "warning", message, value, abs(value or 0.0)))

    def clear(self, name: str, vehicle: str, time: float, *, part: str = "") -> None:
        self.findings.append(Finding(Kind(name, (vehicle,) if vehicle else (), part=part), time, None))


class Mirrors:
    def __init__(
        self,
        facts: Facts,
        emit: Emit,
        complain: Callable[[str], None],
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        """`settings` replaces the defaults of the mirrors that it names."""
        self._facts, self._emit, self._complain, self._settings = facts, emit, complain, settings or {}
        self._running: dict[str, KinematicMirror | _PluginMirror] = {}
        self._failed: set[str] = set()
        self._waiting: dict[str, list[Block]] = {}
        self._states: dict[str, list[Block]] = {}  # that wait too
        self._decided: set[str] = set()

    def feed(self, blocks: list[Block], states: list[Block], final: bool = False) -> list[Finding]:
        """The kinematic mirror gets `states`, whose lost frames are NaN, in place of those in `blocks`."""
        for state in (one for one in states if not self._facts.is_ephemeris(one.vehicle)):
            self._states.setdefault(state.vehicle, []).append(state)
        for block in (one for one in blocks if not self._facts.is_ephemeris(one.vehicle)):
            self._waiting.setdefault(block.vehicle, []).append(block)
        routed: dict[str, list[Block]] = {}
        turns = _AT_A_TIME
        for vehicle, own in list(self._waiting.items()):  # the longest waiting first
            testbed, span = self._facts.testbed(vehicle), own[-1].session_time[-1] - own[0].session_time[0]
            is_due = final or span > _WAIT or sum(map(len, own)) > _MOST_WAITING
            if not (testbed or is_due or vehicle in self._decided):
                continue
            self._decided.add(vehicle)
            if (name := mirror_of(testbed)[0]) == KINEMATIC:
                if not (turns > 0 or is_due or span > _LONGEST_TURN):
                    continue
                others = sorted((one for one in own if one.packet != "state"), key=lambda one: one.topic)
                turns, own = turns - 1, joined(others + self._states.get(vehicle, []))
            routed.setdefault(name, []).extend(own)
            self._states.pop(vehicle, None)
            del self._waiting[vehicle]
        findings: list[Finding] = []
        for name in [name for name in routed if name not in self._failed]:
            try:
                mirror = self._running[name] = self._running.get(name) or self._start(name)
                mirror.feed(routed[name])
            except (Exception, SystemExit) as error:  # the recording must outlive any plugin
                self._failed.add(name)
                whose = "kinematic mirror" if name == KINEMATIC else f"mirror of the plugin {name}"
                self._complain(f"The {whose} is switched off: {cause(error)}.")
                continue
            findings += mirror.findings
            mirror.findings = []
        return findings

    def _start(self, name: str) -> KinematicMirror | _PluginMirror:
        settings = self._settings.get(name) or mirror_of(name)[1]()
        spec = None if name == KINEMATIC else catalogue().testbeds[name].mirror
        if spec:
            return _PluginMirror(spec, settings, self._emit)
        return KinematicMirror(settings, self._facts, self._emit)
