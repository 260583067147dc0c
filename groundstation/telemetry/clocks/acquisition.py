"""Rows that wait for their run of the clock to begin, and the run that they make."""

import math
from dataclasses import replace

import numpy as np

from groundstation.telemetry.block import Block
from groundstation.telemetry.clocks import unit_detection
from groundstation.telemetry.clocks.estimate import Floor
from groundstation.telemetry.clocks.rows import boots_of
from groundstation.telemetry.clocks.run import DISORDER, Run
from groundstation.telemetry.clocks.time_types import JITTER, UNITS, Arrival, Reading
from groundstation.telemetry.clocks.unit_detection import Look
from groundstation.telemetry.dictionary import ClockEntry

_LONGEST_LOOK = 2.0  # s for which they wait, if their clock is in doubt


class Beginning:
    """It looks only at the rows of the first boot among them."""

    def __init__(self, waiting: list[Block], old: Run | None, pin: ClockEntry) -> None:
        self._old, self._pin = old, pin
        self._boot = _first_boot(waiting)
        self._blocks = [own for block in waiting if len(own := _of_boot(block, self._boot))]
        self._began = Arrival(min(float(block.received[0]) for block in self._blocks))
        self._is_declared = is_declared(self._blocks, pin)
        self._usual_unit = old.unit if old and old.lead and not old.is_guessed else None
        self.look = None if pin.kind == "arrival" else unit_detection.look_at(self._blocks)
        self._longer_look = self.look and self._with_old_row(self.look)

    def is_ready(self, now: float, neighbours: list[float]) -> bool:
        """Whether waiting would show no more. `neighbours` are what the other vehicles' clocks read."""
        look, old, waited = self._longer_look, self._old, now - self._began
        if waited < JITTER:
            return False
        if look is None or waited >= _LONGEST_LOOK:
            return True
        unit, may_be_finer = self._unit(look), look.could_be_finer and not self._pin.unit
        if look.pace and unit_detection.keeps_real_time(look.pace * unit):
            return True
        if len(look.stamps) == 1:
            return old is not None or not may_be_finer
        if may_be_finer or (old and old.is_real_time and not old.is_guessed):
            return False
        is_plainly_fast = np.ptp(look.stamps) * unit > DISORDER + 2 * np.ptp(look.arrivals)
        return is_plainly_fast and all(abs(look.stamps[-1] * unit - one) < DISORDER for one in neighbours)

    def run(self, is_session_free: bool) -> Run:
        """With no shift yet. If its rows show no pace, it is taken to go as its vehicle or session does."""
        if self.look is None or (look := self._longer_look) is None:
            return self._run_with_no_live_stamp()
        unit, old = self._unit(look), self._old
        first = Reading(float(self.look.stamps[0]) * unit)
        run = Run(unit, first, self._began, self._boot, self.look.floor(unit))
        run.lead, run.is_declared = look.topic, self._is_declared
        run.is_shared, run.is_own = self._pin.kind == "shared", self._pin.kind == "own"
        if self._is_declared:
            return run
        if look.pace:
            run.is_real_time = not unit_detection.is_fast(look.pace * unit)
        elif len(look.stamps) == 1 or look.is_coarse:
            run.is_real_time = old.is_real_time if old and old.is_live else not is_session_free
            run.is_guessed = run.is_real_time and self._usual_unit is None
        if run.is_real_time:
            run.coarse = unit_detection.coarse_topics(self._blocks) | (
                {look.topic} if self.look.is_stuck else set()
            )
        return run

    def _unit(self, look: Look) -> float:
        if self._pin.unit:
            return UNITS[self._pin.unit]
        if self._is_declared:
            return unit_detection.unit_of(abs(float(look.stamps[0])), math.inf, None)
        return look.unit(self._usual_unit)

    def _with_old_row(self, look: Look) -> Look:
        """If the old run's unit was only guessed, its last row helps to find it."""
        old = self._old
        if old is None or not old.is_guessed or old.boot != self._boot:
            return look
        stream = old.streams.get(look.topic)
        if stream is None or stream.latest / old.unit >= look.stamps[0]:
            return look
        stamps = np.append(stream.latest / old.unit, look.stamps)
        return replace(look, stamps=stamps, arrivals=np.append(stream.latest_since, look.arrivals))

    def _run_with_no_live_stamp(self) -> Run:
        """Its rows have none, or all come from storage."""
        stamps = np.concatenate([block.time for block in self._blocks])
        is_live = any(block.is_live().any() for block in self._blocks) or np.isnan(stamps).all()
        first = 0.0 if is_live else float(stamps[~np.isnan(stamps)][0])
        unit = unit_detection.unit_of(abs(first), math.inf, None, self._usual_unit)
        unit = UNITS[self._pin.unit] if self._pin.unit else unit
        run = Run(
            unit,
            Reading(first * unit),
            self._began,
            self._boot,
            Floor(self._began - first * unit, self._began),
        )
        run.is_live = run.is_real_time = bool(is_live)
        return run


def is_declared(blocks: list[Block], pin: ClockEntry) -> bool:
    """Whether the stream, or the dictionary, says that it need not keep real time."""
    return pin.kind == "simulated" or any(map(unit_detection.is_declared, blocks))


def _first_boot(blocks: list[Block]) -> object:
    """That of the first live row, or else of the first."""
    live = [block for block in blocks if block.is_live().any()] or blocks
    firsts = (block.take(block.is_live().argmax(axis=0, keepdims=True)) for block in live)
    return boots_of(min(firsts, key=lambda block: block.order[0]))[0]


def _of_boot(block: Block, boot: object) -> Block:
    boots = block.fields.get("boot")
    if boot is None or boots is None or (boots.ndim == 1 and (boots == boot).all()):
        return block
    return block.take(np.array([one in (None, boot) for one in boots_of(block)]))
