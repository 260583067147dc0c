"""What a map can say of times, axes, valves and orbits."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from groundstation.errors import UserError
from support.logs import circular, read

PLAIN = "[vehicles.a]\nstate.position = [2, 3]\n"


def text(*columns):
    return "".join(",".join(map(repr, row)) + "\n" for row in np.column_stack(columns).tolist())


@pytest.mark.parametrize("restarts", ["true", "false"])
@pytest.mark.parametrize(
    ("times", "unit", "steps"),
    [
        ([86381, 86391, 1, 11], "s", [10, 10, 10]),
        ([86_300_000, 86_310_000, 200_000, 210_000], "ms", [10, 290, 10]),
        ([604_780, 604_790, 0, 10], "s", [10, 10, 10]),
        ([2**32 - 1500, 2**32 - 500, 500, 1500], "us", [1e-3] * 3),
        (np.arange(0, 3 * 86_400, 600) % 86_400, "s", [600] * 431),
    ],
)
def test_a_clock_that_goes_round_is_counted_on(tmp_path, times, unit, steps, restarts):
    rows = np.arange(len(times))
    layout = f'time = 1\ntime_unit = "{unit}"\nrestarts = {restarts}\n{PLAIN}'
    blocks, notes = read(tmp_path, text(times, rows, rows), layout)
    assert np.diff(blocks["a/state"].time) == pytest.approx(steps) and "counted on" in notes
    assert blocks["a/state"].fields["position"][:, 0].tolist() == rows.tolist()


def test_a_restart_below_the_first_time_stays_after_it_or_is_said_to_be_sorted(tmp_path):
    log = text([500, 501, 502, 1, 2, 3], np.arange(6), np.ones(6))
    state = read(tmp_path, log, f"time = 1\nrestarts = true\n{PLAIN}")[0]["a/state"]
    assert state.fields["position"][:, 0].tolist() == list(range(6))
    assert "the rows were sorted" in read(tmp_path, log, f"time = 1\n{PLAIN}")[1]


@pytest.mark.parametrize(
    ("cells", "keys"),
    [
        ("55404;{s}", 'time = [1, 2]\ntime_unit = "mjd"'),
        ("27 Jul 2010 00:00:{s}", "time = 1"),
        ("27-JUL-2010 00:00:{s}.000", "time = 1"),
        ("July 27, 2010 12:00:{s} AM", "time = 1"),
        ("Tue, 27 Jul 2010;00:00:{s}", "time = [1, 2]"),
        ("27;Jul;2010;00:00:{s}", "time = [1, 2, 3, 4]"),
        ("2010;7;27;0;0;{s}.0", "time = [1, 2, 3, 4, 5, 6]"),
        ("19200;{s}000;0", 'time = [1, 2, 3]\ntime_unit = "cds"'),
        ("{s}", 'time = 1\nepoch = "2010-07-27"'),
    ],
)
def test_forms_of_a_date(tmp_path, cells, keys):
    log, x = "".join(cells.format(s=s) + ";1;2\n" for s in (10, 20)), cells.count(";") + 2
    time = read(tmp_path, log, f"{keys}\n[vehicles.a]\nstate.position = [{x}, {x + 1}]")[0]["a/state"].time
    assert time.astype("M8[s]").astype(str).tolist() == ["2010-07-27T00:00:10", "2010-07-27T00:00:20"]


@pytest.mark.parametrize("form", ["attitude = [5, 6, 7, 8]", "euler = [9, 10, 11]", "yaw = 9"])
def test_north_east_down_keeps_where_the_nose_and_the_belly_point(tmp_path, form):
    angles = np.random.default_rng(0).uniform(-1, 1, (5, 3)) * ([1, 0, 0] if "yaw" in form else 1)
    turns = Rotation.from_euler("ZYX", angles)
    log = text(np.arange(5), np.tile([1, 2, 3], (5, 1)), turns.as_quat(), angles)
    layout = (
        f'time = 1\nframe = "ned"\n[vehicles.a]\nstate = {{ position = [2, 3, 4], rate = [2, 3, 4], {form} }}'
    )
    state = read(tmp_path, log, layout)[0]["a/state"].fields
    assert state["position"][0].tolist() == [2, 1, -3] and state["rate"][0].tolist() == [1, -2, -3]
    for theirs, ours in (([1, 0, 0], [1, 0, 0]), ([0, 0, 1], [0, 0, -1])):
        north, east, down = turns.apply(theirs).T
        assert Rotation.from_quat(state["attitude"]).apply(ours) == pytest.approx(np.c_[east, north, -down])


def test_valves_give_on_times_valve_time_and_with_a_flow_fuel(tmp_path):
    log = text([0, 0.1, 0.3, 0.4], np.ones(4), np.ones(4), [1, 1, 0, 0], [0, 1, 1, 0])
    layout = f"time = 1\n{PLAIN}thrusters.open = [4, 5]\n"
    blocks, _ = read(tmp_path, log, layout)
    assert blocks["a/thrusters"].fields["on_time"] == pytest.approx(
        np.array([[1, 0], [2, 2], [0, 1], [0, 0]]) / 10
    )
    assert blocks["a/health"].fields.keys() == {"valve_time"}
    health = read(tmp_path, log, layout + "flow = 0.002")[0]["a/health"].fields
    assert health["fuel_used"] == pytest.approx([0, 0.0002, 0.001, 0.0012])
    with pytest.raises(UserError, match="a valve of a is 255"):
        read(tmp_path, log + "0.5,1,1,255,0\n", layout)


@pytest.mark.parametrize(("state", "reference"), [("[2, 3, 4]", "[5, 6]"), ("[2, 3]", "[5, 6, 4]")])
def test_a_height_that_only_one_side_has_is_no_error(tmp_path, state, reference):
    layout = f"time = 1\n[vehicles.a]\nstate.position = {state}\nreference.position = {reference}"
    position = read(tmp_path, "0,1,2,9,1,2\n1,1,2,9,1,2\n", layout)[0]["a/reference"].fields["position"]
    np.testing.assert_equal(position[0], [1, 2, np.nan])


def test_a_goal_stands_until_the_next(tmp_path):
    layout = f"time = 1\n{PLAIN}reference = {{ position = [4, 5], held = true }}"
    goals = read(tmp_path, "0,1,1,,\n1,1,1,5,0\n2,1,1,,\n3,1,1,6,0\n4,1,1,,\n", layout)[0]["a/reference"]
    assert (goals.time.tolist(), goals.fields["position"][:, 0].tolist()) == ([1, 2, 3, 4], [5, 5, 6, 6])


ORBIT = 'time = 1\nframe = "{}"\n{}\n[vehicles.a]\nstate.position = [2, 3, 4]'


@pytest.mark.parametrize(("step", "noise", "error"), [(60, 0, 1e-4), (1, 1, 0.5), (300, 0, 0.1)])
def test_an_orbit_of_positions_gets_its_velocities(tmp_path, step, noise, error):
    time = np.delete(np.arange(600.0), slice(300, 400)) * step
    states = circular(time)
    log = text(time + 1.6e9, states[:, :3] + np.random.default_rng(0).normal(0, noise, (500, 3)))
    blocks, notes = read(tmp_path, log, ORBIT.format("inertial", ""))
    assert np.quantile(abs(blocks["a/state"].fields["velocity"] - states[:, 3:]), 0.98) < error
    assert "worked out the velocities" in notes


def test_an_earth_fixed_orbit_needs_its_date(tmp_path):
    time = np.arange(20) * 10.0
    log = text(time, circular(time)[:, :3])
    with pytest.raises(UserError, match="needs its date"):
        read(tmp_path, log, ORBIT.format("earth-fixed", ""))
    blocks, _ = read(tmp_path, log, ORBIT.format("earth-fixed", 'epoch = "2000-01-01 12:00"'))
    x, y, _ = blocks["a/state"].fields["position"][0]
    assert np.degrees(np.arctan2(y, x)) % 360 == pytest.approx(280.46, abs=0.01)  # the Earth's angle at J2000
