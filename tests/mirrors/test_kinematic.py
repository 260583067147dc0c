import numpy as np
import pytest

from groundstation.mirrors.kinematic import KinematicSettings
from groundstation.mirrors.reprocessing import rerun
from groundstation.review.metrics import measure
from support.product import ingest, raised, whole
from support.spot import import_run, rms, roughness, velocities


def states(time, position):
    return [
        ("v/state", {"timestamp": t, "position": p})
        for t, p in zip(time.tolist(), position.tolist(), strict=True)
    ]


def circle(seed=0, noise=3e-4):
    """Times near 16 Hz, uneven and with a gap; noisy positions on a circle; and the true velocities."""
    random = np.random.default_rng(seed)
    time = np.cumsum(random.uniform(0.05, 0.075, 900))
    time = time[(time < 20) | (time > 23)]
    around = 0.5 * np.exp(0.2j * time)
    position, velocity = (np.column_stack([z.real, z.imag, 0 * time]) for z in (around, 0.2j * around))
    return time, position + random.normal(0, noise, position.shape), velocity


@pytest.mark.parametrize("noise", [0, 3e-4, 5e-3])
def test_velocities_are_far_smoother_than_differences_and_noise_is_no_jump(noise):
    time, position, velocity = circle(noise=noise)
    pipeline = ingest(states(time, position), 50)
    settled = ((time > 3) & (time < 20)) | (time > 26)
    error = whole(pipeline.history, "derived/v/mirror", "velocity") - velocity
    differences = np.diff(position, axis=0, prepend=0) / np.diff(time, prepend=0)[:, None] - velocity
    assert rms(error[settled]) < max(1e-3, rms(differences[settled]) / 5)
    assert not whole(pipeline.history, "derived/v/mirror", "jump").any() and raised(pipeline) == []


@pytest.mark.parametrize("seed", range(3))
def test_a_body_at_rest_that_flickers_in_and_out_of_view_gets_no_speed_from_its_noise(seed):
    random = np.random.default_rng(seed)
    time = np.flatnonzero(np.repeat(random.random(600) < 0.55, 5) & (random.random(3000) < 0.8)) / 100
    pipeline = ingest(states(time, 1 + random.normal(0, 0.003, (len(time), 3))), 50)
    speed = np.linalg.norm(whole(pipeline.history, "derived/v/mirror", "velocity"), axis=1)
    assert np.isfinite(speed).any() and np.nanmax(speed) < 0.25  # differences give 2 m/s


def test_a_jump_is_flagged_and_leaves_the_velocity_alone():
    time, position, velocity = circle()
    position[500:] += [0.04, 0, 0]
    position[700] += [0, 0.006, 0]
    pipeline = ingest(states(time, position), 7)
    jumps = whole(pipeline.history, "derived/v/mirror", "jump")
    assert np.flatnonzero(jumps).tolist() == [500, 700, 701]
    assert jumps[500] == pytest.approx(0.04, abs=0.002)
    assert abs(whole(pipeline.history, "derived/v/mirror", "velocity") - velocity)[450:].max() < 6e-3
    assert raised(pipeline) == [("tracking-jump", pytest.approx(time[500]))]


def test_a_commanded_force_is_followed_with_no_lag():
    time = np.arange(200) / 20
    pushed = np.maximum(time - 5, 0)
    forces = [("v/control", {"timestamp": t, "force": [1.0 * (t >= 5), 0, 0]}) for t in time.tolist()]
    messages = sorted(
        states(time, np.outer(0.05 * pushed**2, [1, 0, 0])) + forces, key=lambda one: one[1]["timestamp"]
    )
    history = ingest(messages, 10, dictionary="mass = 10").history
    assert whole(history, "derived/v/mirror", "velocity")[5:, 0] == pytest.approx(0.1 * pushed[5:], abs=1e-9)
    list(rerun(history, {"kinematic": KinematicSettings(force_weight=0)}))
    assert abs(whole(history, "derived/v/mirror_rerun", "velocity")[5:, 0] - 0.1 * pushed[5:]).max() > 5e-3


@pytest.mark.slow
@pytest.mark.parametrize("run", ["three-vehicles", "approach"])
def test_on_real_logs_it_is_smoother_than_the_lab_and_truer_to_the_positions(lab_data, tmp_path, run):
    with import_run(lab_data, run, tmp_path) as recording:
        history = recording.history
        for vehicle in history.vehicles:
            mirror, logged, slope = velocities(history, vehicle)
            assert rms(mirror - slope) < min(1e-3 + 0.01 * abs(slope).max(), rms(logged - slope))
            assert roughness(mirror) < roughness(logged)
        jumps = whole(history, "derived/RED/mirror", "jump")
        assert 0 < (jumps > 0).sum() < 10 and measure(history).alarms == []


def test_in_a_large_formation_each_vehicle_is_mirrored_whole_and_soon():
    messages = [
        (f"v{n}/state", {"timestamp": step / 50, "position": [n + 0.01 * n * step / 50, 1.0, 0.0]})
        for step in range(300)
        for n in range(1, 21)
    ]
    pipeline = ingest(messages, batch=20, finish=False)
    assert all(pipeline.history.series[f"derived/v{n}/mirror"].end > 5.7 for n in range(1, 21))
    pipeline.finish()
    for n in range(1, 21):
        time, velocity = (
            whole(pipeline.history, f"derived/v{n}/mirror", one) for one in ("time", "velocity")
        )
        assert time == pytest.approx(np.arange(150) / 25)
        assert velocity[-1] == pytest.approx([0.01 * n, 0, 0], abs=1e-6)
