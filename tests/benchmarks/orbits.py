"""Measures the figures in docs/leo.md. Name scenarios to run only those."""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

sys.path.insert(0, str(Path(__file__).parent.parent))
from groundstation.commanding.determination import Arc, determine
from groundstation.gnc.orbit import ranging
from groundstation.gnc.orbit.motion import advance
from groundstation_leo.filters import Settings, Tick, dynamics
from leo_support import Flight, consistency, keeping, reconfigured


def as_printed(flight, count=100):
    """The paper's particle filter, started at 100 s with the EKF's spread."""
    measured = np.column_stack(
        [flight.read("sat2/ranging", name) for name in ("range", "azimuth", "elevation")]
    )
    fixes, truth, random, noise = (
        flight.states("sat1/orbit"),
        flight.states(),
        np.random.default_rng(0),
        Settings().noise,
    )
    covariance, errors, effective = np.diag(flight.read("sat2/state", "sigma")[100] ** 2), [], []
    particles = random.multivariate_normal(truth[100], covariance, count)
    for row in range(101, len(truth)):
        transition, process = dynamics(Tick(1.0, fixes[row - 1], None, None))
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
        "closest": min(
            np.linalg.norm(places[a] - places[b], axis=1).min() for a, b in combinations(names, 2)
        ),
        "Δv": flight.dv,
    }


MEASURES = {
    "leo-navigation": navigation,
    "leo-reconfigure": reconfigure,
    "leo-avoidance": avoidance,
    "leo-keeping": keeping_,
    "leo-waypoints": waypoints,
    "leo-keeping-month": month,
}


def fly(name, seed):
    began = time.perf_counter()
    flight = Flight(name, seed)
    return {"seconds": time.perf_counter() - began, "alarms": len(flight.alarms)} | MEASURES[name](flight)


if __name__ == "__main__":
    np.set_printoptions(precision=4, linewidth=200)
    with ProcessPoolExecutor() as pool:
        for name in sys.argv[1:] or MEASURES:
            results = list(pool.map(partial(fly, name), range(2 if name.endswith("month") else 10)))
            print(f"{name}: mean, least and most of {len(results)} seeds")
            for key in results[0]:
                values = np.array([one[key] for one in results], float).reshape(len(results), -1)
                print(f"  {key}: {values.mean(axis=0)} {values.min(axis=0)} {values.max(axis=0)}")
