"""A forecast, as `forecast --json` prints it."""

import msgspec
import numpy as np

from groundstation.telemetry.time_origin import utc

HEADINGS = ("Pair", "Now (m)", "Closest (m)", "3σ (m)", "At (s)", "At the end (m)", "3σ (m)")


class Drag(msgspec.Struct, frozen=True):
    value: float
    sigma: float


class PairForecast(msgspec.Struct, frozen=True, rename={"first": "from", "second": "to"}):
    """Times count from the recording's start."""

    first: str
    second: str
    time_s: list[float]
    separation_m: list[float]
    sigma_m: list[float]
    arc_s: tuple[float, float]  # of the data that it rests on
    scatter_m: float  # RMS of that data about the fit
    drag_m_s2: Drag  # the second's deceleration less the first's

    @property
    def label(self) -> str:
        return f"{self.first} – {self.second}"


class Forecast(msgspec.Struct, frozen=True):
    pairs: list[PairForecast]
    notes: list[str]  # what it assumes, and the pairs that it leaves out
    start: float  # s, the session time at which the recording starts
    epoch: float | None  # the Unix time of that


def row(pair: PairForecast, epoch: float | None) -> tuple[str, ...]:
    """Under `headings`."""
    closest, lengths, sigma = int(np.argmin(pair.separation_m)), pair.separation_m, pair.sigma_m
    date = [] if epoch is None else [utc(epoch + pair.time_s[closest], "%d %b %H:%M:%S")]
    figures = [
        f"{one:.2f}" for one in (lengths[0], lengths[closest], 3 * sigma[closest], lengths[-1], 3 * sigma[-1])
    ]
    return (pair.label, *figures[:3], f"{pair.time_s[closest]:.0f}", *date, *figures[3:])


def headings(epoch: float | None) -> tuple[str, ...]:
    return HEADINGS if epoch is None else (*HEADINGS[:5], "UTC", *HEADINGS[5:])
