"""Measures the alignment in docs/clocks.md: python tests/benchmarks/clocks.py"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent))
from support.streams import abreast, jittered, play, timing_errors

RUNS = 200

if __name__ == "__main__":
    worst = []
    for seed in range(RUNS):
        random = np.random.default_rng([seed, 1])
        offset, rate = (
            random.choice([0, 0.02, 1, 100]) * random.uniform(-1, 1),
            random.choice([0.9999, 1.0001]),
        )
        sent = abreast(lambda name, t, b=(offset, rate): 200 + (t if name == "a" else b[0] + b[1] * t), 20)
        time, errors = timing_errors(play(jittered(sent, seed, in_order=False)))
        worst.append([abs(errors[time <= 5]).max(), abs(errors[time > 5]).max()])
    for label, own in zip(("first 5 s", "5 to 20 s"), 1000 * np.transpose(worst), strict=True):
        middle, high = np.percentile(own, [50, 95])
        print(f"{label}, worst of a run: median {middle:.1f} ms, 95 % {high:.1f} ms, most {own.max():.1f} ms")
        print(f"    {(own > 10).sum()} of {RUNS} runs are over 10 ms")
