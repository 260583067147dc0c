import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from groundstation_spheres import hardware
from groundstation_spheres.dynamics import State
from groundstation_spheres.estimator import Estimator, Settings
from groundstation_spheres.sensors import Measurements, Sensors
from groundstation_spheres.sites import ISS
from support.faults import fly
from support.product import whole

IDLE = np.zeros(12)


def floating(seed):
    """Truth and data of a satellite anywhere in the volume, tilted by up to 60°, drifting and turning."""
    random = np.random.default_rng(seed)
    position, velocity, rate = (
        random.uniform(-0.5, 0.5, 3),
        random.normal(0, 0.003, 3),
        random.normal(0, 0.02, 3),
    )
    attitude, sensors = Rotation.from_rotvec(random.uniform(-0.6, 0.6, 3)), Sensors(np.zeros(5), random)
    for tick in range(1000):
        turned = attitude * Rotation.from_rotvec(rate * tick / 5)
        state = State(position + velocity * tick / 5, velocity, turned.as_quat(), rate)
        yield state, sensors.measure(state, rate, IDLE)


def errors(estimator, truth):
    turn = Rotation.from_quat(estimator.attitude).inv() * Rotation.from_quat(truth.attitude)
    return np.concatenate(
        [truth.position - estimator.position, truth.velocity - estimator.velocity, turn.as_rotvec()]
    )


@pytest.mark.parametrize("seed", range(12))
def test_it_converges_from_a_poor_guess_within_ten_seconds(seed):
    estimator = Estimator(Settings(), ISS)
    for _, (truth, measured) in zip(range(50), floating(seed), strict=False):
        estimator.step(measured)
        error = errors(estimator, truth)
    assert estimator.converged
    assert (np.linalg.norm(error.reshape(3, 3), axis=1) < [3e-3, 1e-3, np.radians(1.5)]).all()


def test_its_covariance_is_honest_and_it_learns_the_gyro_bias():
    scores, rate_errors = [], []
    for seed in range(8):
        estimator = Estimator(Settings(), ISS)
        for tick, (truth, measured) in zip(range(300), floating(seed), strict=False):
            estimator.step(measured)
            if tick >= 150:
                error = errors(estimator, truth)
                scores.append(error @ np.linalg.solve(estimator.covariance[:9, :9], error))
                rate_errors.append(estimator.state.rate - truth.rate)
    assert 3 < np.mean(scores) < 12  # 9 for a perfect model; less, since it allows for a disturbance
    assert abs(np.reshape(rate_errors, (8, -1, 3)).mean(axis=1)).max() < 1.2e-3


def test_outliers_change_nothing_that_leaving_them_out_would_not():
    spoiled, clean, random = Estimator(Settings(), ISS), Estimator(Settings(), ISS), np.random.default_rng(0)
    for tick, (_, measured) in zip(range(100), floating(0), strict=False):
        wild = (random.random(measured.ranges.shape) < 0.1) & (tick > 50)
        spoiled.step(measured._replace(ranges=measured.ranges + 0.3 * wild))
        clean.step(measured._replace(ranges=np.where(wild, np.nan, measured.ranges)))
    assert spoiled.position == pytest.approx(clean.position, abs=2e-4)


def test_it_finds_itself_again_when_all_beacons_disagree():
    estimator = Estimator(Settings(), ISS)
    for tick, (truth, measured) in zip(range(100), floating(1), strict=False):
        estimator.position = estimator.position + (0.3 if tick == 60 else 0)
        estimator.step(measured)
        error = errors(estimator, truth)
    assert np.linalg.norm(error[:3]) < 3e-3


def test_between_ranges_it_follows_the_commanded_thrust():
    estimator = Estimator(Settings(), ISS)
    estimator.step(Measurements(np.zeros(3), np.array([0, 0, 0.1, 0.1] + [0.0] * 8), None))
    assert estimator.velocity == pytest.approx([0, 2 * 0.11 * 0.1 / 4.16, 0])


def test_the_downlinked_ranges_are_noisy_distances_and_stop_while_thrusting():
    history = fly(0, duration=60)
    ranges, fired = (whole(history, "sat1/sensors", name) for name in ("ranges", "fired"))
    assert np.isnan(ranges).all(axis=1).tolist() == fired.any(axis=1).tolist()
    position, attitude = (whole(history, "sat1/truth", name) for name in ("position", "attitude"))
    receivers = position[:, None] + np.einsum(
        "nij,rj->nri", Rotation.from_quat(attitude).as_matrix(), hardware.RECEIVERS
    )
    misses = ranges.reshape(-1, 5, 24) - np.linalg.norm(
        receivers[:, None] - hardware.BEACONS[:, None], axis=3
    )
    misses[abs(misses) > 0.03] = np.nan  # echoes
    assert np.nanstd(misses, axis=(0, 2)) == pytest.approx([5e-3] * 5, rel=0.1)
    assert 0.3e-3 < np.nanmean(misses, axis=(0, 2)).std() < 5e-3
