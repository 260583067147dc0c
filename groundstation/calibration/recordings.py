"""Takes from recordings what a calibration needs, and fits each vehicle."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from groundstation.calibration.results import Calibration
from groundstation.calibration.vehicle_fit import fit_vehicle
from groundstation.errors import UserError, listing
from groundstation.formation.tracker_dropouts import Positions
from groundstation.plugin_loader import catalogue
from groundstation.response.signals import Telemetry
from groundstation.response.telemetry_rows import SOURCES, gathered
from groundstation.telemetry.block import Array
from groundstation.telemetry.history import History
from groundstation.telemetry.names import natural_order, unescape
from groundstation.telemetry.vehicle_info import Facts
from groundstation.testbed_files.description import Description

_FLAT = 0.02  # m of height, within which a vehicle is on a table


@dataclass
class Evidence:
    """`description` is the one that the user gives, or else that of the first recording that has one."""

    description: Description | None = None
    runs: dict[str, list[Telemetry]] = field(default_factory=lambda: defaultdict(list))  # by vehicle
    masses: dict[str, float] = field(default_factory=dict)
    radii: dict[str, float] = field(default_factory=dict)
    volume: Array | None = None
    is_simulated: bool = False

    def __post_init__(self) -> None:
        self._is_given = self.description is not None

    def add(self, history: History, source: object) -> None:
        facts = Facts.of(history)
        if facts.chief:
            raise UserError(f"{source} is of a formation in orbit. `calibrate` is for free flyers in a lab.")
        self.is_simulated |= "sim" in history.configuration.get("sources", ())
        for vehicle in history.vehicles:
            if f"{vehicle}/state" not in history.series:
                continue
            name = unescape(vehicle)
            self._meet(facts.testbed(vehicle), history, source)
            self.runs[name].append(_telemetry(history, vehicle))
            self.volume = facts.volume(vehicle) if self.volume is None else self.volume
            if radius := facts.number(vehicle, "radius"):
                self.radii[name] = radius
            mass = facts.number(vehicle, "mass")
            if self._is_given and self.description and self.description.flyer(name):
                continue
            if mass and abs(self.masses.setdefault(name, mass) / mass - 1) > 0.01:
                raise UserError(
                    f"{name} has {mass:g} kg in {source}, and {self.masses[name]:g} kg in an earlier one. "
                    "Calibrate them apart."
                )

    def is_planar(self, name: str) -> bool:
        if self.description:
            return self.description.file.motion == "planar"
        runs = [run for run in self.runs[name] if len(run.position.time)]
        heights = (np.ptp(np.quantile(run.position.values[:, 2], [0.01, 0.99])) for run in runs)
        return max(heights, default=0.0) < _FLAT

    def fit(self) -> Calibration:
        if not self.runs:
            raise UserError("There is nothing to calibrate: no vehicle has a position.")
        fits, names = {}, sorted(self.runs, key=natural_order)
        if self._is_given and self.description and not any(map(self.description.flyer, names)):
            raise UserError(
                f"The testbed {self.description.name} describes {listing(self.description.names)}, "
                f"but what was recorded is {listing(names)}. Give a vehicle the same name in both."
            )
        for name in names:
            flyer = self.description.flyer(name) if self.description else None
            mass = self.masses.get(name) or (flyer.mass if flyer else None)
            fits[name] = fit_vehicle(self.runs[name], flyer, mass, self.is_planar(name))
        return Calibration(self.description.name if self.description else None, self.is_simulated, fits)

    def _meet(self, testbed: str | None, history: History, source: object) -> None:
        """A recording keeps the file as it then was."""
        if self._is_given or testbed is None:
            return
        if self.description is None:
            kept = history.configuration.get("testbeds", {}).get(testbed)
            self.description = Description.of(kept, source) if kept else catalogue().described.get(testbed)
        elif testbed != self.description.name:
            raise UserError(
                f"{source} is of the testbed {testbed}, and an earlier recording of {self.description.name}. "
                "Say which file describes both with --testbed."
            )


def _telemetry(history: History, vehicle: str) -> Telemetry:
    blocks = []
    for packet in dict.fromkeys(packet for packet, _, _ in SOURCES):
        if series := history.series.get(f"{vehicle}/{packet}"):
            wanted = ("converged", *(name for own, name, _ in SOURCES if own == packet))
            block = series.read(0, len(series), [name for name in wanted if name in series.columns])
            blocks.append(Positions().clean(block) if packet == "state" else block)
    return gathered(one for one in blocks if one is not None)
