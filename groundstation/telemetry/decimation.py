"""Reduces a time range of a field to what its pixels can show."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from groundstation.telemetry.block import Array
from groundstation.telemetry.column import as_float, is_present
from groundstation.telemetry.gaps import SHORTEST_GAP, find_gaps_in_excerpt
from groundstation.telemetry.pyramid import Nodes, Pyramid
from groundstation.telemetry.queries import Curve, Envelope
from groundstation.telemetry.series import Series

EMPTY = Curve(np.empty(0), np.empty(0))
_MOST_PIXELS = 16384
_FEW = 5  # samples


class _Bins(NamedTuple):
    """How a range of a topic's rows falls into pixels."""

    cover: list[Nodes]
    order: Array  # that puts the nodes in time order
    firsts: Array | None  # each pixel's first node; None if the rows are few enough to be drawn as they are
    earliest: Array
    latest: Array
    breaks: Array  # the bins that follow a gap
    members: Array | None = None  # a column of nodes for each pixel, with its last repeated; if none has many


class _Answered(NamedTuple):
    query: Envelope
    clock: Pyramid  # which is another once rows have been given new times
    rows: int
    curve: Curve


_GROWN: WeakKeyDictionary[Series, dict[tuple[str, int | None], _Answered]] = WeakKeyDictionary()
_LAST: WeakKeyDictionary[Series, tuple[object, _Bins | None]] = WeakKeyDictionary()


def envelope(series: Series, query: Envelope) -> Curve:
    """The cost follows the pixels, not the samples. No spike is lost, and gaps stay gaps."""
    column = series.columns.get(query.field)
    if column is None or column.dtype.kind == "O" or not query.start <= query.end:
        return EMPTY
    if query.index is not None and not (column.shape and 0 <= query.index < column.shape[0]):
        return EMPTY
    grown = _GROWN.setdefault(series, {})
    if (last := grown.get((query.field, query.index))) and (curve := _with_new_rows(series, query, last)):
        return curve
    bins = _bins(series, query.start, query.end, min(max(query.pixels, 1), _MOST_PIXELS))
    if bins is None:
        return EMPTY
    curve = _reduced(series, query, bins)
    if bins.firsts is not None and not query.centred and series.end < query.end:
        grown[query.field, query.index] = _Answered(query, series.pyramid("session_time"), len(series), curve)
    return curve


def _with_new_rows(series: Series, query: Envelope, last: _Answered) -> Curve | None:
    """A live plot asks the same in each frame. While few rows have come, plainly in order, they are added."""
    count, column = len(series) - last.rows, series.columns[query.field]
    if (
        query != last.query
        or series.pyramid("session_time") is not last.clock
        or not 0 < count <= query.pixels // 2
    ):
        return None
    time = np.concatenate([last.curve.time[-1:], series.columns["session_time"].read(last.rows, len(series))])
    intervals, values = time[1:] - time[:-1], as_float(column.read(last.rows, len(series)))
    values = values if query.index is None else values[:, query.index]
    if (
        not (intervals.min() > 0 and intervals.max() <= SHORTEST_GAP and time[-1] <= query.end)
        or values.shape[1:] != last.curve.values.shape[1:]
        or np.isnan(values).any()
    ):
        return None
    return Curve(np.concatenate([last.curve.time, time[1:]]), np.concatenate([last.curve.values, values]))


def _reduced(series: Series, query: Envelope, bins: _Bins) -> Curve:
    pyramid = series.pyramid(query.field)
    pyramid.update()
    bounds = [pyramid.bounds(nodes.level, nodes.numbers) for nodes in bins.cover]
    if query.index is not None:
        bounds = [(low[:, query.index], high[:, query.index]) for low, high in bounds]
    # With time as the last axis, in which NumPy gathers and reduces far faster.
    low, high = (np.concatenate([one.T for one in side], axis=-1) for side in zip(*bounds, strict=True))
    if bins.firsts is None:
        low = low.take(bins.order, axis=-1, mode="clip")
        return _without_other_parts(bins.earliest, low.T) or _broken(bins.earliest, low.T, bins.breaks)
    low, high = _each_pixel(np.fmin, low, bins), _each_pixel(np.fmax, high, bins)
    if query.centred:
        return _broken((bins.earliest + bins.latest) / 2, (low / 2 + high / 2).T, bins.breaks)
    values = np.stack([low, high], axis=-1).reshape(*low.shape[:-1], -1).T
    return _broken(np.stack([bins.earliest, bins.latest], axis=1).ravel(), values, 2 * bins.breaks)


def _each_pixel(pick: np.ufunc, values: Array, bins: _Bins) -> Array:
    """NumPy is slow at many short groups, so those are gathered side by side."""
    if bins.members is not None:
        return np.asarray(pick.reduce(values.take(bins.members, axis=-1, mode="clip"), axis=-2))
    assert bins.firsts is not None
    return np.asarray(pick.reduceat(values.take(bins.order, axis=-1, mode="clip"), bins.firsts, axis=-1))


def _bins(series: Series, start: float, end: float, pixels: int) -> _Bins | None:
    """The last are kept, since the plots of one frame ask for the same range of a topic's fields."""
    key, (last, bins) = (len(series), start, end, pixels), _LAST.get(series, ((), None))
    if key != last:
        _LAST[series] = (key, bins := _sort_into_bins(series, start, end, pixels))
    return bins


def _sort_into_bins(series: Series, start: float, end: float, pixels: int) -> _Bins | None:
    width = (end - start) / pixels
    cover = list(series.pyramid("session_time").cover(start, end, width))
    if not cover:
        return None
    earliest = np.concatenate([nodes.earliest for nodes in cover])
    order = np.argsort(earliest, kind="stable")
    earliest, latest = earliest[order], np.concatenate([nodes.latest for nodes in cover])[order]
    after_gap = _after_gap(earliest, latest)
    if cover[0].level == 0 and len(order) <= 2 * pixels:
        return _Bins(cover, order, None, earliest, latest, np.flatnonzero(after_gap))
    pixel = np.floor(earliest / width) if width else earliest  # fixed in time, so scrolling does not flicker
    firsts = np.flatnonzero(np.concatenate([[True], pixel[1:] != pixel[:-1]]))
    latest = np.maximum.reduceat(latest, firsts)
    latest[:-1] = np.minimum(latest[:-1], earliest[firsts[1:]])  # a late row may reach into the next pixel's
    lasts = np.append(firsts[1:], len(order)) - 1
    depth = int((lasts - firsts).max()) + 1
    is_even = depth * len(firsts) < 3 * len(order)
    members = order[np.minimum(firsts + np.arange(depth)[:, None], lasts)] if is_even else None
    return _Bins(cover, order, firsts, earliest[firsts], latest, np.flatnonzero(after_gap[firsts]), members)


def _after_gap(earliest: Array, latest: Array) -> Array:
    """The space between two nodes is an interval between two samples, so the usual rule applies."""
    spaces = earliest[1:] - np.maximum.accumulate(latest)[:-1]
    if not len(spaces) or spaces.max() <= SHORTEST_GAP:
        return np.zeros(len(earliest), bool)
    positive = np.flatnonzero(spaces > 0)
    gaps = find_gaps_in_excerpt(spaces[positive], earliest[positive + 1] - spaces[positive])
    after = np.zeros(len(earliest), bool)
    after[positive[gaps] + 1] = True
    return after


def _without_other_parts(time: Array, values: Array) -> Curve | None:
    """For a field that is in only some of its topic's messages, whose samples would each stand alone."""
    is_known = is_present(values)
    if (
        is_known.all()
        or (count := int(is_known.sum())) < _FEW
        or (is_known[1:] & is_known[:-1]).sum() > count / 2
    ):
        return None
    time = time[is_known]
    return _broken(time, values[is_known], np.flatnonzero(_after_gap(time, time)))


def _broken(time: Array, values: Array, before: Array) -> Curve:
    if not len(before):
        return Curve(time, values)
    return Curve(np.insert(time, before, time[before]), np.insert(values, before, np.nan, axis=0))
