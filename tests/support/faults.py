"""The faults, the alarm that each must raise, and a flight that shows what it did raise."""

from typing import NamedTuple

import numpy as np

from groundstation.plugin_loader import catalogue
from groundstation.processing.pipeline import Pipeline
from groundstation.review.metrics import measure
from groundstation.simulation.runner import FlightOptions, fly_offline
from support.product import whole

SAFETY = {"separation", "collision-course", "leaving-volume", "fuel-low", "reboot"}


def fly(seed, *faults, duration=None, scenario="iss-circle"):
    pipeline = Pipeline({})
    scenario = catalogue().scenario(scenario) if isinstance(scenario, str) else scenario
    for frames in fly_offline(scenario, FlightOptions(seed, duration, faults)):
        pipeline.ingest(frames)
    pipeline.finish()
    return pipeline.history


class Case(NamedTuple):
    fault: str
    alarm: str
    names: str  # what its message must hold
    within: float  # s; for a dead thruster, control cycles of 1 s in which it is commanded
    at: float
    vehicle: str


def cases(seed):
    """One of each fault, with its vehicle, part and moment varied by the seed."""
    vehicle, thruster, beacon = f"sat{1 + seed % 2}", seed % 12, 1 + seed % 5
    at = 20 + (7.4 * seed) % 80
    table = {
        "estimator-jump": (f"vehicle={vehicle},size=0.03", "mirror-divergence", vehicle, 2),
        "beacon-bias": (f"beacon={beacon},size=0.05", "sensor-inconsistent", f"beacon {beacon} ", 10),
        "thruster-dead": (
            f"vehicle={vehicle},thruster={thruster}",
            "thruster-fault",
            f"thruster {thruster} gives no",
            30,
        ),
        "thruster-stuck": (
            f"vehicle={vehicle},thruster={thruster}",
            "thruster-fault",
            f"thruster {thruster} is stuck",
            10,
        ),
        "tank-low": (f"vehicle={vehicle},kg=0", "tank-empty", "run dry", 25),
        "battery-low": (f"vehicle={vehicle}", "battery-low", vehicle, 25),
        "reboot": (f"vehicle={vehicle}", "reboot", vehicle, 2),
        "link-outage": ("duration=8", "stale", "last packet is", 2),
        "link-loss": ("fraction=0.1", "link-loss", "% of messages lost", 10),
    }
    return {
        name: Case(f"{name},{keys},at={at:.1f}", *rest, at, vehicle) for name, (keys, *rest) in table.items()
    }


def outcome(case, history):
    """The delay until the right alarm (infinite if it never came), and the alarms that do not belong."""
    alarms, uses = measure(history).alarms, None
    if case.fault.startswith("thruster-dead"):
        time, on_time = (whole(history, f"{case.vehicle}/thrusters", name) for name in ("time", "on_time"))
        uses = time[(time >= case.at) & (on_time[:, int(case.names.split()[1])] > 0)]
    right = [
        alarm
        for alarm in alarms
        if alarm.name == case.alarm and case.names in alarm.message and not alarm.cause
    ]
    grouped = SAFETY | ({case.alarm} if case.fault.startswith("link") else set())  # one for each vehicle
    strays = [
        alarm for alarm in alarms if alarm not in right[:1] and not (alarm.cause and alarm.name in grouped)
    ]
    if not right:
        return np.inf, strays
    return (right[0].time - case.at if uses is None else float((uses < right[0].time).sum())), strays
