"""Measures the figures in docs/teams.md."""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent))
from groundstation_teams.allocation import Allocator
from groundstation_teams.gain_set import Calibration
from support.teams import Run, papers_program


def fly(seed):
    began = time.perf_counter()
    run = Run("teams-telescope", seed)
    speed, miss = 257 / (time.perf_counter() - began), 1000 * run.scored[1]
    figures = {
        "times real time": speed,
        "miss, RMS (mm)": np.sqrt(np.mean(miss**2)),
        "miss, most (mm)": miss.max(),
        "air (g)": 1000 * run.read("sat1/health", "fuel_used")[-1],
        "wheel momentum, most": max(
            abs(run.read(f"{name}/wheels", "momentum")).max() for name in ("sat1", "sat2")
        ),
        "alarms": len(run.alarms),
    }
    for name in ("teams-step", "teams-step-integral"):
        run = Run(name, seed)
        figures |= {
            f"{name}, {start} s on (mm)": 1000 * run.offset("sat1", start + 21, start + 71)
            for start in (100, 370)
        }
    for what in ("inertia", "thrusters"):
        run = Run(f"teams-{what}", seed)
        _, errors, in_sigmas = run.identified(what)
        parts = {"moments": errors.reshape(2, -1)[:, :3], "products": errors.reshape(2, -1)[:, 3:]}
        for name, part in parts.items() if what == "inertia" else [(what, errors)]:
            figures[f"{name}, worst (%)"] = 100 * part.max()
        figures |= {f"{what}, RMS in σ": np.sqrt(np.mean(in_sigmas**2)), f"{what}, alarms": len(run.alarms)}
    return figures


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(fly, range(10)))
    print("Mean, least and most of ten seeds")
    for key in results[0]:
        values = [one[key] for one in results]
        print(f"  {key}: {np.mean(values):.3g}  {min(values):.3g}  {max(values):.3g}")
    allocator, demands = Allocator(Calibration().mapping), np.random.default_rng(0).normal(0, 0.05, (500, 6))
    for name, solve in (
        ("ours", allocator.allocate),
        ("HiGHS", lambda one: papers_program(allocator.mapping, one)),
    ):
        began = time.perf_counter()
        list(map(solve, demands))
        print(f"Allocating a random demand, {name}: {2000 * (time.perf_counter() - began):.0f} µs")
