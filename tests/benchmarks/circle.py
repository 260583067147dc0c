"""Measures the results in docs/spheres.md."""

import tempfile
from pathlib import Path

import h5py
import numpy as np

from groundstation.simulation.runner import Sortie
from groundstation.station.offline import record_simulation
from groundstation.testbeds import catalogue


def true_figures(path):
    """The scored steps' mean relative error (m), and the mean fuel (kg) that a satellite used in them."""
    with h5py.File(path) as file:
        errors, fuel = [], []
        for vehicle in file["telemetry"].values():
            scored = vehicle["reference/scored"][:] == 1
            times = vehicle["reference/time"][:][scored]
            flown = vehicle["truth/position"][:][np.isin(vehicle["truth/time"][:], times)]
            errors.append(flown - vehicle["reference/position"][:][scored])
            fuel.append(
                np.ptp(np.interp(times[[0, -1]], vehicle["health/time"], vehicle["health/fuel_used"]))
            )
    return np.linalg.norm(errors[1] - errors[0], axis=1).mean(), np.mean(fuel)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        scenario = catalogue().scenario("iss-circle")
        flights = [
            record_simulation(scenario, Path(scratch, f"{seed}.h5"), Sortie(seed)) for seed in range(10)
        ]
        error, fuel = 1000 * np.mean([true_figures(path) for path in flights], axis=0)
    print(f"{error:.2f} mm on {fuel:.2f} g")
