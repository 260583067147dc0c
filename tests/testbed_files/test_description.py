import numpy as np
import pytest

from groundstation.errors import UserError
from groundstation.testbed_files.description import Description
from groundstation.testbed_files.library import library
from support.product import refuse, succeed
from support.testbeds import CABIN, TABLE, written

UP = "    { position = [0, -0.15], direction = [0, 1], force = 0.3 },\n"


@pytest.mark.parametrize(
    ("text", "old", "new", "said"),
    [
        (TABLE, "mass = 11", "", "vehicles, red: missing key `mass`"),
        (TABLE, "mass = 11", "mas = 11", "unknown key `mas`; did you mean `mass`"),
        (TABLE, "mass = 11", "mass = -1", "vehicles, red, mass: Expected a number > 0"),
        (TABLE, UP, "", r"vehicles, \*, thrusters: they cannot span planar motion: .* push along \+y"),
        (TABLE, "[0, -0.1]", "[0, 0.1]", r"cannot span planar motion: .* push along \+x and do nothing else"),
        (TABLE, "direction = [0, 1]", "direction = [0, 0]", "thrusters #5: `direction` must not be zero"),
        (TABLE, "[0, -0.15]", "[0, -150]", "#5 is 150 m from the centre"),
        (TABLE, "radius = 0.15", "radius = 150", "radius: the vehicle does not fit"),
        (
            TABLE,
            "tank = 0.5",
            "dead_time = 0.5",
            "dead_time: it must be shorter than the controller's period",
        ),
        (TABLE, "tank = 0.5", "tilt_x = 2", "`tilt_x` must be from -0.05 to 0.05 rad"),
        (TABLE, "kp = 2, kv = 8", "kp = 2000, kv = 1", "controller, position: .* unstable loop on red"),
        (TABLE, "kp = 2, kv = 8", "kp = 2", "controller, position: give either kp and kv"),
        (TABLE, "[0, 0, 0, 3, 2, 0]", "[3, 2, 0, 0, 0, 0]", "volume: give the least"),
        (TABLE, '"planar"', '"6dof"', "volume: give the least"),
        (CABIN, "0.002, 0.14", "0.9, 0.14", "inertia: it must be symmetric"),
        (CABIN, "direction = [0, 0, -1]", "direction = [0, 0, 1]", "cannot span 6dof motion: .* along −z"),
    ],
)
def test_a_wrong_file_gets_the_key_and_the_reason(tmp_path, text, old, new, said):
    assert old in text
    with pytest.raises(UserError, match=f"table.toml: .*{said}"):
        Description.read(written(tmp_path, text.replace(old, new)))


def test_a_file_as_windows_saves_it_gives_the_same(tmp_path):
    typed = TABLE.replace("mass", "Mass").replace('"planar"', '"Planar"').replace("\n", "\r\n")
    (tmp_path / "other").mkdir()
    (path := tmp_path / "other" / "Table.toml").write_bytes(typed.encode("utf-16"))
    assert Description.read(path).content == Description.read(written(tmp_path, TABLE)).content


def test_stanfords_thrusters_push_as_the_lab_says():
    flyer = library().known["stanford-free-flyer"].flyer("any name")
    assert flyer.wrenches[:, 0] == pytest.approx(0.2 * np.array([0, -1, 1, 0, 0, 1, -1, 0]))
    assert flyer.wrenches[:, 1] == pytest.approx(0.2 * np.array([-1, 0, 0, -1, 1, 0, 0, 1]))
    assert flyer.wrenches[:, 5] == pytest.approx(0.2 * 0.11461 * np.array([-1, 1] * 4))


def test_spots_arms_are_the_labs():
    spot = library().known["spot"]
    arms = [49.92, -78.08, 70.46, -63.54, 81.08, -50.42, 57.44, -75.96]
    assert 1000 * spot.flyer("RED").wrenches[:, 5] / 0.25 == pytest.approx(arms)
    assert spot.flyer("GREEN") is None


def test_a_file_that_was_used_is_known_to_later_commands(tmp_path):
    assert "There is no scenario called table-practice" in refuse(
        "sim", "table-practice", "--out", tmp_path / "a.h5"
    )
    succeed("--testbed", written(tmp_path, TABLE), "scenarios")
    assert "red, blue of the testbed table" in succeed("scenarios")


def test_a_file_cannot_take_a_plugins_name(tmp_path):
    assert "A plugin supplies the testbed spheres" in refuse("demo", written(tmp_path, TABLE, "spheres"))
    assert "supplies" not in succeed("scenarios")
