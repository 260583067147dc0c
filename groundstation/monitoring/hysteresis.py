"""A condition with persistence and hysteresis, followed through a block of samples."""

import math

import numpy as np

from groundstation.telemetry.block import Array

_ROUNDING = 1e-6  # s


class Trigger:
    def __init__(self) -> None:
        self.is_on = False
        self._since = math.nan  # from when the condition for switching has held

    @property
    def is_idle(self) -> bool:
        return not self.is_on and math.isnan(self._since)

    def follow(self, time: Array, beyond: Array, inside: Array, persistence: float, hold: float) -> Array:
        """Its state at each sample: on after `persistence` s beyond, and off after `hold` s inside."""
        states, start = np.empty(len(time), bool), 0
        while start < len(time):
            wanted, times = (inside if self.is_on else beyond)[start:], time[start:]
            began = np.maximum.accumulate(np.where(wanted, 0, np.arange(1, len(times) + 1)))
            since = np.append(times, math.nan)[began]
            if not math.isnan(self._since):
                since[began == 0] = self._since
            due = wanted & (times - since >= (hold if self.is_on else persistence) - _ROUNDING)
            states[start:] = self.is_on
            if not due.any():
                self._since = float(since[-1]) if wanted[-1] else math.nan
                break
            start += int(due.argmax())
            self.is_on, self._since = not self.is_on, math.nan
            states[start] = self.is_on
            start += 1
        return states
