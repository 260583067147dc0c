"""Reduces a time range of a field to what its pixels can show."""

import numpy as np

from groundstation.telemetry.block import Array
from groundstation.telemetry.gaps import find_gaps
from groundstation.telemetry.queries import Curve, Envelope
from groundstation.telemetry.series import Series

EMPTY = Curve(np.empty(0), np.empty(0))
_MOST_PIXELS = 16384


def envelope(series: Series, query: Envelope) -> Curve:
    """The cost follows the pixels, not the samples. No spike is lost, and gaps stay gaps."""
    column = series.columns.get(query.field)
    if column is None or column.dtype.kind == "O" or not query.start <= query.end:
        return EMPTY
    if query.index is not None and not (column.shape and 0 <= query.index < column.shape[0]):
        return EMPTY
    pixels = min(max(query.pixels, 1), _MOST_PIXELS)
    width = (query.end - query.start) / pixels
    cover = list(series.pyramid("session_time").cover(query.start, query.end, width))
    if not cover:
        return EMPTY
    pyramid = series.pyramid(query.field)
    pyramid.update()
    bounds = [pyramid.bounds(nodes.level, nodes.numbers) for nodes in cover]
    if query.index is not None:
        bounds = [(low[:, query.index], high[:, query.index]) for low, high in bounds]

    earliest = np.concatenate([nodes.earliest for nodes in cover])
    order = np.argsort(earliest, kind="stable")
    earliest = earliest[order]
    latest = np.concatenate([nodes.latest for nodes in cover])[order]
    low, high = (np.concatenate(side)[order] for side in zip(*bounds, strict=True))
    after_gap = _after_gap(earliest, latest)
    if cover[0].level == 0 and len(order) <= 2 * pixels:
        return _broken(earliest, low, np.flatnonzero(after_gap))

    pixel = np.floor(earliest / width) if width else earliest  # fixed in time, so scrolling does not flicker
    firsts = np.flatnonzero(np.concatenate([[True], pixel[1:] != pixel[:-1]]))
    low, high = np.fmin.reduceat(low, firsts), np.fmax.reduceat(high, firsts)
    earliest, latest = earliest[firsts], np.maximum.reduceat(latest, firsts)
    breaks = np.flatnonzero(after_gap[firsts])
    if query.centred:
        return _broken((earliest + latest) / 2, low / 2 + high / 2, breaks)
    values = np.stack([low, high], axis=1).reshape(-1, *low.shape[1:])
    return _broken(np.stack([earliest, latest], axis=1).ravel(), values, 2 * breaks)


def _after_gap(earliest: Array, latest: Array) -> Array:
    """The space between two nodes is an interval between two samples, so the usual rule applies."""
    spaces = earliest[1:] - np.maximum.accumulate(latest)[:-1]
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
