import numpy as np
import pytest

from groundstation.column_mapping.column_map import map_folders
from groundstation.console.session_source import reading
from groundstation.data import load
from groundstation.review.metrics import measure
from support import mujoco_lab
from support.product import ingest, report, succeed
from support.testbeds import MAP, cart, imported, written


def of(history):
    return [one for one in measure(history).alarms if one.name == "no-response"]


def raised(path):
    with reading(path) as (_, history):
        return of(history)


def events(path):
    with reading(path) as (_, history):
        return "\n".join(one.message for one in history.events)


@pytest.mark.parametrize(
    "options",
    [
        {"scale": 0.4},
        {"scale": 1.6, "delay": 0.4},
        {"noise": 0.003},
        {"rate": 1},
        {"reach": 0, "tilt": (8e-4, 0)},
        {"reach": 0, "gusts": 0.05},
    ],
)
def test_a_vehicle_that_follows_raises_nothing(tmp_path, options):
    assert raised(imported(tmp_path, cart(1, **options))) == []


@pytest.mark.parametrize("layout", [MAP, MAP.replace("mass = 12", "")], ids=["mass", "no mass"])
@pytest.mark.parametrize("tilt", [(0, 0), (1e-4, 0)])
def test_a_vehicle_whose_gas_fails_is_named_within_15_s_and_clears(tmp_path, layout, tilt):
    rows = cart(2, lambda time: 0.6 * (not 33 < time < 60), tilt=tilt)
    path = imported(tmp_path, rows, layout)
    (alarm,) = raised(path)
    assert 35 < alarm.time <= 35 + 15 and "cart is commanded" in alarm.message  # it is sent elsewhere at 35 s
    assert "no-response back in limits" in events(path)
    assert ("50 kg is assumed" in events(path)) == ("mass" not in layout)


def test_a_reversed_force_is_told_from_none(tmp_path):
    rows = cart(3) * [1, 1, 1, -1, -1]
    assert "accelerates the other way" in raised(imported(tmp_path, rows))[0].message


def test_a_steady_force_on_a_still_vehicle_is_only_a_caution(tmp_path):
    time = np.arange(0, 40, 0.1)
    place = 1 + np.random.default_rng(0).normal(0, 2e-5, (len(time), 2))
    (alarm,) = raised(imported(tmp_path, np.column_stack([time, place, 0.05 + 0 * time, 0 * time])))
    assert alarm.severity == "caution" and alarm.time <= 15 and "slope of 0.425 mrad" in alarm.message


def test_what_cannot_be_watched_is_said(tmp_path):
    path = imported(tmp_path, cart(1), MAP.replace("control.force", "thrusters.on_time"))
    assert "cart: its response to commands is not watched, since it reports its thrusters" in events(path)


@pytest.mark.parametrize("batch", [7, 100_000])
def test_a_live_stream_raises_it_at_the_same_time(batch):
    messages = []
    for time, x, y, *force in cart(2, lambda time: 0.6 * (time < 33), seconds=55).tolist():
        messages += [("cart/state", {"timestamp": time, "position": [x, y, 0]})]
        messages += [("cart/control", {"timestamp": time, "force": [*force, 0]})]
    assert [one.time for one in of(ingest(messages, batch, dictionary="mass = 12").history)] == [45]


@pytest.mark.slow
@pytest.mark.parametrize("thruster", range(8))
def test_each_blocked_thruster_of_a_mujoco_puck_is_named(tmp_path, thruster):
    mujoco_lab.write_files(tmp_path)
    path = imported(tmp_path, mujoco_lab.wander(10 + thruster, 200, thruster, at=40.0), mujoco_lab.MAP)
    assert {one.message for one in raised(path)} == {f"castor moves as if thruster {thruster} gave no force"}
    with load(path) as data:
        expected, measured = (
            data[f"derived/castor/thruster_{thruster}_response/{name}"] for name in ("expected", "measured")
        )
        assert (
            abs(measured.values[measured.time > 45].mean()) < expected.values[expected.time > 45].mean() / 3
        )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_no_thruster_of_a_sound_puck_is_named(tmp_path, seed):
    mujoco_lab.write_files(tmp_path)
    assert raised(imported(tmp_path, mujoco_lab.wander(seed, 150), mujoco_lab.MAP)) == []


@pytest.mark.slow
@pytest.mark.parametrize("has_testbed", [True, False])
@pytest.mark.parametrize("run", ["no-response", "approach", "three-vehicles"])
def test_only_the_real_vehicle_that_never_moved_is_named(lab_data, tmp_path, run, has_testbed):
    layout = (map_folders()[-1] / "spot.toml").read_text("utf-8")
    layout = layout if has_testbed else layout.replace('testbed = "spot"', "")
    succeed("import", lab_data / "spot" / run, "--map", written(tmp_path, layout), "--out", tmp_path / "a.h5")
    found = [one for one in report(tmp_path / "a.h5")["alarms"] if one["name"] == "no-response"]
    assert [(one["message"].split()[0], 15 < one["time"] <= 30) for one in found] == (
        [("BLUE", True)] if run == "no-response" else []
    )
    assert all(("thrusters" in one["message"]) == has_testbed for one in found)
