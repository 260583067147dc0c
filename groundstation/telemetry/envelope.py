"""Reduces a time range of a field to what its pixels can show."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from groundstation.telemetry.block import Array
from groundstation.telemetry.gaps import SHORTEST_GAP, find_gaps
from groundstation.telemetry.pyramid import Nodes
from groundstation.telemetry.queries import Curve, Envelope
from groundstation.telemetry.series import Series

EMPTY = Curve(np.empty(0), np.empty(0))
_MOST_PIXELS = 16384


class _Bins(NamedTuple):
    """How a range of a topic's rows falls into pixels."""

    cover: list[Nodes]
    order: Array  # that puts the nodes in time order
    firsts: Array | None  # each pixel's first node; None if the rows are few enough to be drawn as they are
    earliest: Array
    latest: Array
    breaks: Array  # the bins that follow a gap


_LAST: WeakKeyDictionary[Series, tuple[object, _Bins | None]] = WeakKeyDictionary()


def envelope(series: Series, query: Envelope) -> Curve:
    """The cost follows the pixels, not the samples. No spike is lost, and gaps stay gaps."""
    column = series.columns.get(query.field)
    if column is None or column.dtype.kind == "O" or not query.start <= query.end:
        return EMPTY
    if query.index is not None and not (column.shape and 0 <= query.index < column.shape[0]):
        return EMPTY
    bins = _bins(series, query.start, query.end, min(max(query.pixels, 1), _MOST_PIXELS))
    if bins is None:
        return EMPTY
    pyramid = series.pyramid(query.field)
    pyramid.update()
    bounds = [pyramid.bounds(nodes.level, nodes.numbers) for nodes in bins.cover]
    if query.index is not None:
        bounds = [(low[:, query.index], high[:, query.index]) for low, high in bounds]
    # With time as the last axis, in which NumPy gathers and reduces far faster.
    low, high = (np.concatenate([one.T for one in side], axis=-1) for side in zip(*bounds, strict=True))
    low, high = (one.take(bins.order, axis=-1, mode="clip") for one in (low, high))
    if bins.firsts is None:
        return _broken(bins.earliest, low.T, bins.breaks)
    low, high = np.fmin.reduceat(low, bins.firsts, axis=-1), np.fmax.reduceat(high, bins.firsts, axis=-1)
    if query.centred:
        return _broken((bins.earliest + bins.latest) / 2, (low / 2 + high / 2).T, bins.breaks)
    values = np.stack([low, high], axis=-1).reshape(*low.shape[:-1], -1).T
    return _broken(np.stack([bins.earliest, bins.latest], axis=1).ravel(), values, 2 * bins.breaks)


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
    return _Bins(cover, order, firsts, earliest[firsts], latest, np.flatnonzero(after_gap[firsts]))


def _after_gap(earliest: Array, latest: Array) -> Array:
    """The space between two nodes is an interval between two samples, so the usual rule applies."""
    spaces = earliest[1:] - np.maximum.accumulate(latest)[:-1]
    if not len(spaces) or spaces.max() <= SHORTEST_GAP:
        return np.zeros(len(earliest), bool)
    positive = np.flatnonzero(spaces > 0)
    gaps = find_gaps(spaces[positive])
    if len(gaps):  # the view's first interval has no past to be judged by: judge it by those that follow
        gaps[0] = len(gaps) > 1 and find_gaps(spaces[positive[:10]][::-1])[-1]
    after = np.zeros(len(earliest), bool)
    after[positive[gaps] + 1] = True
    return after


def _broken(time: Array, values: Array, before: Array) -> Curve:
    if not len(before):
        return Curve(time, values)
    return Curve(np.insert(time, before, time[before]), np.insert(values, before, np.nan, axis=0))
