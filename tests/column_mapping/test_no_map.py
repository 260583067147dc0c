"""Tables that come with no map."""

import numpy as np
import pytest
from scipy.io import savemat

from groundstation.errors import NoMap, UserError
from support.logs import read
from support.product import refuse, report, succeed

ROWS = np.arange(20)


def table(separator=",", **columns):
    rows = zip(*(np.broadcast_to(one, 20).tolist() for one in columns.values()), strict=True)
    return "\n".join([separator.join(columns), *(separator.join(map(str, row)) for row in rows), ""])


def test_every_column_becomes_a_channel_and_the_guess_is_said(tmp_path):
    log = table(mode=["idle", "<b>burn</b>"] * 10, time=ROWS / 4, bar=ROWS**2, seq=ROWS, nothing="")
    blocks, notes = read(tmp_path, log)
    (block,) = blocks.values()
    assert (block.topic, block.time.tolist()) == ("log/columns", (ROWS / 4).tolist())
    assert {name: values[3] for name, values in block.fields.items()} == {
        "mode": "<b>burn</b>",
        "bar": 9,
        "seq_": 3,
    }
    assert "Guessed that the time is `time`, in s" in notes and "empty columns nothing" in notes


@pytest.mark.parametrize(
    ("columns", "start"),
    [
        ({"Time (ms)": 250 * ROWS}, 0),
        ({"t_us": 250_000 * ROWS}, 0),
        ({"millis": 250 * ROWS + 1000}, 1),
        ({"%time": 1_700_000_000 * 10**9 + 250_000_000 * ROWS}, 1.7e9),
        ({"timestamp": 1_700_000_000_000 + 250 * ROWS}, 1.7e9),
        ({"stamp.sec": 1_700_000_000 + ROWS // 4, "stamp.nanosec": ROWS % 4 * 250_000_000}, 1.7e9),
        ({"MJD": 55404, "sod": 10 + ROWS / 4}, 1280188810),
        ({"when": [f"27 Jul 2010 00:00:{10 + n / 4}" for n in ROWS]}, 1280188810),
        ({"Date": "2010-07-27", "Time": [f"00:00:{10 + n / 4}" for n in ROWS]}, 1280188810),
        ({"Time": [f"00:00:{10 + n / 4}" for n in ROWS], "n": 1, "Date": "27.07.2010"}, 1280188810),
        ({"Date": 40386, "Time": [f"00:00:{10 + n / 4}" for n in ROWS]}, 1280188810),
        ({"t": ROWS / 4, "time_ms": 250 * ROWS + 7000}, 7),
        ({"T_max": 0.3, "dt": 0.25, "elapsed": ROWS / 4}, 0),
    ],
)
def test_the_time_and_its_unit_are_found(tmp_path, columns, start):
    time = read(tmp_path, table(**columns, a=ROWS % 3, b=1.5))[0]["log/columns"].time
    assert time - start == pytest.approx(ROWS / 4, abs=1e-5)


@pytest.mark.parametrize(
    ("columns", "question"),
    [
        ({"t": 20 * ROWS}, "seconds or milliseconds"),
        ({"time": 60_000 + ROWS / 86_400}, "seconds or days"),
        ({"sim_time": ROWS / 4, "wall_time": ROWS / 2}, "`sim_time`, `wall_time`"),
        ({"Uhr": ROWS / 4}, "could be its time or not"),
    ],
)
def test_two_readings_are_asked_about(tmp_path, columns, question):
    with pytest.raises(NoMap, match=question):
        read(tmp_path, table(**columns, a=ROWS % 3))


def test_cells_that_are_nearly_numbers_are_not_passed_over(tmp_path):
    assert "as text, since" in read(tmp_path, table(t=ROWS / 4, bar=["1", "#DIV/0!"] * 10, c=1))[1]
    with pytest.raises(UserError, match="`0 s` is not a number"):
        read(tmp_path, table(t=[f"{n} s" for n in ROWS], a=1, b=2))


def test_the_command_line_takes_the_answer(tmp_path):
    (log := tmp_path / "log.csv").write_text(table(t=20 * ROWS, x=1.0, y=ROWS / 10))
    assert "--time-unit" in refuse("import", log, "--out", tmp_path / "a.h5")
    assert "Guessed that sat1" in succeed("import", log, "--time-unit", "ms", "--out", tmp_path / "a.h5")
    assert report(tmp_path / "a.h5")["duration_s"] == pytest.approx(0.38)


@pytest.mark.parametrize(
    ("headings", "vehicles"),
    [
        ("x y z acc_x acc_y gyroX gyroY Fx Fy Tx Ty wind_x wind_y", {"sat1": [1, 2, 3]}),
        ("chaser_x chaser_y target_x target_y", {"chaser": [1, 2, 0], "target": [3, 4, 0]}),
        ("A_pos_x A_pos_y B_pos_x B_pos_y a_x a_y", {"A": [1, 2, 0], "B": [3, 4, 0]}),
        ("x_mm y_mm ref_x_mm ref_y_mm", {"sat1": [0.001, 0.002, 0]}),
        ("x1 y1 x2 y2", {"sat1": [1, 2, 0], "sat2": [3, 4, 0]}),
        ("x_mm y_m", {}),
        ("max_x max_y index day", {}),
    ],
)
def test_poses_are_taken_where_the_names_are_plain(tmp_path, headings, vehicles):
    blocks, _ = read(tmp_path, table(t=ROWS / 4, **{name: n for n, name in enumerate(headings.split(), 1)}))
    states = {
        one.vehicle: one.fields["position"][0].tolist() for one in blocks.values() if one.packet == "state"
    }
    assert states == vehicles


def test_positions_that_could_be_in_any_unit_stay_channels(tmp_path):
    blocks, notes = read(tmp_path, table(t=ROWS / 4, x=1500.0, y=ROWS))
    assert list(blocks) == ["log/columns"] and "could be in m, mm or km" in notes


def test_logs_at_the_same_times_are_vehicles_and_consecutive_ones_are_one_run(tmp_path):
    both = {f"cart{n}.csv": table(t=ROWS / 4, x=n, y=0.5) for n in (1, 2)}
    assert {"cart1/state", "cart2/state"} < read(tmp_path, both)[0].keys()
    parts = {f"run_{n}.csv": table(t=5 * n + ROWS / 4, x=n, y=0.5) for n in (10, 9)}
    assert read(tmp_path, parts)[0]["sat1/state"].fields["position"][:, 0].tolist() == [9] * 20 + [10] * 20


@pytest.mark.parametrize(
    "header",
    [
        "# t x y",
        "#t x y",
        "% t x y",
        "// t x y",
        "## t x y",
        "# Columns: t x y",
        "# t, x, y",
        "t [s] x [m] y [m]",
    ],
)
def test_headings_after_a_comment_mark_or_with_units_stay_over_their_columns(tmp_path, header):
    rows = table(" ", t=ROWS / 4, x=7.5, y=ROWS % 3).partition("\n")[2]
    state = read(tmp_path, f"# the x and y of run 3\n{header}\n{rows}")[0]["sat1/state"]
    assert (state.time[1], state.fields["position"][1].tolist()) == (0.25, [7.5, 1, 0])


def test_a_comment_mark_in_a_cell_of_its_own_is_a_heading_only_if_it_has_a_column(tmp_path):
    for text in ("#," + table(t=ROWS / 4, x=7.5, y=2), table(**{"#": ROWS}, t=ROWS / 4, x=7.5, y=2)):
        assert read(tmp_path, text)[0]["sat1/state"].fields["position"][0].tolist() == [7.5, 2, 0]


def test_headings_that_do_not_line_up_are_not_used(tmp_path):
    rows = table(" ", t=ROWS / 4, x=7.5, y=2).partition("\n")[2]
    with pytest.raises(UserError, match="no such heading"):
        read(tmp_path, f"run time x y\n{rows}", 'time = "time"\n[vehicles.a]\nstate.position = ["x", "y"]')


def test_simulink_signals_go_by_label_or_block_and_still_by_place(tmp_path):
    signals = np.array(
        [
            (np.c_[ROWS * 1.0], "<X>", "m/a"),
            (np.c_[ROWS * 2.0], "<Y>", "m/b"),
            (np.c_[ROWS, -ROWS], "", "m/valves"),
        ],
        [("values", object), ("label", object), ("blockName", object)],
    )
    savemat(tmp_path / "a.mat", {"out": {"time": np.c_[ROWS / 4], "signals": signals}})
    assert read(tmp_path, None, name="a.mat")[0]["sat1/columns"].fields["valves(:,2)"][3] == -3
    layout = 'time = "time"\n[vehicles.a]\nstate.position = ["signals(2).values", "X"]'
    assert read(tmp_path, None, layout, "a.mat")[0]["a/state"].fields["position"][3].tolist() == [6, 3, 0]


@pytest.mark.parametrize("form", ["4", "5"])
def test_a_mat_file_that_is_cut_off_gives_what_comes_before(tmp_path, form):
    savemat(
        path := tmp_path / "a.mat", {"t": np.c_[ROWS / 4], "v": np.c_[ROWS], "w": np.c_[ROWS]}, format=form
    )
    assert read(tmp_path, None, name="a.mat")[0]["a/columns"].fields.keys() == {"v", "w"}
    blocks, notes = read(tmp_path, path.read_bytes()[:-30], name="a.mat")
    assert blocks["a/columns"].fields.keys() == {"v"} and "cut off" in notes


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (
            "ISS\n1 25544U 98067A   08264.51782528 -.00002182  00000-0 -11606-4 0  2927\n"
            "2 25544  51.6416 247.4627 0006703 130.5360 325.0288 15.72125391563537\n",
            "TLE",
        ),
        ("CCSDS_OMM_VERS = 2.0\nMEAN_MOTION = 1.0\n", "OMM"),
        ("CCSDS_CDM_VERS = 1.0\n", "CCSDS CDM"),
        (b"\x02\x50\x1a\x00" + bytes(600), "C3D"),
        (b"PAR1" + bytes(60), "Parquet"),
        (b"\x08\x0b\xc0\x01\x00\x03abcd" * 9, "XTCE"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, content, name):
    with pytest.raises(UserError, match=name):
        read(tmp_path, content)
