"""Measures the estimator's figures in docs/spheres.md."""

import sys
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

sys.path.insert(0, str(Path(__file__).parent.parent))
from support.faults import fly
from support.product import whole

if __name__ == "__main__":
    rows = []
    for seed in range(10):
        history = fly(seed)
        for name in ("sat1", "sat2"):
            estimate, truth = (
                [
                    whole(history, f"{name}/{packet}", field)[50:]
                    for field in ("position", "velocity", "attitude")
                ]
                for packet in ("state", "truth")
            )
            turn = Rotation.from_quat(estimate[2]).inv() * Rotation.from_quat(truth[2])
            errors = [1000 * np.linalg.norm(estimate[n] - truth[n], axis=1).mean() for n in range(2)]
            converged = whole(history, f"{name}/state", "converged").argmax() / 5
            rows.append([*errors, np.degrees(turn.magnitude().mean()), converged])
    position, velocity, attitude, _ = np.mean(rows, axis=0)
    print(f"{position:.1f} mm, {velocity:.2f} mm/s, {attitude:.2f}° from 10 s on")
    print(f"converged by {np.max(rows, axis=0)[3]} s")
