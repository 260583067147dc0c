"""The telescope and the identification tests, on the simulator's truth. The slow run takes ten seeds."""

import json

import msgspec
import numpy as np
import pytest

from groundstation.commanding.order_files import upload
from groundstation.errors import UserError
from groundstation_teams.gain_set import GainSet
from groundstation_teams.plan import Plan
from seed_support import seeds
from support import refuse, succeed
from teams_support import Run

pytestmark = pytest.mark.timeout(600)


@pytest.mark.parametrize("seed", seeds(10))
def test_the_beam_stays_within_ten_millimetres_and_the_mirror_is_exact(seed):
    run = Run("teams-telescope", seed)
    time, miss = run.scored
    assert (time[0], time[-1]) == pytest.approx((76, 256), abs=0.3) and miss.max() < 0.01 and run.alarms == []
    assert miss == pytest.approx(run.miss_from_truth(time), rel=0.02)
    assert np.diff(run.read("sat1/tracking", "time")) == pytest.approx(1 / 60)
    assert np.nanmax(run.read("derived/sat1/mirror_error", "norm")) == 0
    wobble = run.read("derived/sat1/tracking_error", "norm")[-1200:]
    assert 0.005 < np.median(wobble) < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("what", ["inertia", "thrusters"])
@pytest.mark.parametrize("seed", range(5))
def test_wrong_values_are_recovered_within_three_per_cent_with_honest_uncertainty(what, seed):
    run = Run(f"teams-{what}", seed)
    before, after, in_sigmas = run.identified(what)
    assert before.min() > 0.06 and after.max() < 0.03 and run.alarms == []
    assert 0.3 < np.sqrt(np.mean(in_sigmas**2)) < 2


@pytest.mark.slow
def test_the_integral_takes_out_the_centimetre_that_the_disturbance_leaves():
    gains, plan = (
        upload("gains", "teams").args,
        msgspec.convert({"name": "Hold", "steps": [{"kind": "balance", "duration": 300}]}, Plan),
    )
    offsets = []
    for position in ({"kp": 1, "kv": 10}, gains["position"]):
        run = Run(
            "teams-telescope",
            duration=300,
            plan=plan,
            gains=msgspec.convert(gains | {"position": position}, GainSet),
        )
        offsets.append(np.linalg.norm(run.read("derived/sat1/tracking_error", "error")[-3000:].mean(axis=0)))
    assert offsets == pytest.approx([0.01, 0], abs=0.0015)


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
