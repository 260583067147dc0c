"""Measures the figures in docs/leo.md. Name cases to run only those."""

import argparse
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import msgspec
import numpy as np
from scipy.spatial.transform import Rotation

sys.path.insert(0, str(Path(__file__).parent.parent))
from groundstation.flight_dynamics.orbit_determination import Arc, determine
from groundstation.gnc.orbit import ranging
from groundstation.gnc.orbit.motion import advance
from groundstation_leo.filters import Settings, Tick, dynamics
from support.leo import (
    LOW,
    LOW_PERIOD,
    TRIANGLE,
    Flight,
    consistency,
    from_a_guess,
    gain_set,
    keeping,
    reconfigured,
    triangle,
    uncoupled,
    yawed,
)


def as_printed(flight, count=100):
    """The paper's particle filter, started at 100 s with the EKF's spread."""
    measured, fixes, truth = flight.ranging(), flight.states("sat1/orbit"), flight.states()
    random, noise = np.random.default_rng(0), np.diag(Settings().variances)
    covariance, errors, effective = np.diag(flight.read("sat2/state", "sigma")[100] ** 2), [], []
    particles = random.multivariate_normal(truth[100], covariance, count)
    for row in range(101, len(truth)):
        transition, process, _ = dynamics(Tick(1.0, fixes[row - 1], None, None))
        predicted, process = advance(fixes[row - 1], particles, 1.0), 1e-12 * process
        covariance, slopes = (
            transition @ covariance @ transition.T + process,
            ranging.jacobian(predicted.mean(axis=0)),
        )
        gain = covariance[:, :3] @ slopes.T @ np.linalg.inv(slopes @ covariance[:3, :3] @ slopes.T + noise)
        covariance, draws = covariance - gain @ slopes @ covariance[:3], random.normal(size=(count, 6))
        particles = (
            predicted
            + ranging.residual(measured[row], predicted) @ gain.T
            + draws @ np.linalg.cholesky(covariance).T
        )
        moved, misfit = (
            particles - predicted,
            ranging.residual(measured[row], particles) ** 2 / noise.diagonal(),
        )
        cost = (
            misfit.sum(axis=1) + (moved @ np.linalg.inv(process) * moved).sum(axis=1) - (draws**2).sum(axis=1)
        )
        weights = np.exp((cost.min() - cost) / 2) / np.exp((cost.min() - cost) / 2).sum()
        errors.append(weights @ particles - truth[row])
        effective.append(1 / (weights @ weights))
        particles = random.choice(particles, count, p=weights)
    return [
        *np.sqrt((np.array(errors[399:]) ** 2).reshape(-1, 2, 3).sum(axis=2).mean(axis=0)),
        np.mean(effective),
    ]


def navigation(flight):
    arc = Arc("sat1", "sat2", 2400, 3000, 3000)
    fit = determine(arc, list(map(flight.history.answer, arc.queries()))).fit
    error = fit.state - flight.states()[-1]
    return {
        "EKF (m, m/s)": flight.rms("sat2/state"),
        "particles (m, m/s)": flight.rms("sat2/particles"),
        "particles as printed (m, m/s, effective)": as_printed(flight),
        "error over variance: EKF, particles": consistency(flight),
        "600 s batch (m, m/s, iterations)": [*np.linalg.norm(error.reshape(2, 3), axis=1), fit.iterations],
        "batch error over variance": error @ np.linalg.solve(fit.covariance, error) / 6,
    }


def reconfigure(flight):
    errors, dv = reconfigured(flight)
    return {"|da, p, s, θ, φ, l| off": abs(errors), "Δv": dv}


def avoidance(flight):
    last = flight.read("sat2/burn", "time")[-1]
    closest = np.linalg.norm(flight.states()[:, :3], axis=1).min()
    return {"Δv": flight.dv, "closest": closest, "off track after": flight.least_off_track(last + 100)}


def keeping_(flight):
    return {"engaged at, seconds, worst after, reversals": keeping(flight), "Δv": flight.dv}


def month(flight):
    burns, offset = flight.read("sat2/burn", "dv"), flight.read("derived/sat1_to_sat2/elements", "l")
    return {
        "Δv in all, in-plane, cross-track": [flight.dv, *abs(burns).sum(axis=0)[1:]],
        "least off track": flight.least_off_track(),
        "l": [offset.min(), offset.max()],
    }


def waypoints(flight):
    names, last = ["sat1", "sat2", "sat3", "sat4"], len(flight.time) - 2
    places = {name: flight.states(f"{name}/truth")[:, :3] for name in names}
    off = [
        places[name][row] - flight.read(f"{name}/reference", "position")[row]
        for name in names
        for row in (599, last)
    ]
    turned = [Rotation.from_quat(flight.read(f"{name}/truth", "attitude")[last]) for name in names[1:]]
    return {
        "off at the waypoints": np.linalg.norm(off, axis=1).max(),
        "degrees off": max(
            np.degrees((one * Rotation.from_euler("z", 90, degrees=True)).magnitude()) for one in turned
        ),
        "closest": flight.closest(),
        "Δv": flight.dv,
    }


def ring(flight, seed):
    gains, name = gain_set("orbit-agile"), "leo-ring-disturbed"
    stiff = msgspec.structs.replace(gains, common=gains.formation)
    flights = {
        "coupled": flight,
        "over a perfect link": Flight(name, seed, duration=600, crosslink=(0.0, 0.0)),
        "with half lost": Flight(name, seed, "crosslink-loss,fraction=0.5", duration=600),
        "cut at 350 s": Flight(name, seed, "crosslink-loss,at=350", duration=600),
        "uncoupled": Flight(name, seed, duration=600, gains=uncoupled(gains)),
        "uncoupled and stiff": Flight(name, seed, duration=600, gains=uncoupled(stiff)),
    }
    return {
        f"{key}: shape, centre, Δv of all to 600 s": [
            *triangle(one, 450, 600),
            sum(one.read(f"{vehicle}/health", "dv_used")[599] for vehicle in TRIANGLE),
        ]
        for key, one in flights.items()
    }


def arrival(flight, target, period=5700):
    errors, dv = reconfigured(flight, target, period)
    last = flight.read("sat2/burn", "time")[-1]
    return {"|da, p, s, θ, φ, l| off": abs(errors), "Δv": dv, "last burn": last, "closest": flight.closest()}


def initialisation(flight):
    drifting = flight.read("sat2/burn", "time")[2] + 100
    return arrival(flight, (0, 400, 350, -90, -90, 0)) | {"off track": flight.least_off_track(drifting)}


def yaw(flight):
    _, last = yawed(flight)
    return {"|da, l| at the end": abs(last[[0, 5]]), "ends at": flight.time[-1], "Δv": flight.dv}


def first_guess():
    flight = Flight("leo-navigation", duration=300, has_particles=False)
    print("first-guess: median error at 300 s over 20 guesses, in m and in the filter's own σ")
    for sigma, count in product((10, 100, 300, 1000), (100, 1000)):
        results = [from_a_guess(flight, sigma, seed, count) for seed in range(20)]
        medians = {name: np.median([one[name] for one in results], axis=0) for name in results[0]}
        print(f"  {sigma} m, {count} particles:", *(f"{name} {one}" for name, one in medians.items()))


def mismatch(flight):
    return {"EKF (m, m/s)": flight.rms("sat2/state")}


AN_ORBIT = {"duration": 6000, "tick": 2, "has_particles": False}
# Each has its measure; and its scenario, faults and changes, unless it is a scenario as shipped.
CASES = {
    "leo-navigation": (navigation,),
    "leo-reconfigure": (reconfigure,),
    "leo-avoidance": (avoidance,),
    "leo-keeping": (keeping_,),
    "leo-waypoints": (waypoints,),
    "leo-ring-disturbed": (ring,),
    "leo-low": (partial(arrival, target=(0, 450, 450, 90, 90, 0), period=LOW_PERIOD),),
    "leo-initialisation": (initialisation,),
    "leo-yaw": (yaw,),
    "leo-keeping-month": (month,),
    "noisy": (mismatch, "leo-navigation", ["ranging-noise"], AN_ORBIT),
    "biased": (mismatch, "leo-navigation", ["ranging-bias"], AN_ORBIT),
    "biased-tuned": (mismatch, "leo-navigation", ["ranging-bias"], AN_ORBIT | {"gains": "orbit-biased"}),
    "350-km": (mismatch, "leo-navigation", [], AN_ORBIT | {"chief": LOW}),
    "thrust-low": (
        reconfigure,
        "leo-reconfigure",
        ["thrust-low,vehicle=sat2"],
        {"tick": 5, "gains": "orbit-biased"},
    ),
}


def fly(name, seed):
    measure, *changed = CASES[name]
    scenario, faults, changes = changed or (name, [], {})
    began = time.process_time()
    flight = Flight(scenario, seed, *faults, **changes)
    seconds, raised = time.process_time() - began, [alarm for alarm, _ in flight.alarms]
    counts = [len(raised), raised.count("keep-out"), raised.count("navigation-upset")]
    figures = ring(flight, seed) if measure is ring else measure(flight)
    return {"CPU seconds": seconds, "alarms: all, keep-out, navigation-upset": counts} | figures


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[*CASES, "first-guess"])
    parser.add_argument("--seeds", type=int, default=10, help="the month takes one")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    np.set_printoptions(precision=4, linewidth=200)
    with ProcessPoolExecutor(options.jobs) as pool:
        for name in options.names:
            if name == "first-guess":
                first_guess()
                continue
            seeds = range(1 if name.endswith("month") else options.seeds)
            results = list(pool.map(partial(fly, name), seeds))
            print(f"{name}: mean, least and most of {len(results)} seeds")
            for key in results[0]:
                values = np.array([one[key] for one in results], float).reshape(len(results), -1)
                print(f"  {key}: {values.mean(axis=0)} {values.min(axis=0)} {values.max(axis=0)}", flush=True)
