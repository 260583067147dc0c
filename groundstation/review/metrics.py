"""A session's figures, worked out from its raw telemetry."""

import math
from itertools import combinations

import msgspec
import numpy as np

from groundstation.telemetry import geometry
from groundstation.telemetry.alarms import RAISED, alarm_of
from groundstation.telemetry.block import Array
from groundstation.telemetry.column import as_float
from groundstation.telemetry.geometry import Member, Samples
from groundstation.telemetry.history import History
from groundstation.telemetry.losses import LossCounter
from groundstation.telemetry.names import derived_topic, natural_order, pair_subject
from groundstation.telemetry.series import Series


class ErrorFigures(msgspec.Struct, frozen=True):
    mean: float
    rms: float
    max: float


class Span(msgspec.Struct, frozen=True):
    min: float
    max: float


class VehicleFigures(msgspec.Struct, frozen=True):
    samples: int
    lost_messages: int | None
    fuel_used_kg: float | None
    tracking_error_m: ErrorFigures | None
    dv_m_s: float | None


class PairFigures(msgspec.Struct, frozen=True):
    first: str = msgspec.field(name="from")
    second: str = msgspec.field(name="to")
    separation_m: Span | None = None
    relative_error_m: ErrorFigures | None = None
    safe_distance_m: Span | None = None  # of a chief and a deputy in orbit


class AlarmFigures(msgspec.Struct, frozen=True):
    time: float
    vehicle: str
    name: str
    severity: str
    message: str
    cause: str | None  # the name of the alarm that it is grouped under


class Report(msgspec.Struct, frozen=True):
    """None stands for what the data cannot give."""

    duration_s: float | None
    vehicles: dict[str, VehicleFigures]
    pairs: list[PairFigures]
    alarms: list[AlarmFigures]
    skipped_messages: int
    simulated: bool


def measure(history: History) -> Report:
    members: dict[str, Member] = {}
    vehicles: dict[str, VehicleFigures] = {}
    with np.errstate(over="ignore", invalid="ignore"):
        for name in sorted(history.vehicles, key=natural_order):
            member, samples = Member(), 0
            for packet, track in (("state", member.state), ("reference", member.reference)):
                if series := history.series.get(f"{name}/{packet}"):
                    block = series.read(0, len(series), ["position", "scored"])
                    track.add(block)
                    if packet == "state" and "position" in block.fields:
                        samples = int(np.isfinite(block.fields["position"]).all(axis=1).sum())
            if samples:
                members[name] = member
            health = history.series.get(f"{name}/health")
            fuel, dv = _used(health, "fuel_used", "fuel_left"), _used(health, "dv_used")
            error = _error_figures(geometry.control_error([member]))
            vehicles[name] = VehicleFigures(samples, _lost(history.vehicles[name]), fuel, error, dv)
        pairs = [_pair(first, second, members, history) for first, second in combinations(members, 2)]
    duration = history.end - history.start
    skipped = int(history.configuration.get("skipped_messages", 0))
    simulated = "sim" in history.configuration.get("sources", ())
    return Report(
        None if math.isnan(duration) else duration, vehicles, pairs, _alarms(history), skipped, simulated
    )


def _alarms(history: History) -> list[AlarmFigures]:
    """Each time that one was raised, with the worst severity that it reached."""
    changes = [(event, alarm) for event in history.events if (alarm := alarm_of(event))]
    last = {alarm.id: alarm for _, alarm in changes}
    worsened = {
        (alarm.id, alarm.count): event
        for event, alarm in changes
        if event.detail["change"] == "now a warning"
    }
    figures = []
    for event, alarm in changes:
        if event.detail["change"] in RAISED:
            cause, severity, message = last.get(last[alarm.id].cause or 0), alarm.severity, alarm.message
            if later := worsened.get((alarm.id, alarm.count)):
                severity = "warning"
                then = later.detail["alarm"]["message"].split(": ", 1)[-1]
                message += f". A warning from {later.time:.1f} s: {then}"
            vehicle = ",".join(alarm.vehicles)
            figures.append(
                AlarmFigures(
                    event.time, vehicle, alarm.name, severity, message, cause.name if cause else None
                )
            )
    return sorted(figures, key=lambda one: one.time)


def _pair(first: str, second: str, members: dict[str, Member], history: History) -> PairFigures:
    pair, safety = [members[first], members[second]], np.empty(0)
    for names in ((first, second), (second, first)):
        if elements := history.series.get(derived_topic(pair_subject(*names), "elements")):
            safety = elements.read(0, len(elements), ["safe_distance"]).fields["safe_distance"]
    error = _error_figures(geometry.control_error(pair))
    return PairFigures(first, second, _span(geometry.separation(pair).norm), error, _span(safety))


def _span(values: Array) -> Span | None:
    values = values[~np.isnan(values)]
    return Span(float(values.min()), float(values.max())) if len(values) else None


def _error_figures(samples: Samples) -> ErrorFigures | None:
    """Over the scored samples where there are any, else over all."""
    norm = (samples.where(samples.scored) if samples.scored.any() else samples).norm
    if not len(norm):
        return None
    return ErrorFigures(float(norm.mean()), float(np.sqrt(np.mean(norm**2))), float(norm.max()))


def _lost(own: list[Series]) -> int | None:
    counters = []
    for series in own:
        if "seq" in series.columns:
            counters.append(LossCounter())
            counters[-1].add(series.read(0, len(series), ["seq"]))
    return sum(counter.lost for counter in counters) if counters else None


def _used(health: Series | None, *names: str) -> float | None:
    """The last count, plus the counts that restarts set back. Failing that, how far the tank fell."""
    for name in names:
        if health is None or name not in health.columns:
            continue
        block = health.read(0, len(health), [name])
        values = as_float(block.fields[name])
        rows = np.flatnonzero(~np.isnan(values))
        rows = rows[np.argsort(block.session_time[rows], kind="stable")]
        if not len(rows):
            continue
        values = values[rows]
        if name == "fuel_left":
            return max(0.0, float(values[0] - values[-1]))
        fell = values[1:] < values[:-1] / 2
        return float(values[-1] + values[:-1][fell].sum())
    return None
