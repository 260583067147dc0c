"""The mirror for any vehicle: smooth velocities and tracking jumps, from position and perhaps force."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta

from groundstation.gnc.tracking import Tracked, Tracker
from groundstation.monitoring.findings import Emit
from groundstation.monitoring.rows import Forward
from groundstation.telemetry.block import Array, Block
from groundstation.telemetry.facts import Facts
from groundstation.telemetry.gaps import LOOK_BACK, find_gaps
from groundstation.telemetry.geometry import length
from groundstation.telemetry.names import derived_topic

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


@dataclass
class _Follower:
    tracker: Tracker
    times: Array = field(default_factory=lambda: np.empty(0))  # the last few, for the gap rule
    force_times: Array = field(default_factory=lambda: np.full(1, -np.inf))
    forces: Array = field(default_factory=lambda: np.zeros((1, 3)))


class KinematicMirror:
    def __init__(
        self,
        settings: KinematicSettings,
        facts: Facts,
        emit: Emit,
        breathe: Callable[[], None] = lambda: None,
    ) -> None:
        self._settings, self._facts, self._emit, self._breathe = settings, facts, emit, breathe
        self._followers: dict[str, _Follower] = {}
        self._forward = Forward()

    def feed(self, blocks: list[Block]) -> None:
        settings = self._settings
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
            follower, time, values = (
                self._followers[block.vehicle],
                block.session_time[rows],
                block.fields[name][rows],
            )
            if name == "force":
                follower.force_times = np.concatenate([follower.force_times[-64:], time])
                follower.forces = np.concatenate([follower.forces[-64:], values])
            elif len(rows):
                self._follow(block.vehicle, follower, time, values)

    def _follow(self, vehicle: str, follower: _Follower, time: Array, position: Array) -> None:
        times = np.concatenate([follower.times, time])
        intervals = np.diff(times)
        intervals = np.concatenate([[np.inf], np.where(find_gaps(intervals), np.inf, intervals)])[
            -len(time) :
        ]
        follower.times = times[-LOOK_BACK - 1 :]
        pushes = np.zeros_like(position)
        if mass := self._facts.number(vehicle, "mass"):
            rows = np.searchsorted(follower.force_times, time) - 1  # the force in effect just before
            known = (rows >= 0) & (time - follower.force_times[rows] < _FORCE_LASTS)
            pushes[known] = follower.forces[rows[known]] * self._settings.force_weight / mass
        tracked = self._track(follower.tracker, np.maximum(intervals, _SHORTEST), position, pushes)
        error = tracked.position - position
        outputs = {
            "mirror": {"position": tracked.position, "velocity": tracked.velocity, "jump": tracked.jump},
            "mirror_error": {
                "error": error,
                "norm": length(error),
                "bound": 3 * tracked.usual,
            },
            "innovations": {"tracking": tracked.innovation},
        }
        for name, fields in outputs.items():
            self._emit(Block.at(derived_topic(vehicle, name), time, fields), (vehicle,), UNITS)

    def _track(self, tracker: Tracker, *columns: Array) -> Tracked:
        pieces = []
        for start in range(0, len(columns[0]), _AT_ONCE):
            pieces.append(tracker.track(*(one[start : start + _AT_ONCE] for one in columns)))
            self._breathe()
        return pieces[0] if len(pieces) == 1 else Tracked(*map(np.concatenate, zip(*pieces, strict=True)))
