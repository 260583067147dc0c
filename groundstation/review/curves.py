"""The curves that a review plots: of one run, or of several from their tests' starts."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from groundstation.review.key_figures import Figures
from groundstation.telemetry.block import Array
from groundstation.telemetry.channels import Channel, find, short_labels
from groundstation.telemetry.history import History, topic_info
from groundstation.telemetry.queries import Envelope

_MOST_CURVES = 12  # of one run


class Quantity(NamedTuple):
    title: str
    channels: tuple[str, ...]  # patterns, of which the first that matches is used
    unit: str = ""  # none means the channel's own
    scale: float = 1.0
    is_total: bool = False  # it is counted from the run's start


class Run(NamedTuple):
    label: str
    history: History
    figures: Figures

    @property
    def span(self) -> tuple[float, float]:
        start = self.figures.start_s or 0.0
        return start, start + (self.figures.duration_s or 0.0)


class Trace(NamedTuple):
    channel: Channel
    label: str
    time: Array  # s, session time
    values: Array  # in `unit`
    unit: str


ERROR = Quantity("Error", ("derived/*/relative_error/norm", "derived/*/tracking_error/norm"), "mm", 1e3)
FUEL = Quantity("Fuel used", ("derived/*/fuel/used",), "g", 1e3, is_total=True)
SEPARATION = Quantity("Separation", ("derived/*/separation/distance",))
POINTING = Quantity("Pointing error", ("*/pointing/error",), "°", 180 / math.pi)
SAFETY = Quantity("Passive-safety distance", ("derived/*/elements/safe_distance",))
DV = Quantity("Δv used", ("*/health/dv_used",), is_total=True)
PATH_DIFFERENCE = Quantity("Path difference", ("*/state/position[0]",), "mm", 1e3)  # between two runs
COMPARED = (ERROR, FUEL, SEPARATION, POINTING, SAFETY, DV)


def channels_of(history: History, patterns: Sequence[str]) -> list[Channel]:
    topics = {topic: topic_info(series) for topic, series in history.series.items()}
    return next(filter(None, (find(pattern, topics) for pattern in patterns)), [])[:_MOST_CURVES]


def traces_of(
    run: Run, quantity: Quantity, pixels: int, view: tuple[float, float] | None = None
) -> list[Trace]:
    """Reduced to what `pixels` can show of the run, or of the part of it in `view`."""
    (start, end), traces = run.span, []
    shown = (max(start, view[0]), min(end, view[1])) if view else run.span
    channels = channels_of(run.history, quantity.channels)
    for channel, label in zip(channels, short_labels(channels, titled=True), strict=True):
        curve = run.history.answer(Envelope(channel.topic, channel.field, *shown, pixels, channel.index))
        values = curve.values
        if quantity.is_total:
            counts = run.history.answer(
                Envelope(channel.topic, channel.field, start, end, 100, channel.index)
            ).values
            values = values - next(iter(counts[np.isfinite(counts)]), 0.0)
        if np.isfinite(values).any():
            traces.append(
                Trace(channel, label, curve.time, values * quantity.scale, quantity.unit or channel.units)
            )
    return traces
