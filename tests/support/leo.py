"""Flies the orbit scenarios, and measures their truth with no help from the product's own models."""

from dataclasses import replace
from itertools import combinations

import msgspec
import numpy as np

from groundstation.commanding.command_history import CommandHistory
from groundstation.gnc.orbit import ranging
from groundstation.gnc.orbit.formation import Formation
from groundstation.gnc.orbit.motion import advance
from groundstation.offline.flights import fly_through
from groundstation.plugin import read_upload
from groundstation.plugin_loader import catalogue
from groundstation.processing.pipeline import Pipeline
from groundstation.review.metrics import measure
from groundstation.simulation.runner import FlightOptions
from groundstation_leo import filters
from groundstation_leo.gain_set import GainSet
from groundstation_leo.scenarios import FOLDER
from support.product import whole

MU = 3.986004418e14
A, N = 6892937.0, 1.1032207562e-3
LOW, LOW_PERIOD = (6728137.0, 0.001, 51.6, 0.0, 90.0, 0.0), 5492.0  # the elements of an orbit at 350 km; s
TRIANGLE = {"sat2": (0, 30, 0), "sat3": (0, -15, 26), "sat4": (0, -15, -26)}  # m, of the plan ring-hold


def formation(p, s, theta, phi, da=0.0, offset=0.0):
    return Formation(da, p, s, np.radians(theta), np.radians(phi), offset)


def hill_state(da, p, s, theta, phi, offset, u, n=N):
    """Angles in degrees."""
    a, b = np.radians(u - theta), np.radians(u - phi)
    position = [da - p * np.cos(a), offset + 2 * p * np.sin(a), s * np.sin(b)]
    return np.array([*position, n * p * np.sin(a), 2 * n * p * np.cos(a) - 1.5 * n * da, n * s * np.cos(b)])


def hill_matrix(n=N):
    matrix = np.zeros((6, 6))
    matrix[:3, 3:] = np.eye(3)
    matrix[3, 0], matrix[3, 4], matrix[4, 3], matrix[5, 2] = 3 * n * n, 2 * n, -2 * n, -n * n
    return matrix


class Flight:
    def __init__(self, name, seed=0, *faults, duration=None, **changes):
        scenario = catalogue().scenario(name)
        for key in changes.keys() & {"goals", "given_faults", "given_commands"}:
            scenario = replace(scenario, **{key: changes.pop(key)})
        self.pipeline = Pipeline({})
        scenario = replace(scenario, start=replace(scenario.start, **changes))
        for _ in fly_through(self.pipeline, scenario, FlightOptions(seed, duration, faults)):
            pass
        self.pipeline.finish()
        self.history = self.pipeline.history
        self.time = self.read("sat2/truth", "time")

    def read(self, topic, field):
        return whole(self.history, topic, field)

    def states(self, topic="sat2/truth"):
        return np.hstack([self.read(topic, "position"), self.read(topic, "velocity")])

    def ranging(self):
        return np.column_stack([self.read("sat2/ranging", one) for one in ("range", "azimuth", "elevation")])

    @property
    def alarms(self):
        return [(alarm.name, alarm.time) for alarm in measure(self.history).alarms]

    @property
    def commands(self):
        return list(CommandHistory(self.history.events).entries.values())

    @property
    def dv(self):
        """From the fuel that the simulator burnt."""
        return self.read("sat2/health", "fuel_used")[-1] * 2150 / 150

    def errors(self, topic, start=500):
        time = self.read(topic, "time")
        return (self.states(topic) - self.states()[np.searchsorted(self.time, time)])[time >= start]

    def rms(self, topic):
        squares = self.errors(topic) ** 2
        return np.sqrt([squares[:, :3].sum(axis=1).mean(), squares[:, 3:].sum(axis=1).mean()])

    def formation(self, start, length=5700):
        """da, p, s, θ, φ and l, in m and degrees: the mean over an orbit of brahe's osculating elements."""
        import brahe

        rows = np.flatnonzero((self.time >= start) & (self.time < start + length))[::10]
        found = []
        for chief, relative in zip(
            self.read("sat1/truth", "inertial")[rows], self.states()[rows], strict=True
        ):
            pair = (chief, brahe.state_rtn_to_eci(chief, relative))
            a, e, i, node, w, m = np.array(
                [brahe.state_eci_to_koe(one, brahe.AngleFormat.RADIANS) for one in pair]
            ).T
            dnode, du = (np.angle(np.exp(1j * np.diff(angle)[0])) for angle in (node, w + m))
            vectors = [np.diff(e * np.exp(1j * w))[0], i[1] - i[0] + 1j * dnode * np.sin(i[0])]
            found.append([a[1] - a[0], *(a[0] * np.array([*vectors, du + dnode * np.cos(i[0])]))])
        da, e, i, offset = np.mean(found, axis=0)
        return np.array([da.real, abs(e), abs(i), *np.angle([e, i], deg=True), offset.real])

    def closest(self):
        """Of any pair."""
        places = [self.read(f"{name}/truth", "position") for name in self.history.vehicles]
        return min(np.linalg.norm(a - b, axis=1).min() for a, b in combinations(places, 2))

    def least_off_track(self, start=0.0):
        """In the radial and cross-track plane."""
        return np.hypot(*self.states()[self.time >= start][:, [0, 2]].T).min()


def reconfigured(flight, target=(0, 500, 300, 90, 60, 0), period=5700):
    """Its errors from the target, by default the paper's, over the orbit after the last burn; and its Δv."""
    last = flight.read("sat2/burn", "time")[-1]
    assert flight.time[-1] > last + 60 + period
    return flight.formation(last + 60, period) - target, flight.dv


def yawed(flight):
    """The formation over the first orbit, and over the last."""
    return flight.formation(0, LOW_PERIOD), flight.formation(flight.time[-1] - LOW_PERIOD, LOW_PERIOD)


def consistency(flight):
    """Squared error over variance, per element: the EKF's by its whole covariance, and the particles'."""
    time, upper = flight.read("sat2/filter", "time"), np.triu_indices(6)
    checkpoints, covariances = flight.read("sat2/filter", "checkpoint"), np.zeros((len(time), 6, 6))
    covariances[:, upper[0], upper[1]] = covariances[:, upper[1], upper[0]] = checkpoints[:, 6:27]
    errors = checkpoints[:, :6] - flight.states()[np.searchsorted(flight.time, time)]
    kalman = np.einsum("ni,nij,nj->n", errors, np.linalg.inv(covariances), errors)[time >= 500].mean() / 6
    sigma = flight.read("sat2/particles", "sigma")[flight.read("sat2/particles", "time") >= 500]
    return kalman, ((flight.errors("sat2/particles") / sigma) ** 2).mean()


def keeping(flight):
    """The error as it engaged, the time to 0.1 m, the worst in the next 300 s, and reversals of thrust."""
    error = np.linalg.norm(flight.states()[:-1, :3] - flight.read("sat2/reference", "position"), axis=1)
    on_time = flight.read("sat2/thrusters", "on_time")
    engaged = int(on_time.any(axis=1).argmax())
    arrived = engaged + int((error[engaged:] < 0.1).argmax())
    signed = on_time[:, ::2] - on_time[:, 1::2]
    reversals = max(int((np.diff(np.sign(axis[axis != 0])) != 0).sum()) for axis in signed.T)
    return error[engaged], arrived - engaged, error[arrived : arrived + 300].max(), reversals


def gain_set(name):
    return read_upload(FOLDER / f"gains/{name}.toml", GainSet)


def uncoupled(gains):
    """Every mode gets the common mode's gains, so that no vehicle heeds its neighbours."""
    return msgspec.structs.replace(gains, formation=gains.common, attitude_formation=gains.attitude_common)


def triangle(flight, start, end):
    """RMS errors in m: of the vector between the worst pair, and of the centre."""
    rows = (flight.time >= start) & (flight.time < end)
    errors = [flight.read(f"{name}/truth", "position")[rows] - place for name, place in TRIANGLE.items()]
    sizes = [np.sqrt((one**2).sum(axis=1).mean()) for one in (a - b for a, b in combinations(errors, 2))]
    return max(sizes), np.sqrt((np.mean(errors, axis=0) ** 2).sum(axis=1).mean())


def from_a_guess(flight, sigma, seed, count=100, seconds=300):
    """The last error (m) of each filter, and its size in σ, from one first guess with `sigma` m an axis.

    The plain EKF is the textbook's: it linearises about its own estimate, and never starts afresh.
    """
    measured, fixes, truth = flight.ranging(), flight.states("sat1/orbit"), flight.states()
    spread, settings = np.repeat([sigma, N * sigma], 3), filters.Settings(particles=count)
    state, covariance = truth[0] + np.random.default_rng(seed).normal(0, spread), np.diag(spread**2)
    particles = filters.Particles(settings, state, covariance, apart=0.9)
    onboard = filters.Kalman(settings, measured[0])
    onboard.settle(state, spread)
    for row in range(1, seconds + 1):
        tick = filters.Tick(1.0, fixes[row - 1], np.zeros(6), measured[row])
        transition, unit_noise, _ = filters.dynamics(tick)
        onboard.step(tick)
        particles.step(tick, settings.process_noise * unit_noise, False, seed * seconds + row)
        state = advance(tick.chief, state, 1.0)
        covariance = transition @ covariance @ transition.T + settings.process_noise * unit_noise
        slopes, noise = np.pad(ranging.jacobian(state), ((0, 0), (0, 3))), np.diag(settings.variances)
        gain = covariance @ slopes.T @ np.linalg.inv(slopes @ covariance @ slopes.T + noise)
        state, kept = state + gain @ ranging.residual(tick.measured, state), np.eye(6) - gain @ slopes
        covariance = kept @ covariance @ kept.T + gain @ noise @ gain.T
    ends = {
        "plain EKF": (state, covariance),
        "particles": (particles.state, particles.covariance),
        "onboard EKF": (onboard.state, onboard.covariance),
    }
    return {
        name: np.linalg.norm((state - truth[seconds])[:3]) / np.sqrt([1, covariance[:3, :3].trace()])
        for name, (state, covariance) in ends.items()
    }
