"""How a recording's mirror, and a rerun of it, compare with what the vehicle itself sent."""

import msgspec
import numpy as np

from groundstation.telemetry.block import Array
from groundstation.telemetry.column import is_present
from groundstation.telemetry.history import History
from groundstation.telemetry.interpolation import Track
from groundstation.telemetry.names import derived_topic, natural_order

_SETTLING = 10.0  # s left out at the start, while filters converge


class MirrorFigures(msgspec.Struct, frozen=True):
    """RMS lengths of differences, with None for what the data cannot give."""

    position_from_onboard_m: float | None
    velocity_from_onboard_m_s: float | None
    position_from_truth_m: float | None
    velocity_from_truth_m_s: float | None
    jumps: int | None


class Comparison(msgspec.Struct, frozen=True):
    vehicle: str
    recorded: MirrorFigures | None
    rerun: MirrorFigures | None

    def summary(self) -> str:
        parts = []
        for label, name, unit in (
            ("from onboard", "position_from_onboard_m", "mm"),
            ("from truth", "position_from_truth_m", "mm"),
            ("velocity from onboard", "velocity_from_onboard_m_s", "mm/s"),
        ):
            before, after = (getattr(one, name, None) for one in (self.recorded, self.rerun))
            if before is not None and after is not None:
                parts.append(f"{label} {1000 * before:.2f} → {1000 * after:.2f} {unit}")
        return f"RMS, recorded → rerun: {'; '.join(parts)}" if parts else "The rerun gave nothing to compare."


def compare(history: History) -> list[Comparison]:
    found = (
        Comparison(name, _figures(history, name, "mirror"), _figures(history, name, "mirror_rerun"))
        for name in sorted(history.vehicles, key=natural_order)
    )
    return [one for one in found if one.recorded or one.rerun]


def _figures(history: History, vehicle: str, name: str) -> MirrorFigures | None:
    topic = derived_topic(vehicle, name)
    if (series := history.series.get(topic)) is None:
        return None
    jumps = series.read(0, len(series), ["jump"]).fields.get("jump")
    first, second, third, fourth = (
        _rms(history, topic, f"{vehicle}/{packet}", field)
        for packet in ("state", "truth")
        for field in ("position", "velocity")
    )
    return MirrorFigures(first, second, third, fourth, None if jumps is None else int((jumps > 0).sum()))


def _rms(history: History, first: str, second: str, field: str) -> float | None:
    """At the instants of the first topic."""
    columns: list[tuple[Array, Array]] = []
    for topic in (first, second):
        if (series := history.series.get(topic)) is None or field not in series.columns:
            return None
        block = series.read(0, len(series), [field])
        columns.append((block.session_time, block.fields[field]))
    (time, own), (other_time, other) = columns
    if own.ndim != 2 or own.shape[1:] != other.shape[1:]:
        return None
    track, is_sent = Track(own.shape[1]), is_present(other)
    with np.errstate(over="ignore", invalid="ignore"):
        track.add(other_time[is_sent], other[is_sent])
        squares = ((own - track.at(time)) ** 2).sum(axis=1)
    settled = time >= history.start + min(_SETTLING, (history.end - history.start) / 2)
    squares = squares[np.isfinite(squares) & settled]
    return float(np.sqrt(squares.mean())) if len(squares) else None
