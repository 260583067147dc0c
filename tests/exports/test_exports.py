"""Each export is read back by another tool than the one that wrote it."""

import csv

import brahe.ccsds
import h5py
import numpy as np
import oem
import pytest
from hypothesis import given, strategies
from scipy.io import loadmat
from scipy.spatial.transform import Rotation

from groundstation.data import load
from groundstation.exports import delimited
from groundstation.exports.selection import Selection, resample
from groundstation.files.progress import silent
from support import logs
from support.product import block, circling, ingest, record, refuse, report, succeed

WORD = 0xFFFFC002001004


@pytest.fixture
def run(tmp_path):
    odd = [
        ("=é 1/end", {"timestamp": now, "word": WORD, "say": say, "1e": -2.5})
        for now, say in ((3.05, "@SUM(A1)"), (1.0, "a;=b"), (1.0, "plain, ü"))
    ]
    return record(tmp_path / "run.h5", [*circling(10), *odd])


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_raw_csv_holds_every_sample_exactly_and_text_stays_text(run, tmp_path):
    succeed("export", run, "--out", tmp_path / "all.csv")
    rows = rows_of(tmp_path / "all.csv")
    with h5py.File(run) as file:
        position = file["telemetry/b/state/position"][:, 1].tolist()
    assert [float(cell) for row in rows if (cell := row["b/state/position[1] (m)"])] == position
    odd = [
        (row["time (s)"], row["'=é 1/end/word"], row["'=é 1/end/say"], row["'=é 1/end/1e"])
        for row in rows
        if row["'=é 1/end/say"]
    ]
    assert odd == [
        (time, str(WORD), say, "-2.5")
        for time, say in (("1.0", "a;'=b"), ("1.0", "plain, ü"), ("3.05", "'@SUM(A1)"))
    ]


def test_resampled_csv_is_read_by_numpy(run, tmp_path):
    options = ("--channel", "b/health/fuel_used", "--channel", "*/state/position[0]", "--from", 1, "--to", 3)
    succeed("export", run, "--rate", 8, *options, "--out", tmp_path / "even.csv")
    time, a, fuel, b = np.loadtxt(tmp_path / "even.csv", delimiter=",", skiprows=1).T
    assert time.tolist() == np.arange(1, 3.01, 0.125).tolist()
    assert fuel == pytest.approx(1e-4 * time)
    assert b - a == pytest.approx(1.003 * np.cos(time / 10), abs=1e-4)


@given(
    strategies.lists(
        strategies.tuples(strategies.booleans(), strategies.integers(0, 150)), min_size=1, max_size=400
    )
)
def test_no_row_is_lost_or_doubled_where_a_raw_export_is_cut_into_pieces(tmp_path_factory, sent):
    messages = [
        (f"v/{'pq'[which]}", {"timestamp": tick / 200, "n": n, "source": "sim"})
        for n, (which, tick) in enumerate(sent)
    ]
    path = tmp_path_factory.mktemp("csv") / "a.csv"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "_CELLS_AT_ONCE", 1)
        delimited.export_csv(ingest(messages).history, Selection(["v"]), path, silent)
    found = [
        (int(cell), float(row["time (s)"]))
        for row in rows_of(path)
        for key, cell in row.items()
        if cell and key.endswith("/n")
    ]
    assert sorted(found) == [(n, tick / 200) for n, (_, tick) in enumerate(sent)]


def test_resampling_crosses_no_gap_holds_whole_numbers_and_turns_the_short_way():
    time = np.r_[0:10, 30:33].astype(float)
    turns = Rotation.from_rotvec(np.outer(time / 10, [0, 0, 1])).as_quat() * (-1) ** time[:, None]
    source = block("a/state", time, value=time, mode=time.astype(int), attitude=turns)
    fields = resample(source, {}, np.array([-1, 0.5, 9, 20, 31.5, 33, 4.5]), restarts=np.array([5.0]))
    np.testing.assert_array_equal(fields["value"], [np.nan, 0.5, 9, np.nan, 31.5, np.nan, np.nan])
    assert fields["mode"][[1, 2, 4]].tolist() == [0, 9, 31]
    assert Rotation.from_quat(fields["attitude"][1]).magnitude() == pytest.approx(0.05)


def test_a_mat_file_has_structs_with_names_that_matlab_allows(run, tmp_path):
    succeed("export", run, "--out", tmp_path / "run.mat")
    content = loadmat(tmp_path / "run.mat", simplify_cells=True)
    state, odd = content["telemetry"]["b"]["state"], content["telemetry"]["x_e_1"]["xend"]
    assert state["position"][:, 0] == pytest.approx(0.503 * np.cos(state["time"] / 10))
    assert (state["units"]["position"], odd["topic"], odd["names"]["x1e"]) == ("m", "=é 1/end", "1e")
    assert (odd["word"].tolist(), odd["say"][2]) == ([WORD] * 3, "@SUM(A1)")
    assert content["derived"]["a_to_b"]["relative_error"]["norm"] == pytest.approx(0.003)


@pytest.mark.slow
def test_a_simulated_pair_exports_as_two_oems_that_come_back_as_the_same_formation(tmp_path):
    succeed("sim", "leo-keeping", "--duration", 300, "--out", tmp_path / "run.h5")
    succeed("export", tmp_path / "run.h5", "--out", tmp_path / "pair.oem", "--from", 100)
    files = [tmp_path / "pair.oem", tmp_path / "pair_sat2.oem"]
    chief, deputy = (oem.OrbitEphemerisMessage.open(file).states for file in files)
    assert chief[0].epoch.isot.startswith("2024-03-20T12:01:03")  # noon in TAI, and 100 s
    with load(tmp_path / "run.h5") as channels:
        time, hill = channels["sat2/state/position"]
    assert 1000 * np.linalg.norm(deputy[0].position - chief[0].position) == pytest.approx(
        np.linalg.norm(hill[time == 100]), abs=1e-4
    )
    succeed("import", *files, "--out", tmp_path / "back.h5")
    with load(tmp_path / "back.h5") as channels:
        assert channels["sat2/state/position"].values == pytest.approx(hill[time >= 100], abs=1e-3)
    assert report(tmp_path / "back.h5")["pairs"][0]["safe_distance_m"]["min"] > 300


def test_an_imported_orbit_exports_with_its_name_frame_and_epochs(tmp_path):
    time = np.arange(0, 600, 60.0)
    (tmp_path / "in.xml").write_text(logs.oem("MY SAT", time, logs.circular(time), xml=True))
    succeed("import", tmp_path / "in.xml", "--out", tmp_path / "run.h5")
    succeed("export", tmp_path / "run.h5", "--out", tmp_path / "out.oem")
    segment = brahe.ccsds.OEM.from_file(str(tmp_path / "out.oem")).segments[0]
    assert (segment.object_name, str(segment.ref_frame)) == ("MY SAT", "EME2000")
    assert np.array([one.state for one in segment.states]) == pytest.approx(logs.circular(time), abs=1e-5)
    assert segment.states[1].epoch.isostring().startswith("2020-05-17T10:01:00")


def test_what_cannot_be_exported_is_refused_and_leaves_no_file(run, tmp_path):
    assert "no orbit" in refuse("export", run, "--out", tmp_path / "a.oem")
    assert "No channel matches c/state" in refuse(
        "export", run, "--channel", "c/state", "--out", tmp_path / "a.csv"
    )
    assert "must end in" in refuse("export", run, "--out", run)
    assert list(tmp_path.iterdir()) == [run]


def test_channels_come_as_arrays_in_time_order(run):
    with load(run) as channels:
        time, say = channels["=é 1/end/say"]
        assert (time.tolist(), say[-1]) == ([1, 1, 3.05], "@SUM(A1)")
        assert channels["b/state/position[0]"].values[0] == 0.503
        assert channels.units("b/health/fuel_used") == "kg" and "b/state/position[3]" not in channels
        with pytest.raises(KeyError, match="did you mean b/state/position"):
            channels["b/state/positon"]


@pytest.mark.parametrize(
    ("name", "units", "values", "middle"),
    [
        ("yaw", "", [3.0, -3.1], (3.0 + 2 * np.pi - 3.1) / 2),
        ("heading", "", [350.0, 20.0], 5.0),
        ("x", "rad", [6.2, 0.3], (6.2 - 2 * np.pi + 0.3) / 2),
        ("x", "°", [-170.0, 160.0], 175.0),
        ("yaw", "rad", [1.0, 9.0], 5.0),  # it is not wrapped
        ("x", "", [3.0, -3.1], -0.05),
        ("q", "", [[0, 0, 0, 1.0], [0, 0, 0, -1.0]], [0, 0, 0, 1.0]),
    ],
)
def test_angles_are_resampled_the_short_way(name, units, values, middle):
    fields = resample(block("a/p", [0, 1], **{name: values}), {name: units}, np.array([0.5]), np.empty(0))
    assert fields[name][0] == pytest.approx(middle)
