"""Against a point mass and a MuJoCo table, whose true figures are known."""

import json

import numpy as np
import pytest

from groundstation.calibration.recordings import Evidence
from groundstation.console.session_source import reading
from groundstation.errors import UserError
from groundstation.testbed_files.description import Description
from support import air_table, mujoco_lab
from support.product import circling, record, refuse, succeed
from support.testbeds import CABIN, MAP, cart, imported, written


def fitted(*paths):
    evidence = Evidence()
    for path in paths:
        with reading(path) as (_, history):
            evidence.add(history, path)
    return evidence.fit().vehicles


@pytest.mark.parametrize(("scale", "rate", "delay"), [(0.55, 10, 0.0), (1.4, 25, 0.3), (0.8, 2, 0.0)])
def test_scale_delay_and_tilt_are_found(tmp_path, scale, rate, delay):
    rows = cart(1, scale, rate=rate, tilt=(3e-4, -1e-4), delay=delay, gusts=0.002)
    fit = fitted(imported(tmp_path, rows))["cart"]
    assert fit.thrust_scale.value == pytest.approx(scale, rel=0.03)
    assert fit.delay.value == pytest.approx(delay, abs=0.06)
    assert (fit.tilt_x.value, fit.tilt_y.value) == pytest.approx((3e-4, -1e-4), abs=2e-5)
    assert fit.residual.fitted < 0.003 < fit.residual.nominal / 3


@pytest.mark.slow
def test_the_uncertainties_cover_the_truth(tmp_path):
    scores = []
    for seed in range(30):
        rows = cart(seed, 0.6, tilt=(2e-4, 0), delay=0.1, gusts=0.004 * (1 + seed % 3))
        fit = fitted(imported(tmp_path, rows, name=str(seed)))["cart"]
        truths = ((fit.thrust_scale, 0.6), (fit.tilt_x, 2e-4), (fit.tilt_y, 0.0), (fit.delay, 0.1))
        scores += [(one.value - truth) / one.sigma for one, truth in truths if one.value is not None]
    assert len(scores) > 100
    assert np.mean(np.abs(scores) < 2) > 0.88 and 0.5 < np.std(scores) < 1.4


@pytest.mark.parametrize(
    ("options", "layout", "reason"),
    [
        ({"reach": 0, "gusts": 0.02}, MAP, "explains only"),
        ({"scale": 0}, MAP, "explains only"),
        ({"seconds": 20}, MAP, "and 20 s are needed"),
        ({}, MAP.replace("mass = 12", ""), "its mass is not known"),
        ({}, MAP.replace("control.force = [4, 5]", ""), "it reports no commanded force"),
        ({}, MAP.replace("control.force", "thrusters.on_time"), "no testbed file says how they push"),
    ],
)
def test_what_the_motion_does_not_show_is_not_observable(tmp_path, options, layout, reason):
    fit = fitted(imported(tmp_path, cart(2, **{"seconds": 90} | options), layout))["cart"]
    assert (fit.thrust_scale.value, fit.tilt_x.value, fit.residual) == (None, None, None)
    assert reason in fit.thrust_scale.not_observable


def test_gaps_and_a_hand_do_not_spoil_the_fit(tmp_path):
    rows = cart(3, 0.6, seconds=150)
    rows[rows[:, 0] > 70, 1] += 0.05 * (rows[rows[:, 0] > 70, 0] - 70).clip(0, 1)
    rows[(rows[:, 0] > 30) & (rows[:, 0] < 36), 1:3] = np.nan
    fit = fitted(imported(tmp_path, rows[(rows[:, 0] < 100) | (rows[:, 0] > 108)]))["cart"]
    assert fit.thrust_scale.value == pytest.approx(0.6, abs=0.02) and 0.8 <= fit.residual.coverage < 1


def test_recordings_with_no_testbed_give_a_first_file(tmp_path):
    runs = [imported(tmp_path, cart(seed, 0.7, seconds=60), name=f"run{seed}") for seed in (4, 5)]
    out, plot = tmp_path / "My Lab.toml", tmp_path / "fit.html"
    found = json.loads(succeed("calibrate", *runs, "--out", out, "--plot", plot, "--json"))["vehicles"][
        "cart"
    ]
    assert found["thrust_scale"]["value"] == pytest.approx(0.7, abs=0.02) and found["seconds"] > 100
    description = Description.read(out)
    assert description.name == "my-lab" and {"thrusters", "volume"} < set(description.file.assumed)
    assert description.flyer("cart").estimates["thrust_scale"].value == pytest.approx(0.7, abs=0.02)
    assert "cart, y" in plot.read_text("utf-8")
    assert "already exists" in refuse("calibrate", *runs, "--out", out)


def test_a_testbed_file_of_other_vehicles_is_refused(tmp_path):
    evidence = Evidence(
        Description.read(written(tmp_path, CABIN.replace('."*"]', ".ant]").split("[vehicles.bee]")[0]))
    )
    with reading(path := imported(tmp_path, cart(4, 0.7, seconds=30))) as (_, history):
        evidence.add(history, path)
    with pytest.raises(UserError, match=r"describes ant, but what was recorded is cart"):
        evidence.fit()


def test_nothing_is_written_with_nothing_observable(tmp_path):
    assert "Nothing was written" in refuse(
        "calibrate", record(tmp_path / "a.h5", circling()), "--out", tmp_path / "a.toml"
    )
    assert not (tmp_path / "a.toml").exists()


@pytest.mark.slow
def test_a_weak_thruster_gets_its_own_scale(tmp_path):
    mujoco_lab.write_files(tmp_path)
    run = imported(tmp_path, mujoco_lab.wander(30, 120, blocked=3, efficiency=0.6), mujoco_lab.MAP)
    assert "Own scale of thruster 3" in succeed("calibrate", run, "--out", tmp_path / "fitted.toml")
    castor, pollux = Description.read(tmp_path / "fitted.toml").flyers
    delivered = [one.value * castor.estimates["thrust_scale"].value for one in castor.scales]
    assert delivered == pytest.approx(0.7 / 1.3 * np.array([1, 1, 1, 0.6, 1, 1, 1, 1]), abs=0.08)
    assert pollux.estimates["torque_scale"].value == pytest.approx(0.7 / 1.2, abs=0.03)
    assert pollux.file.tracker.noise == pytest.approx(air_table.NOISE, rel=0.15)


@pytest.mark.slow
def test_a_vehicle_in_six_degrees_of_freedom_is_fitted(tmp_path):
    true = written(tmp_path, CABIN.replace("mass = 9", "mass = 9\nthrust_scale = 0.6"), "true")
    succeed("sim", true, "--out", tmp_path / "a.h5")
    nominal = written(tmp_path, CABIN, "cabin")
    fit = json.loads(succeed("calibrate", tmp_path / "a.h5", "--testbed", nominal, "--json"))["vehicles"][
        "bee"
    ]
    assert fit["thrust_scale"]["value"] == pytest.approx(0.6, abs=0.03)
    assert fit["tilt_x"]["not_observable"] == "there is no table"
