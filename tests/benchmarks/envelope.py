"""For docs/rehearsal.md: python tests/benchmarks/envelope.py [FIRST_SEED] [SEEDS] [CASE]"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parent.parent))
from support.rehearsals import CASES, held


def trial(case, seed):
    flight = held(case, seed)
    return flight.worst(), any(alarm.name == "off-prediction" for alarm in flight.alarms)


if __name__ == "__main__":
    first, count = [*map(int, sys.argv[1:2]), 1000, 20][0], int(sys.argv[2]) if len(sys.argv) > 2 else 20
    with ProcessPoolExecutor() as pool:
        for case in sys.argv[3:] or CASES:
            rows = list(pool.map(trial, [case] * count, range(first, first + count)))
            inside, alarms = sum(worst[0] <= 1 for worst, _ in rows), sum(alarm for _, alarm in rows)
            share, channel, time = max(worst for worst, _ in rows)
            print(f"{case}: {inside}/{count} inside throughout, {alarms} alarms;", end=" ")
            print(f"at worst {share:.2f} of the envelope, on {channel} at {time:g} s", flush=True)
