"""A gain set being designed, and the figures of its loops."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec

from groundstation.commanding.order_files import read_content, save_upload
from groundstation.commanding.orders import Order
from groundstation.errors import UserError
from groundstation.files.toml import convert
from groundstation.gnc.analysis import Analysis, analyse
from groundstation.gnc.lq import Pid, Weights, design_pid, place_poles
from groundstation.plugin import ControlLoop
from groundstation.plugin_loader import catalogue


class LoopFigures(msgspec.Struct, frozen=True):
    """In SI units; None stands for infinite, or for what a loop that is off or unstable does not have."""

    loop: str
    kp: float
    kv: float
    ki: float
    period_s: float
    delay_s: float
    poles: list[tuple[float, float]]  # real and imaginary parts in the s-plane (1/s)
    gain_margin_db: float | None
    lower_gain_margin_db: float | None
    phase_margin_deg: float | None
    crossover_rad_s: float | None
    delay_margin_s: float | None
    overshoot: float | None
    settling_time_s: float | None
    saturation_error: float | None  # m, or rad for an angle
    is_angle: bool

    def rows(self) -> dict[str, str]:
        """As people read them."""
        force, length, small = ("N m", "rad", "°") if self.is_angle else ("N", "m", " mm")
        scale = 180 / math.pi if self.is_angle else 1000

        def show(value: float | None, units: str, factor: float = 1.0) -> str:
            if value is None:
                return "–"
            return f"{value * factor:.{3 if abs(value * factor) < 1000 else 6}g}{units}"

        poles = [f"{re:.3g} {im:+.3g}j" if im else f"{re:.3g}" for re, im in self.poles] + ["–"]
        return {
            f"kp ({force}/{length})": f"{self.kp:.6g}",
            f"kv ({force} s/{length})": f"{self.kv:.6g}",
            f"ki ({force}/({length} s))": f"{self.ki:.6g}",
            **{f"Pole {number} (1/s)": poles[number - 1] for number in (1, 2, 3)},
            "Gain margin, up": show(self.gain_margin_db, " dB"),
            "Gain margin, down": show(self.lower_gain_margin_db, " dB"),
            "Phase margin": show(self.phase_margin_deg, "°"),
            "Crossover": show(self.crossover_rad_s, " rad/s"),
            "Delay margin": show(self.delay_margin_s, " s"),
            "Overshoot": show(self.overshoot, " %", 100),
            "Settles to 2 % in": show(self.settling_time_s, " s"),
            "Saturates at": show(self.saturation_error, small, scale),
        }

    @property
    def model(self) -> str:
        if not self.period_s:
            return "continuous"
        acting = f"{self.delay_s:.3g} s later" if self.delay_s else "at once"
        return f"sampled every {self.period_s:g} s, acting {acting}"


def figures(loop: ControlLoop, analysis: Analysis | None = None) -> LoopFigures:
    result = analysis or analyse(loop.gains, loop.plant)

    def decibels(factor: float) -> float:
        return 20 * math.log10(factor) if factor > 0 else math.nan

    values = (
        decibels(result.gain_margin),
        decibels(result.lower_gain_margin),
        math.degrees(result.phase_margin),
        result.crossover,
        result.phase_margin / result.crossover,
        result.overshoot,
        result.settling_time,
        loop.most_force / loop.gains.kp if loop.gains.kp else math.inf,
    )
    finite: Any = [value if math.isfinite(value) else None for value in values]
    poles = [(pole.real, pole.imag) for pole in result.poles.tolist()]
    timing = (loop.plant.period, loop.plant.delay)
    return LoopFigures(loop.key, *loop.gains, *timing, poles, *finite, is_angle=loop.is_angle)  # type: ignore[misc]


def optimal_gains(loop: ControlLoop, values: tuple[float, ...], are_bounds: bool) -> Pid:
    """`values` are Bryson's bounds or weights, for position, velocity, force and perhaps the integral."""
    if are_bounds and not all(1e-100 < value < 1e100 for value in values):
        raise UserError("Bounds must be above 0.")
    try:
        return design_pid(loop.plant, Weights.bryson(*values) if are_bounds else Weights(*values))
    except ValueError as error:
        raise UserError(f"No design: {error}.") from error


def placed_gains(loop: ControlLoop, poles: tuple[float, ...]) -> Pid:
    """`poles` are a natural frequency (rad/s), a damping ratio, and perhaps the integral's pole (1/s)."""
    try:
        return place_poles(loop.plant, *poles)
    except ValueError as error:
        raise UserError(f"No design: {error}.") from error


@dataclass(frozen=True)
class GainDraft:
    """It is always a valid gain set: whatever would not be one raises UserError with the reason."""

    testbed: str
    content: dict[str, Any]
    loops: dict[str, ControlLoop]

    @classmethod
    def of(cls, testbed: str, content: object, source: object = "The gain set") -> "GainDraft":
        known = catalogue().testbeds.get(testbed)
        if known is None or known.loops is None or known.gains is None:
            raise UserError(f"{source}: the testbed {testbed} describes no loops to design.")
        with catalogue().guard(testbed, "gain design", loops=None):
            gains = convert(content, known.gains, source)
            plain = msgspec.json.decode(msgspec.json.encode(gains))
            return cls(testbed, plain, {loop.key: loop for loop in known.loops(gains)})

    @classmethod
    def read(cls, name: str) -> "GainDraft":
        return cls.of(*read_content("gains", name), name)

    @classmethod
    def on_board(cls, info: dict[str, Any], gains: dict[str, Any]) -> "GainDraft":
        """From the latest `info` and `gains` packets of a vehicle."""
        try:
            return cls.of(str(info["testbed"]), msgspec.json.decode(gains["content"]), "The set on board")
        except (KeyError, TypeError, msgspec.DecodeError) as error:
            raise UserError("The vehicle does not report the gains that it has on board.") from error

    def loop(self, key: str) -> ControlLoop:
        if (key := key.casefold().replace("-", "_")) not in self.loops:
            raise UserError(f"There is no loop called {key}. There are: {', '.join(self.loops)}.")
        return self.loops[key]

    def with_gains(self, key: str, gains: Pid) -> "GainDraft":
        loop = self.loop(key)
        if gains.ki and not loop.has_integral:
            raise UserError(f"The {loop.key} loop has no integral action.")
        others = {
            name: value
            for name, value in self.content.get(loop.key, {}).items()
            if name not in (*Pid._fields, "lq")
        }
        table = others | {
            name: float(f"{value:.7g}") for name, value in gains._asdict().items() if value or name != "ki"
        }
        return self.of(self.testbed, self.content | {loop.key: table})

    def designed(self, key: str, values: tuple[float, ...], are_bounds: bool) -> "GainDraft":
        return self.with_gains(key, optimal_gains(self.loop(key), values, are_bounds))

    def placed(self, key: str, poles: tuple[float, ...]) -> "GainDraft":
        return self.with_gains(key, placed_gains(self.loop(key), poles))

    def renamed(self, name: str) -> "GainDraft":
        return self.of(self.testbed, self.content | {"name": name})

    def order(self) -> Order:
        return Order("load_gains", args=self.content)

    def save(self, path: Path) -> None:
        save_upload(path, self.testbed, self.content)
