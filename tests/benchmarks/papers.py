"""Measures the tables in docs/experiments.md: seeds 0 to 9, scored steps, against the simulator's truth."""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent))
from groundstation.plugin_loader import catalogue
from groundstation.review.metrics import measure
from support.papers import Flown, both_off, in_a_draught


def figures(name, seed):
    if name.endswith("draught"):
        still, pushed = (Flown(in_a_draught(name.split()[0], force), seed) for force in (0, 5e-4))
        return {"g in still air": 1000 * still.fuel().mean(), "g in the draught": 1000 * pushed.fuel().mean()}
    flown = Flown(both_off(name.split()[0]) if name.endswith("both off") else name, seed)
    error, fuel = 1000 * flown.relative_error(), 1000 * flown.fuel()
    found = {
        "mm mean": error.mean(),
        "mm max": error.max(),
        "g each": fuel.mean(),
        "% balance": 100 * np.ptp(fuel) / fuel.max(),
    }
    if name.startswith("table"):
        found["m farthest"] = flown.farthest()
    if name.endswith("as-flown"):
        found["mm as he took it"] = 1000 * flown.error_as_he_took_it()
    if "step" in name or name.endswith("both off"):
        found |= dict(zip(("s to form up", "s to rest"), flown.response_times(), strict=True))
        found |= {"g least": fuel.min(), "g most": fuel.max()}
    if "pursuit" in name:
        found["m radius"] = flown.radius().mean()
    if "stare" in name:
        overshoot, miss, cost = flown.moves(12.75 if name.startswith("table") else 4.16).T
        found |= {
            "% worst overshoot": 100 * overshoot.max(),
            "% worst miss": 100 * miss.max(),
            "of optimum cost": cost.mean(),
            "worst cost": cost.max(),
        }
    if "topology" in name:
        found |= dict(
            zip(("switches", "x error step", "x command step"), flown.around_switches(), strict=True)
        )
    if "inspection" in name:
        speed = 1000 * flown.relative_error("velocity")[0]
        found |= {
            "deg max": flown.pointing().max(),
            "mm/s between": speed[flown.between_waypoints()].max(),
            "mm/s max": speed.max(),
        }
    return found | {"alarms": len(measure(flown.history).alarms)}


if __name__ == "__main__":
    names = [one.name for one in catalogue().testbeds["spheres"].scenarios if not one.waits_for_commands]
    names += [f"{law} {case}" for case in ("in a draught", "both off") for law in ("coupled", "independent")]
    with ProcessPoolExecutor() as pool:
        for name in sys.argv[1:] or names:
            rows = list(pool.map(figures, [name] * 10, range(10)))
            print(
                f"{name}:",
                ", ".join(f"{np.mean([row[key] for row in rows]):.3g} {key}" for key in rows[0]),
                flush=True,
            )
