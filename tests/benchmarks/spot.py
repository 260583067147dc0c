"""Measures the kinematic mirror's table in docs/mirror.md. It needs GROUNDSTATION_TEST_DATA."""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent))
from support.product import whole
from support.spot import import_run, rms, roughness, velocities

if __name__ == "__main__":
    tables, jumps = [], []
    with tempfile.TemporaryDirectory() as scratch:
        for run in ("three-vehicles", "approach"):
            with import_run(Path(os.environ["GROUNDSTATION_TEST_DATA"]), run, Path(scratch)) as recording:
                for vehicle in recording.history.vehicles:
                    tables.append(velocities(recording.history, vehicle))
                    jumps += [
                        size for size in whole(recording.history, f"derived/{vehicle}/mirror", "jump") if size
                    ]
    mirror, lab, slope = np.concatenate(tables, axis=1)
    for name, velocity in (("mirror", mirror), ("logged", lab)):
        scale = (velocity * slope).sum() / (slope * slope).sum()
        print(f"{name}: {1000 * rms(velocity - slope):.2f} mm/s from the slope; scale {scale:.3f};", end=" ")
        print(f"roughness {1000 * roughness(velocity):.2f} mm/s")
    print(f"mirror from logged: {1000 * rms(mirror - lab):.2f} mm/s")
    print(f"mirror from 0.8 x logged: {1000 * rms(mirror - 0.8 * lab):.2f} mm/s")
    print(f"{len(jumps)} jumps, of {1000 * min(jumps):.1f} to {1000 * max(jumps):.1f} mm")
