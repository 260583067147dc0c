"""Measures the table in docs/alarms.md: python tests/benchmarks/faults.py [FIRST_SEED] [FAULT...]"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent))
from groundstation.review.metrics import measure
from support.faults import cases, fly, outcome

HARMLESS = ("valve-delay", "mass-offset")


def trial(name, seed):
    if name == "nominal":
        return 0.0, measure(fly(seed)).alarms
    if name in HARMLESS:
        key = f"{'xyz'[seed % 3]}={(-1) ** seed * 0.01}" if name == "mass-offset" else "dead_time=0.005"
        return 0.0, measure(fly(seed, *(f"{name},vehicle=sat{number},{key}" for number in (1, 2)))).alarms
    case = cases(seed)[name]
    return outcome(case, fly(seed, case.fault))


if __name__ == "__main__":
    first = int(sys.argv[1]) if len(sys.argv) > 1 else 0
    seeds = range(first, first + 20)
    with ProcessPoolExecutor() as pool:
        for name in sys.argv[2:] or ("nominal", *HARMLESS, *cases(0)):
            delays, strays = zip(*pool.map(trial, [name] * len(seeds), seeds), strict=True)
            limit = cases(0)[name].within if name in cases(0) else 0
            timely = sum(0 <= delay <= limit for delay in np.round(delays, 6))
            print(
                f"{name}: {timely}/20 in time; median {np.median(delays):.1f} s, worst {max(delays):.1f} s",
                flush=True,
            )
            for seed, delay, alarms in zip(seeds, delays, strays, strict=True):
                if alarms or delay > limit:
                    print(
                        f"  seed {seed}: {delay:.1f} s;",
                        [f"{one.time:.0f} s {one.message}" for one in alarms],
                    )
