import numpy as np
import pytest

from groundstation.data import load
from support.product import report
from support.testbeds import TABLE, imported, written

MAP = """
testbed = "table.toml"
time = 1
[vehicles.red]
state = { position = [2, 3], yaw = 4 }
estimate = { position = [2, 3], yaw = 5 }
thrusters.on_time = [6, 7, 8, 9, 10, 11]
"""


def spinning(tmp_path, flip=0.0, drift=0.0):
    """It turns at 0.4 rad/s, through ±π, and its last two thrusters cancel."""
    written(tmp_path, TABLE)
    time, random = np.arange(0, 30, 0.1), np.random.default_rng(0)
    yaw = 0.4 * time + random.normal(0, 0.002, len(time))
    seen = (yaw + flip * (abs(time - 20) < 0.25) + np.pi) % (2 * np.pi) - np.pi
    valves = np.tile([0, 0, 0, 0, 0.02, 0.02], (len(time), 1))
    place = 1 + random.normal(0, 1e-4, (len(time), 2))
    path = imported(tmp_path, np.column_stack([time, place, seen, yaw + drift * time, valves]), MAP)
    return path, [one["name"] for one in report(path)["alarms"]]


def test_the_mirror_gives_the_rate_and_the_valves_the_fuel(tmp_path):
    path, alarms = spinning(tmp_path)
    with load(path) as data:
        assert data["derived/red/mirror_attitude/rate[2]"].values[30:] == pytest.approx(0.4, abs=0.03)
        assert data["derived/red/fuel/left"].values[-1] == pytest.approx(0.5 - 299 * 0.04 * 0.0004, abs=1e-4)
    assert alarms == []


@pytest.mark.parametrize(
    ("fault", "alarm"), [({"flip": 3.0}, "attitude-jump"), ({"drift": 0.01}, "attitude-divergence")]
)
def test_a_wrong_attitude_is_named(tmp_path, fault, alarm):
    assert set(spinning(tmp_path, **fault)[1]) == {alarm}
