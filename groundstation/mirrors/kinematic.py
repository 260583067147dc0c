"""The mirror for any vehicle: smooth velocities and tracking jumps, from position and perhaps force."""

from dataclasses import dataclass, field
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta

from groundstation.alarms.findings import Emit, Finding
from groundstation.formation.geometry import length
from groundstation.gnc.fading_memory import Tracked, Tracker
from groundstation.mirrors import attitude
from groundstation.mirrors.own_estimate import OwnEstimate
from groundstation.monitoring.new_rows import Forward
from groundstation.plugin_loader import catalogue
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.gaps import LOOK_BACK, find_gaps
from groundstation.telemetry.names import derived_topic
from groundstation.telemetry.packets import OWN_ESTIMATE
from groundstation.telemetry.vehicle_info import Facts

UNITS = dict.fromkeys(("position", "jump", "error", "norm", "bound", "tracking"), "m") | {"velocity": "m/s"}
_FORCE_LASTS = 1.5  # s
_SHORTEST = 1e-4  # s between samples; less would turn noise into a huge velocity
_AT_ONCE = 300  # samples


class KinematicSettings(msgspec.Struct, frozen=True):
    bandwidth: Annotated[float, Meta(gt=0, le=1e3, description="Bandwidth (rad/s)")] = 4.0
    least_jump: Annotated[float, Meta(gt=0, description="Smallest jump (m)")] = 0.002
    gate: Annotated[float, Meta(ge=2, description="Jump, in usual innovations")] = 5.0
    force_weight: Annotated[float, Meta(ge=0, le=2, description="Weight of the commanded force")] = 1.0
    most_rate: Annotated[float, Meta(gt=0, le=1e4, description="Samples used (1/s)")] = 25.0
    divergence: Annotated[float, Meta(gt=0, description="Divergence of its own estimate (m)")] = 0.02


@dataclass
class _Follower:
    tracker: Tracker
    times: Array = field(default_factory=lambda: np.empty(0))  # the last few, for the gap rule
    force_times: Array = field(default_factory=lambda: np.full(1, -np.inf))
    forces: Array = field(default_factory=lambda: np.zeros((1, 3)))


class KinematicMirror:
    def __init__(self, settings: KinematicSettings, facts: Facts, emit: Emit) -> None:
        self._settings, self._facts, self._emit = settings, facts, emit
        self._followers: dict[str, _Follower] = {}
        self._forward = Forward()
        self._estimates: dict[str, OwnEstimate] = {}
        self._attitudes: dict[str, attitude.AttitudeMirror] = {}
        self.findings: list[Finding] = []

    def feed(self, blocks: list[Block]) -> None:
        """In the states, lost frames are NaN."""
        settings = self._settings
        self._take_estimates(blocks)
        self._take_turning(blocks)
        for block in sorted(blocks, key=lambda block: block.packet != "control"):
            name = {"control": "force", "state": "position"}.get(block.packet, "")
            values = block.fields.get(name)
            if values is None or values.shape[1:] != (3,):
                continue
            if block.vehicle not in self._followers:
                self._followers[block.vehicle] = _Follower(
                    Tracker(settings.bandwidth, settings.least_jump, settings.gate)
                )
            if not (usable := (abs(values) < 1e15).all(axis=1)).all():
                block = block.take(np.asarray(usable))
            rows = self._forward.rows(block, 1 / settings.most_rate)
            follower = self._followers[block.vehicle]
            time = block.session_time[rows]
            values = block.fields[name][rows]
            if name == "force":
                follower.force_times = np.concatenate([follower.force_times[-64:], time])
                follower.forces = np.concatenate([follower.forces[-64:], values])
            elif len(rows):
                self._follow(block.vehicle, follower, time, values, _attitudes(block, rows))
        for vehicle, estimate in self._estimates.items():
            if compared := estimate.compare(self.findings):
                self._emit(compared, (vehicle,), UNITS)

    def _take_estimates(self, blocks: list[Block]) -> None:
        for block in sorted(blocks, key=lambda block: block.packet != OWN_ESTIMATE):
            position = block.fields.get("position")
            if position is None or position.shape[1:] != (3,) or position.dtype.kind not in "fiu":
                continue
            if block.packet == OWN_ESTIMATE:
                if block.vehicle not in self._estimates:
                    self._estimates[block.vehicle] = OwnEstimate(block.vehicle, self._settings.divergence)
                rows = self._forward.rows(block, 1 / self._settings.most_rate)
                self._estimates[block.vehicle].hear(block.session_time[rows], position[rows])
            elif block.packet == "state" and block.vehicle in self._estimates:
                self._estimates[block.vehicle].see(block.session_time, position)

    def _take_turning(self, blocks: list[Block]) -> None:
        for block in blocks:
            if (mirror := self._attitudes.get(block.vehicle)) is None:
                if (flyer := catalogue().flyer(self._facts.testbed(block.vehicle), block.vehicle)) is None:
                    continue
                mirror = attitude.AttitudeMirror(flyer, self._settings.bandwidth, self._settings.gate)
                self._attitudes[block.vehicle] = mirror
            if block.packet == "thrusters" and "on_time" in block.fields:
                rows = self._forward.rows(block)
                mirror.fire(block.session_time[rows], block.fields["on_time"][rows])
            elif (
                block.packet == OWN_ESTIMATE and (own := _attitudes(block, np.arange(len(block)))) is not None
            ):
                mirror.hear(block.session_time, own)

    def _follow(
        self, vehicle: str, follower: _Follower, time: Array, position: Array, attitudes: Array | None
    ) -> None:
        times = np.concatenate([follower.times, time])
        intervals, old = np.diff(times), max(0, len(follower.times) - 1)
        intervals = np.append(np.inf, np.where(find_gaps(intervals, old), np.inf, intervals[old:]))
        intervals = intervals[-len(time) :]
        follower.times = times[-LOOK_BACK - 1 :]
        pushes = np.zeros_like(position)
        if mass := self._facts.number(vehicle, "mass"):
            rows = np.searchsorted(follower.force_times, time) - 1  # the force in effect just before
            known = (rows >= 0) & (time - follower.force_times[rows] < _FORCE_LASTS)
            pushes[known] = follower.forces[rows[known]] * self._settings.force_weight / mass
        intervals = np.maximum(intervals, _SHORTEST)
        if flyer := catalogue().flyer(self._facts.testbed(vehicle), vehicle):
            pushes *= flyer.estimates["thrust_scale"].value
        if (turning := self._attitudes.get(vehicle)) and attitudes is not None:
            seen = np.isfinite(attitudes).all(axis=1)
            fields, fired = turning.follow(time[seen], intervals[seen], attitudes[seen])
            self._emit(
                Block.at(derived_topic(vehicle, "mirror_attitude"), time[seen], fields),
                (vehicle,),
                attitude.UNITS,
            )
            if fired is not None:
                pushes[seen] = fired * self._settings.force_weight
        tracked = self._track(follower.tracker, intervals, position, pushes)
        error = tracked.position - position
        outputs = {
            "mirror": {"position": tracked.position, "velocity": tracked.velocity, "jump": tracked.jump},
            "mirror_error": {"error": error, "norm": length(error), "bound": 3 * tracked.usual},
            "innovations": {"tracking": tracked.innovation},
        }
        if vehicle in self._estimates:  # which is what the mirror is then compared with
            self._estimates[vehicle].follow(time, tracked.velocity)
            del outputs["mirror_error"]
        for name, fields in outputs.items():
            self._emit(Block.at(derived_topic(vehicle, name), time, fields), (vehicle,), UNITS)

    def _track(self, tracker: Tracker, *columns: Array) -> Tracked:
        pieces = []
        for start in range(0, len(columns[0]), _AT_ONCE):
            pieces.append(tracker.track(*(one[start : start + _AT_ONCE] for one in columns)))
        return pieces[0] if len(pieces) == 1 else Tracked(*map(np.concatenate, zip(*pieces, strict=True)))


def _attitudes(block: Block, rows: Array) -> Array | None:
    """NaN for one that is no rotation, and None if none is."""
    values = block.fields.get("attitude")
    if values is None or values.shape[1:] != (4,) or values.dtype.kind not in "fiu":
        return None
    is_unit = abs(np.linalg.norm(values[rows].clip(-9, 9), axis=1) - 1) < 0.1
    return np.where(is_unit[:, None], values[rows], np.nan) if is_unit.any() else None
