"""Gives each vehicle's packets to its testbed's mirror, or else to the kinematic one."""

from collections.abc import Callable, Mapping
from typing import Any

from groundstation.monitoring.findings import Emit, Finding, Kind
from groundstation.monitoring.kinematic import UNITS, KinematicMirror, KinematicSettings
from groundstation.monitoring.rows import Collector, Forward
from groundstation.plugin import MirrorSpec
from groundstation.telemetry.block import Block
from groundstation.telemetry.facts import Facts
from groundstation.telemetry.names import derived_topic
from groundstation.testbeds import catalogue, cause

KINEMATIC = "kinematic"
_WAIT = 3.0  # s for a vehicle to name its testbed
_MOST_WAITING = 20_000  # rows


def mirror_of(testbed: str | None) -> tuple[str, type[Any]]:
    """The name of the mirror for a testbed's vehicles, and the struct of its settings."""
    known = catalogue().testbeds.get(testbed) if testbed else None
    return (known.name, known.mirror.settings) if known and known.mirror else (KINEMATIC, KinematicSettings)


class _PluginMirror:
    """Runs a plugin's mirror, and is the output that it writes to."""

    def __init__(self, spec: MirrorSpec, settings: object, emit: Emit, breathe: Callable[[], None]) -> None:
        self._breathe = breathe
        self.findings: list[Finding] = []
        self._packets = spec.packets
        self._forward = Forward()
        self._output = Collector(emit, UNITS | dict(spec.units))
        self._vehicles: set[str] = set()
        self.record = self._output.record
        self._mirror = spec.start(settings, self)

    def feed(self, blocks: list[Block]) -> None:
        self._vehicles.update(block.vehicle for block in blocks)
        wanted = (block for name in self._packets for block in blocks if block.packet == name)
        for packet in self._forward.packets(wanted):
            self._mirror.feed(packet)
            self._breathe()
        self._output.flush(self._vehicles)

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
        breathe: Callable[[], None] = lambda: None,
    ) -> None:
        """`settings` replaces the defaults of the mirrors that it names."""
        self._facts, self._emit, self._complain, self._settings = facts, emit, complain, settings or {}
        self._breathe = breathe
        self._running: dict[str, KinematicMirror | _PluginMirror] = {}
        self._failed: set[str] = set()
        self._waiting: dict[str, list[Block]] = {}
        self._decided: set[str] = set()

    def feed(self, blocks: list[Block], final: bool = False) -> list[Finding]:
        for block in (one for one in blocks if not self._facts.is_ephemeris(one.vehicle)):
            self._waiting.setdefault(block.vehicle, []).append(block)
        routed: dict[str, list[Block]] = {}
        for vehicle, own in list(self._waiting.items()):
            testbed = self._facts.testbed(vehicle)
            waited = (
                own[-1].session_time[-1] - own[0].session_time[0] > _WAIT
                or sum(map(len, own)) > _MOST_WAITING
            )
            if testbed or waited or final or vehicle in self._decided:
                self._decided.add(vehicle)
                routed.setdefault(mirror_of(testbed)[0], []).extend(self._waiting.pop(vehicle))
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
            if isinstance(mirror, _PluginMirror):
                findings += mirror.findings
                mirror.findings = []
        return findings

    def _start(self, name: str) -> KinematicMirror | _PluginMirror:
        settings = self._settings.get(name) or mirror_of(name)[1]()
        spec = None if name == KINEMATIC else catalogue().testbeds[name].mirror
        return (
            _PluginMirror(spec, settings, self._emit, self._breathe)
            if spec
            else KinematicMirror(settings, self._facts, self._emit, self._breathe)
        )
