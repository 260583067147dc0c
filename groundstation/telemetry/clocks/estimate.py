"""One clock against the station's: offset, drift, and how well they are known.

No packet arrives before it is stamped, so the least of arrival less stamp is the offset plus the link's
shortest delay. Only round trips can tell those two apart.
"""

import math
from collections import deque
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from groundstation.telemetry.clocks.time_types import JITTER, Arrival, Reading

_RECENT, _KEPT = 40, 1200  # floors that give the offset, and the drift
_GROUPS = 8  # of floors, through whose least a line gives the drift
_MOST_DRIFT = 0.02  # stamps that fall behind faster than this are late
_WANDER = 1e-4  # s/s by which a drift that is not yet measured may move the offset
_FIRST_ERROR = 0.1  # s, until there are enough floors to show the jitter
_SLOW_LINK = 0.1  # s each way, from which a round trip's delay is told from the wait for the vehicle's cycle
_CLEAR = 0.05  # s by which round trips must beat telemetry to count


class Floor(NamedTuple):
    """The quickest packet of one tick."""

    delay: float  # s, its arrival less its stamp
    arrival: Arrival


class Estimate:
    def __init__(self, first: Floor) -> None:
        self.drift = 0.0  # s/s by which the clock gains on the station's
        self.is_drift_known = False
        self.error = _FIRST_ERROR  # s by which the offset may be off
        self.lag = 0.0  # s by which the last floor came later than it could have
        self.last = deque([first], maxlen=8)  # late ones too
        self._floors = deque([first], maxlen=_KEPT)
        self._least = first  # of the recent floors, carried on to the newest
        self._trips: deque[tuple[float, float, Arrival]] = deque(maxlen=8)  # bounds on the offset, and when
        self._hidden = 0.0  # s of delay that only round trips show
        self.spread = _FIRST_ERROR  # s, of the few least floors
        self._count = 0

    def offset(self, now: Arrival) -> float:
        """The station's clock less the vehicle's."""
        return self._line(now) - self._hidden

    def reading(self, now: Arrival) -> Reading:
        return Reading(now - self.offset(now))

    def add(self, floor: Floor, period: float) -> None:
        """`period` (s) is the vehicle's cycle. A floor that is late says nothing of the clock."""
        self.last.append(floor)
        allowed = JITTER + 5 * _WANDER * (floor.arrival - self._least.arrival)
        if floor.delay - self._line(floor.arrival) > allowed and self._is_set_back(period):
            self._floors.clear()
            self._trips.clear()
        if not self._floors or floor.delay - self._line(floor.arrival) <= allowed:
            self._floors.append(floor)
            self._fit(floor.arrival)
        self._weigh_trips(floor.arrival, period)
        self.lag = max(0.0, floor.delay - self.offset(floor.arrival))

    def add_round_trip(self, sent: Arrival, answered: Arrival, reading: Reading) -> None:
        self._trips.append((sent - reading, answered - reading, answered))

    def share_lag(self, lag: float) -> None:
        """Its first packets were as late as those of another vehicle on the same clock."""
        self._least = self._floors[0] = Floor(self._least.delay - lag, self._least.arrival)

    def carry_over(self, fall: float) -> None:
        """The clock has wrapped, and reads `fall` (s) less from here on."""
        for floors in (self.last, self._floors):
            moved = [Floor(delay + fall, arrival) for delay, arrival in floors]
            floors.clear()
            floors.extend(moved)
        self._least = Floor(self._least.delay + fall, self._least.arrival)
        self._trips.clear()

    @property
    def is_outrun(self) -> bool:
        """Whether packets keep coming sooner than ever before. A backlog that drains only catches up."""
        floors = list(self.last)[-5:]
        falls = [(old.delay - new.delay, new.arrival - old.arrival) for old, new in pairwise(floors)]
        is_steady = len(falls) > 2 and all(fall > 0.05 * span for fall, span in falls)
        earlier = [one.delay for one in list(self._floors)[-_RECENT:] if one.arrival < floors[1].arrival]
        return is_steady and min(earlier, default=floors[0].delay) - floors[-1].delay > JITTER

    def _line(self, now: Arrival) -> float:
        return self._least.delay - self.drift * (now - self._least.arrival)

    def _fit(self, now: Arrival) -> None:
        self._count += 1
        if self._count % 4 == 0 and len(self._floors) >= _GROUPS:
            self._fit_drift()
        recent = [self._floors[-back] for back in range(1, min(_RECENT, len(self._floors)) + 1)]
        carried = sorted(delay + (_WANDER - self.drift) * (now - arrival) for delay, arrival in recent)
        self._least = Floor(carried[0], now)
        self.spread = carried[3] - carried[0] if len(carried) > 3 else _FIRST_ERROR

    def _fit_drift(self) -> None:
        """A trend counts once it stands well clear of the scatter about it, which that of a step does not."""
        delay, time = (np.array(self._floors) - self._floors[0]).T
        level = delay + self.drift * time
        rows = [group[level[group].argmin()] for group in np.array_split(np.arange(len(time)), _GROUPS)]
        delay, time = delay[rows] - delay[rows].mean(), time[rows] - time[rows].mean()
        slope = float(delay @ time / (time @ time))
        scatter, span = float(abs(delay - slope * time).max()), float(np.ptp(time))
        clearance = 4 if span > 30 else 8  # a short look meets a false trend more often, and a steeper one
        if abs(slope) * span > clearance * scatter + 1e-4 and abs(slope) <= _MOST_DRIFT:
            self.drift, self.is_drift_known = -slope, True
        elif abs(slope + self.drift) * span > 4 * scatter or scatter < 1e-5 * span:
            self.drift, self.is_drift_known = 0.0, abs(slope) <= _MOST_DRIFT

    def _bounds(self, now: Arrival) -> tuple[float, float]:
        """On the offset. Each takes two round trips, since one may have crossed a step of the clock."""
        if len(self._trips) < 2:
            return -math.inf, math.inf
        lower = sorted(low - self.drift * (now - when) for low, _, when in self._trips)
        upper = sorted(high - self.drift * (now - when) for _, high, when in self._trips)
        return lower[-2], upper[1]

    def _is_set_back(self, period: float) -> bool:
        """Whether round trips show that the clock has lost time, and so that telemetry is not late."""
        now = self.last[-1].arrival
        return self._bounds(now)[0] > self._line(now) + JITTER / 2 + period

    def _weigh_trips(self, now: Arrival, period: float) -> None:
        lower, upper = self._bounds(now)
        line = self._line(now)
        upper = upper if upper < line - _CLEAR else line
        each_way = (upper - lower - period) / 2 if math.isfinite(lower) else 0.0
        each_way = each_way if each_way > _SLOW_LINK else 0.0
        self._hidden = line - upper + each_way
        self.error = self.spread + each_way
