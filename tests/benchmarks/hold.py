"""Measures the figures of a hold in docs/spheres.md."""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent))
from support.hold import PAIR, Commanded

SENT, END, SEEDS = 60, 185, 5

if __name__ == "__main__":
    for scenario in ("iss-circle", "table-circle"):
        rows, alarms = [], 0
        for seed in range(SEEDS):
            flight = Commanded(scenario, END, (SENT, "hold"), seed=seed)
            alarms += len(flight.alarms)
            for name in PAIR:
                stopped = flight.replies[f"{name} hold {SENT}"].time
                speed, stray = flight.speeds(name, SENT)[0], flight.strays(name, stopped)
                fuel = 60 * flight.fuel(name, stopped + 2) / (END - stopped - 2)
                rows.append((1000 * speed, stopped - SENT, 1000 * stray, 1000 * fuel))
        print(f"{scenario}, {alarms} alarms: from (mm/s), stops in (s), strays (mm), fuel (g/min)")
        print("mean", np.mean(rows, axis=0).round(2), "worst", np.max(rows, axis=0).round(2))
