"""One file of every stored format, as it was released. They never change, and must always open."""

import json
import re
import shutil
import tomllib

import h5py
import pytest

from groundstation.archive.logs.column_map import load_map
from groundstation.archive.notes import read_notes
from groundstation.commanding.maneuvers import read_maneuver
from groundstation.commanding.order_files import read_content, read_impulse
from groundstation.errors import UserError
from groundstation.review.metrics import measure
from groundstation.station.recordings import open_recording
from groundstation.sweeps.study import load_study, points_of
from groundstation.telemetry.dictionary import read_layer
from groundstation.ui.layout_file import load_layout
from support import ROOT, whole

FOLDER = ROOT / "tests" / "formats"
COMMANDS = ["Impulse of (0, 2, 0) mm/s", "Abort", "Abort"]
SESSION = "470727bd-3be3-4d26-9cca-7b05d45794e8"


def _upload(path):
    return read_content(path.name.split("-")[0], str(path))[1]


def _notes(path):
    return read_notes(path.with_name("recording.h5"), SESSION)


READERS = {
    "dictionary.toml": (lambda path: read_layer(path).content.limits["too-fast"].warning.high, 0.1),
    "impulse.toml": (lambda path: read_impulse(path).args["dv"], [0, 0.005, 0]),
    "layout.toml": (lambda path: load_layout(str(path)).panels["formation"].kind, "formation"),
    "maneuver.toml": (lambda path: len(read_maneuver(path).burns), 4),
    "map.toml": (lambda path: load_map(str(path)).length_unit, "mm"),
    "recording.h5.notes.toml": (lambda path: _notes(path)[0].message, "Written later"),
    "study.toml": (lambda path: len(points_of(load_study(str(path)))), 6),
}
UPLOADS = sorted(path.name for kind in ("plan", "gains") for path in FOLDER.glob(f"{kind}-*.toml"))


def holds(kept, written):
    """Whether every value that was written is still there; defaults may have been added."""
    if isinstance(written, dict):
        return all(holds(kept[key], value) for key, value in written.items())
    if isinstance(written, list):
        return len(kept) == len(written) and all(map(holds, kept, written))
    return kept == written


@pytest.mark.parametrize("name", READERS)
def test_a_released_file_reads_as_it_did(name):
    read, expected = READERS[name]
    assert read(FOLDER / name) == expected


@pytest.mark.parametrize("name", UPLOADS)
def test_a_released_plan_or_gain_set_keeps_all_its_values(name):
    written = tomllib.loads((FOLDER / name).read_text(encoding="utf-8"))
    del written["testbed"], written["format_version"]
    written.pop("site", None) if name == "gains-spheres.toml" else None  # the default, which is not sent
    assert holds(_upload(FOLDER / name), written)


@pytest.mark.parametrize("name", [*READERS, *UPLOADS])
def test_a_file_from_a_later_version_is_refused(tmp_path, name):
    text, count = re.subn("format_version = 1", "format_version = 99", (FOLDER / name).read_text("utf-8"))
    (tmp_path / name).write_text(text, encoding="utf-8")
    with pytest.raises(UserError, match="format_version 99"):
        (READERS[name][0] if name in READERS else _upload)(tmp_path / name)
    assert count == 1


def test_the_released_recording_opens_whole():
    with open_recording(FOLDER / "recording.h5") as recording, h5py.File(recording.path) as file:
        history, figures = recording.history, measure(recording.history)
        assert history.configuration["session"] == json.loads(file["configuration"][()])["session"] == SESSION
        for vehicle, packets in file["telemetry"].items():
            for packet, fields in packets.items():
                assert history.series[f"{vehicle}/{packet}"].columns.keys() == fields.keys()
        assert whole(history, "sat1/state", "position")[-1, 0] == 0.24926367359828008
        assert len(history.events) == 21 + 1
        assert [one.name for one in figures.alarms] == ["mirror-divergence"]
        assert [one.description for one in figures.commands] == COMMANDS


def test_the_released_journal_gives_the_same_session(tmp_path):
    shutil.copy(FOLDER / "crashed.h5.journal", tmp_path)
    with open_recording(tmp_path / "crashed.h5") as crashed, h5py.File(FOLDER / "recording.h5") as file:
        rows = whole(crashed.history, "sat1/state", "position")
        assert len(rows) > 40 and (rows == file["telemetry/sat1/state/position"][: len(rows)]).all()
        assert [one.description for one in measure(crashed.history).commands] == COMMANDS


def test_every_released_file_is_tested():
    others = {"recording.h5", "crashed.h5.journal"}
    assert {path.name for path in FOLDER.iterdir()} == {*READERS, *UPLOADS, *others}
