"""The telescope and the identification tests, on the simulator's truth."""

import json
from types import SimpleNamespace

import msgspec
import numpy as np
import pytest

from groundstation.commanding.order_files import upload
from groundstation.errors import UserError
from groundstation.review.metrics import measure
from groundstation_teams.plan import Plan
from groundstation_teams.sensors import Sensors
from support.product import refuse, succeed
from support.seeds import first_seeds
from support.teams import Run

pytestmark = pytest.mark.timeout(600)


@pytest.mark.slow
@pytest.mark.parametrize("seed", first_seeds(10))
def test_the_beam_stays_within_eight_millimetres_and_the_mirror_is_exact(seed):
    run = Run("teams-telescope", seed)
    time, miss = run.scored
    assert (
        (time[0], time[-1]) == pytest.approx((76, 256), abs=0.3) and miss.max() < 0.008 and run.alarms == []
    )
    assert miss == pytest.approx(run.miss_from_truth(time), rel=0.02)
    assert np.diff(run.read("sat1/tracking", "time")) == pytest.approx(1 / 60)
    assert np.nanmax(run.read("derived/sat1/mirror_error", "norm")) == 0
    wobble = run.read("derived/sat1/tracking_error", "norm")[-1200:]
    assert 0.005 < np.median(wobble) < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("what", ["inertia", "thrusters"])
@pytest.mark.parametrize("seed", first_seeds(5))
def test_wrong_values_are_recovered_within_three_per_cent_with_honest_uncertainty(what, seed):
    run = Run(f"teams-{what}", seed)
    before, after, in_sigmas = run.identified(what)
    assert before.min() > 0.06 and after.max() < 0.03 and run.alarms == []
    assert 0.3 < np.sqrt(np.mean(in_sigmas**2)) < 2


@pytest.mark.slow
@pytest.mark.parametrize(("scenario", "left"), [("teams-step", 0.01), ("teams-step-integral", 0)])
def test_a_step_leaves_the_papers_centimetre_unless_the_integral_takes_it_out(scenario, left):
    run = Run(scenario)
    early, late = run.offset("sat1", 80, 130), run.offset("sat1", 390, 440)
    assert late == pytest.approx(left, abs=0.0015) and early > 0.004 and run.alarms == []
    wanted = run.read("sat1/reference", "position")
    assert wanted[-1] - wanted[0] == pytest.approx([0, 0.2, 0], abs=0.03)  # from where it wobbled to


@pytest.mark.slow
def test_the_estimator_allows_for_the_latency_that_it_knows_of_and_lags_by_any_more():
    plan = msgspec.convert(
        {"name": "Step", "steps": [{"kind": "step", "duration": 12, "offset": [0, 0.4]}]}, Plan
    )
    lags = []
    for extra in (0, 0.1):
        run = Run("teams-step", 0, f"tracking-late,vehicle=sat1,extra={extra}", duration=13, plan=plan)
        true, state = (run.read(f"sat1/{name}", "position")[:, 1] for name in ("truth", "state"))
        lags.append(np.polyfit(run.read("sat1/truth", "velocity")[:, 1], true - state, 1)[0])
    assert lags == pytest.approx([0, 0.1], abs=0.01)


def test_a_frame_shows_the_pose_of_two_frames_ago():
    sensors = Sensors(np.random.default_rng(0))
    for tick in range(10):  # at 6 m/s
        body = SimpleNamespace(position=np.array([0.1 * tick, 0]), attitude=np.eye(4)[3], rate=np.zeros(3))
        frame, _ = sensors.measure(body)
    assert frame[0] == pytest.approx(0.7, abs=0.003)


@pytest.mark.slow
@pytest.mark.parametrize(("counted", "name", "within"), [(0, "tank-empty", 18), (1, "fuel-low", 1)])
def test_running_dry_is_one_alarm_and_lands_both_vehicles(counted, name, within):
    run = Run("teams-telescope", 1, f"tank-low,vehicle=sat2,kg=0,counted={counted},at=48", duration=68)
    (alarm,) = (one for one in measure(run.history).alarms if not one.cause)
    assert (alarm.name, alarm.vehicle) == (name, "sat2") and 48 <= alarm.time < 48 + within
    assert [run.read(f"{vehicle}/health", "test")[-1] for vehicle in ("sat1", "sat2")] == [0, 0]
    counted_air = run.read("sat2/thrusters", "on_time").sum() * 0.25 / 440
    assert run.read("sat2/health", "fuel_used")[-1] == pytest.approx(counted_air)
    assert run.read("sat2/health", "fuel_left")[-1] == pytest.approx(0 if counted else 1.2 - counted_air)


@pytest.mark.slow
def test_a_dead_thruster_is_not_taken_for_a_dry_tank():
    run = Run("teams-telescope", 0, "thruster-dead,vehicle=sat1,thruster=0,at=30", duration=150)
    assert not run.read("sat1/health", "no_thrust").any() and run.read("sat1/health", "test")[-1] == 1


@pytest.mark.slow
def test_the_fit_comes_from_a_recording_as_a_gain_set_and_an_unfinished_test_is_refused(tmp_path):
    succeed("sim", "teams-inertia", "--out", tmp_path / "a.h5")
    found = json.loads(
        succeed("identify", "Inertia", tmp_path / "a.h5", "--out", tmp_path / "g.toml", "--json")
    )
    saved = upload("gains", str(tmp_path / "g.toml")).args
    assert [one["value"] for one in found[6:]] == pytest.approx(saved["target"]["inertia"], abs=1e-5)
    assert "as the plan identify-thrusters has" in refuse("identify", "thrusters", tmp_path / "a.h5")
    with pytest.raises(UserError, match="lacks swing 1 of 0 to 5"):
        Run("teams-inertia", duration=42).identify("inertia")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "alarm", "is_flying"),
    [
        ("estimator-jump", "mirror-divergence", True),
        ("hidden,duration=1", "tracking-lost", True),
        ("hidden,duration=4", "tracking-lost", False),
        ("link-loss,fraction=0.1", "link-loss", True),
    ],
)
def test_a_fault_is_named_and_a_vehicle_that_is_lost_for_long_lands_both(fault, alarm, is_flying):
    run = Run("teams-telescope", 0, f"{fault},vehicle=sat2,at=5", duration=12)
    assert [name for name, _ in run.alarms] == [alarm]
    assert [run.read(f"{name}/health", "test")[-1] for name in ("sat1", "sat2")] == [is_flying] * 2
    assert np.nanmin(run.read("derived/sat2/mirror_error", "norm")[-40:]) < 1e-4
