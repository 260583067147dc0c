"""One run's curves less another's, at equal times from the starts of their tests."""

import numpy as np

from groundstation.formation.tracker_dropouts import Positions
from groundstation.review.curves import PATH_DIFFERENCE, Quantity, Run, Trace, channels_of
from groundstation.telemetry.block import Array
from groundstation.telemetry.channels import Channel, short_labels
from groundstation.telemetry.column import as_float
from groundstation.telemetry.interpolation import Track
from groundstation.telemetry.names import unescape


def differences(
    run: Run, base: Run, quantity: Quantity, pixels: int, view: tuple[float, float] | None = None
) -> list[Trace]:
    """From the raw rows, and never across a gap in either. Times are the session's of `run`."""
    is_distance = quantity is PATH_DIFFERENCE
    own, others = (channels_of(one.history, quantity.channels) for one in (run, base))
    partners, traces = {one.name: one for one in others}, []
    if len(own) == len(others) == 1:  # whatever each lab calls its vehicle
        partners = {own[0].name: others[0]}
    for channel, label in zip(own, short_labels(own, titled=True), strict=True):
        if (partner := partners.get(channel.name)) is None or partner.units != channel.units:
            continue
        mine, theirs = _track(run, channel, quantity), _track(base, partner, quantity)
        if not len(mine.time) or mine.rows.shape[1] != theirs.rows.shape[1]:
            continue
        gaps = np.flatnonzero(mine.gap_before[1:]) + 1
        apart = np.insert(mine.rows - theirs.at(mine.time), gaps, np.nan, axis=0)
        time = np.insert(mine.time, gaps, mine.time[gaps - 1]) + run.span[0]
        values = np.linalg.norm(apart, axis=1) if is_distance else apart[:, 0]
        if channel.units == "rad" and channel.field in ("yaw", "heading"):
            values = (values + np.pi) % (2 * np.pi) - np.pi
        shown = (time >= view[0]) & (time <= view[1]) if view else slice(None)
        time, values = _reduced(time[shown], values[shown] * quantity.scale, pixels)
        if np.isfinite(values).any():
            label = unescape(channel.vehicles[0]) if is_distance else label
            traces.append(Trace(channel, label, time, values, quantity.unit or channel.units))
    return traces


def _track(run: Run, channel: Channel, quantity: Quantity) -> Track:
    """Against the time from the run's start."""
    fields = (channel.field, "converged", "attitude", "stored")
    block = run.history.series[channel.topic].between(*run.span, fields)
    if not len(block) or block.fields[channel.field].dtype.kind == "O":
        return Track(1)
    if quantity is PATH_DIFFERENCE:
        if (seen := Positions().clean(block)) is None:
            return Track(1)
        time, rows = seen.session_time, seen.fields["position"]
    else:
        values = as_float(block.fields[channel.field])
        values = values if channel.index is None else values[:, channel.index]
        time, rows = block.session_time[np.isfinite(values)], values[np.isfinite(values), None]
    track = Track(rows.shape[1])
    track.add((time - run.span[0]).round(6), rows)  # so that equal instants are found equal
    if quantity.is_total and len(track.time):
        track.rows = track.rows - track.rows[0]
    return track


def _reduced(time: Array, values: Array, pixels: int) -> tuple[Array, Array]:
    """Each pixel's least and greatest, if the samples are many."""
    if len(time) <= 4 * pixels:
        return time, values
    edges = np.linspace(time[0], time[-1], pixels, endpoint=False)
    firsts = np.unique(np.searchsorted(time, edges))
    lasts = np.append(firsts[1:], len(time)) - 1
    ends = np.column_stack([time[firsts], time[lasts], time[lasts]])
    extremes = [np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)]
    closing = np.where(np.isnan(values[lasts]), np.nan, extremes[1])
    return ends.ravel(), np.column_stack([*extremes, closing]).ravel()
