import shutil

import h5py
import numpy as np
import pytest

from groundstation.archive.reader import Recording
from groundstation.archive.writer import RecordingWriter
from groundstation.errors import UserError
from groundstation.files import folders
from groundstation.review.metrics import measure
from groundstation.telemetry.history import History
from groundstation.telemetry.queries import Envelope, Latest
from support.product import block, circling, record

BIG = 0xFFFFC002001004


def test_a_recording_is_plain_hdf5_in_the_documented_form(tmp_path):
    messages = [
        ("red/state", {"timestamp": time, "position": [time, 0, 1], "mode": "go"}) for time in (10, 8)
    ]
    with h5py.File(record(tmp_path / "a.h5", messages)) as file:
        state = file["telemetry/red/state"]
        assert file.attrs["format_version"] == 1
        assert state["time"][:].tolist() == [10, 8]
        assert state["received"].shape == (2,)
        assert state["position"][:].tolist() == [[10, 0, 1], [8, 0, 1]]
        assert state["position"].attrs["units"] == "m"
        assert state["mode"].asstr()[:].tolist() == ["go", "go"]
    assert [path.name for path in tmp_path.iterdir()] == ["a.h5"]


@pytest.mark.parametrize("batch", [1, 100])
def test_fields_that_come_go_and_change_lose_nothing(tmp_path, batch):
    sent = [
        {"flags": 1, "n": 0, "list": [1], "time": 5},
        {"flags": BIG, "n": 0.5, "list": [1, 2, 3], "late": "x", "a/b": 1},
        {"flags": 2, "n": "off", "list": [4, 5]},
    ]
    messages = [("rød 1/p/q", {"timestamp": time} | fields) for time, fields in enumerate(sent)]
    with h5py.File(record(tmp_path / "a.h5", messages, batch)) as file:
        group, nan = file["telemetry/rød 1/p%2Fq"], np.nan
        assert group["flags"][:].tolist() == [1, BIG, 2]
        np.testing.assert_equal(group["n"][:], [0, 0.5, nan])
        assert group["n~2"].asstr()[:].tolist() == ["", "", "off"]
        np.testing.assert_equal(group["list"][:], [[1, nan, nan], [1, 2, 3], [4, 5, nan]])
        assert group["late"].asstr()[:].tolist() == ["", "x", ""]
        assert (group["time"][:].tolist(), group["time~2"][0], group["a%2Fb"][1]) == ([0, 1, 2], 5, 1)


def test_old_rows_leave_memory_and_read_back_the_same_even_after_a_column_changes(tmp_path):
    random, saved, kept = np.random.default_rng(1), History(), History()
    writer = RecordingWriter(tmp_path / "a.h5", saved)
    for piece in range(40):
        fields = {"x": random.integers(0, 9, 5000) if piece < 25 else random.normal(size=5000)}
        fields["wide"] = random.normal(size=(5000, 2 if piece < 30 else 3))
        fields |= {"late": random.normal(size=5000)} if piece > 20 else {}
        for history in (saved, kept):
            history.append(block("v/p", piece * 50 + np.arange(5000) / 100, **fields))
        writer.save()
    queries = [Latest("v/p", time) for time in (0, 700.5, 1400, 1999)]
    for field in ("x", "wide", "late"):
        queries += [Envelope("v/p", field, *span, 300) for span in ((0, 2000), (1040, 1260), (3, 4))]

    def check(history):
        for query in queries:
            got, expected = history.answer(query), kept.answer(query)
            np.testing.assert_equal([got.time, got.values], [expected.time, expected.values])

    assert sum(column._memory.nbytes for column in saved.series["v/p"].columns.values()) < 2e6
    check(saved)
    writer.finish()
    with Recording(tmp_path / "a.h5") as recording:
        check(recording.history)


def test_a_file_with_only_the_public_parts_opens(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.attrs["format_version"] = 1
        for name, x in (("a", 0), ("b", 2)):
            file[f"telemetry/{name}/state/time"] = np.arange(100, dtype="f4")
            file[f"telemetry/{name}/state/position"] = np.tile([x, 0, 0], (100, 1))
    with Recording(tmp_path / "a.h5") as recording:
        assert measure(recording.history).pairs[0].separation_m.max == 2
        assert set(recording.history.answer(Envelope("b/state", "position", 0, 99, 4, 0)).values) == {2}


def test_the_sample_recording_opens_whole():
    path = folders.shipped("recordings") / "dead-thruster.h5"
    with Recording(path) as recording, h5py.File(path) as file:
        figures = measure(recording.history)
        assert figures.vehicles["sat1"].samples == len(file["telemetry/sat1/state/time"]) > 250
        assert figures.vehicles["sat2"].fuel_used_kg == file["telemetry/sat2/health/fuel_used"][-1]
        assert figures.simulated
        assert [alarm.name for alarm in figures.alarms] == ["thruster-fault"]


def _newer(file):
    file.attrs["format_version"] = 99


def _linked(file):
    file["telemetry/a/state/secret"] = h5py.ExternalLink("other.h5", "/x")


def _external(file):
    file.create_dataset("telemetry/a/state/secret", (101,), "f8", external=[("other.bin", 0, 808)])


def _short(file):
    file["telemetry/a/state/x"] = [1.0]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda file: file.attrs.pop("format_version"), "not a recording"),
        (_newer, "newer groundstation"),
        (_linked, "has a link"),
        (_external, "in another file"),
        (_short, "damaged"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused_with_the_cause(tmp_path, spoil, cause):
    with h5py.File(record(tmp_path / "a.h5", circling()), "r+") as file:
        spoil(file)
    with pytest.raises(UserError, match=cause):
        Recording(tmp_path / "a.h5")


def test_a_nearly_full_disk_gives_a_message_and_leaves_no_half_file(tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    with pytest.raises(UserError, match="disk is almost full"):
        record(tmp_path / "a.h5", circling())
    assert list(tmp_path.iterdir()) == []
