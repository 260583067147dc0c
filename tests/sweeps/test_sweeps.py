import json
import signal
import sys
import tomllib

import pytest
from hypothesis import given, strategies

from groundstation.commanding.order_files import upload
from groundstation.errors import UserError
from groundstation.link.sockets import free_endpoints
from groundstation.plugin_loader import catalogue
from groundstation.sweeps.campaign import pareto_front
from groundstation.sweeps.study import load_study, points_of
from support.papers import Flown, variant
from support.product import refuse, succeed, until


@given(strategies.lists(strategies.tuples(strategies.integers(0, 6), strategies.integers(0, 6)), max_size=20))
def test_the_pareto_front_is_what_brute_force_finds(costs):
    beaten = {
        n
        for n, one in enumerate(costs)
        for other in costs
        if other != one and other[0] <= one[0] and other[1] <= one[1]
    }
    assert pareto_front(costs) == set(range(len(costs))) - beaten


def test_every_shipped_study_is_valid_and_barbaros_weights_give_his_gains():
    studies = {
        path.stem: points_of(load_study(path.stem))
        for folder in catalogue().folders("studies")
        for path in folder.glob("*.toml")
    }
    assert len(studies) == 5 and not any(point.refusal for points in studies.values() for point in points)
    (his,) = [one for one in studies["barbaro-weights"] if list(one.settings.values()) == [1, 0.06, 0.018]]
    gains = his.uploads["gains"]["bang_bang"]
    assert (gains["kp"], gains["kv"]) == pytest.approx((4.082483, 5.853739))


@pytest.mark.parametrize(
    ("name", "varied", "cause"),
    [
        ("iss-circle", ["gains.relative.kq=1"], "unknown key `kq`"),
        ("iss-circle", ["plan.steps.9.radius=1"], "no 9 there"),
        ("iss-circle", ["kp=1"], "must start with gains."),
        ("iss-circle", ["gains.relative.kp=1", "gains.relative.KP=2"], "varied twice"),
        ("iss-circle", ["gains.relative.kp=0.1;0.2"], "is not a number"),
        ("iss-circle", ["bounds.relative.force=1"], "needs numbers for position"),
        ("iss-drift", [], "cannot be swept"),
        ("nothing", [], "barbaro-tau"),
    ],
)
def test_a_study_that_makes_no_sense_is_refused_before_it_flies(name, varied, cause):
    with pytest.raises(UserError, match=cause):
        points_of(load_study(name, varied))


@pytest.mark.slow
def test_a_sweep_gives_the_figures_of_plain_flights_and_a_point_saves_as_a_gain_set(tmp_path):
    options = ("iss-circle", "--vary", "gains.relative.kp=0.1,0.3959,50", "--seeds", 1, "--out", tmp_path)
    soft, usual, wild = json.loads(succeed("sweep", *options, "--json"))["points"]
    flown = Flown(variant("iss-circle"), 0)
    assert (usual["error"], usual["fuel_kg"]) == pytest.approx(
        (flown.relative_error().mean(), flown.fuel().mean())
    )
    assert soft["error"] > usual["error"] and usual["pareto"] and "not stable" in wild["problem"]
    assert (tmp_path / "pareto.png").read_bytes().startswith(b"\x89PNG")
    succeed("sweep", *options, "--pick", 1, "--save-gains", tmp_path / "soft.toml")
    assert upload("gains", str(tmp_path / "soft.toml")).args["relative"]["kp"] == 0.1
    assert tomllib.loads((tmp_path / "soft.toml").read_text())["name"] == "iss-circle, point 1"
    assert "not stable" in refuse("sweep", *options, "--pick", 3, "--save-gains", tmp_path / "wild.toml")


@pytest.mark.slow
@pytest.mark.parametrize("how", ["interrupt", "kill"])
def test_an_interrupted_sweep_resumes_with_the_same_results(tmp_path, spawn, how):
    options = ("sweep", "iss-circle", "--vary", "gains.relative.kp=0.2,0.4", "--seeds", 4, "--json", "--out")
    process, file = spawn(*options, tmp_path / "a"), tmp_path / "a" / "flights.jsonl"
    until(lambda: file.exists() and file.read_bytes().count(b"\n") >= 2)
    process.kill() if how == "kill" else process.send_signal(signal.SIGINT)
    process.communicate(timeout=30)  # its pipes close only once its workers have gone too
    kept = file.read_bytes()
    assert kept.count(b"\n") < 8
    file.write_bytes(kept + b'{"key": "cut')
    assert succeed(*options, tmp_path / "a") == succeed(*options, tmp_path / "b", "--jobs", 1)
    assert file.read_bytes().startswith(kept) and file.read_bytes().count(b"outcome") == 8


@pytest.mark.slow
def test_a_dask_cluster_gives_identical_results(tmp_path, spawn):
    (address,), dask = free_endpoints(1), [sys.executable, "-m", "dask"]
    private = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    spawn("scheduler", *private, "--port", address.rpartition(":")[2], program=dask)
    spawn(
        "worker",
        address,
        *private,
        "--nthreads",
        2,
        "--no-nanny",
        "--local-directory",
        tmp_path,
        program=dask,
    )
    options = ("sweep", "iss-circle", "--vary", "gains.relative.kp=0.2,0.4", "--seeds", 2, "--json", "--out")
    assert succeed(*options, tmp_path / "cluster", "--scheduler", address) == succeed(
        *options, tmp_path / "local"
    )


@pytest.mark.slow
def test_a_scheduler_that_is_not_there_is_named(tmp_path):
    (address,) = free_endpoints(1)
    assert f"No Dask scheduler answers at {address}" in refuse(
        "sweep", "iss-circle", "--scheduler", address, "--out", tmp_path
    )


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["leo-keeping", "teams-telescope"])
def test_the_other_testbeds_can_be_swept(tmp_path, scenario):
    (point,) = json.loads(succeed("sweep", scenario, "--seeds", 1, "--json", "--out", tmp_path))["points"]
    assert point["error"] > 0 and point["fuel_kg"] > 0
