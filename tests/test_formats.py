"""One file of every stored format, as it was released. They never change, and must always open."""

import json
import re
import shutil
import tomllib
from typing import get_args

import h5py
import pytest

from groundstation.archive.notes import read_notes
from groundstation.bridges.link_file import Link, load_link
from groundstation.column_mapping.column_map import load_map
from groundstation.commanding.order_files import read_content, read_impulse
from groundstation.commanding.queue_file import prepare, read_queue
from groundstation.errors import UserError
from groundstation.flight_dynamics.maneuvers import read_maneuver
from groundstation.recording.recovery import open_recording
from groundstation.review.metrics import measure
from groundstation.sweeps.study import load_study, points_of
from groundstation.telemetry.dictionary import read_layer
from groundstation.testbed_files.description import Description
from groundstation.ui.model.layout_file import load_layout
from support.product import ROOT, succeed, whole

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
    "link.toml": (lambda path: load_link(str(path)).link.commands.impulse.values[2], "{dv.x}"),
    "maneuver.toml": (lambda path: len(read_maneuver(path).burns), 4),
    "map.toml": (lambda path: load_map(str(path)).length_unit, "mm"),
    "queue.toml": (lambda path: prepare(read_queue(path).tests[1]).card.criteria.max_fuel, 0.004),
    "recording.h5.notes.toml": (lambda path: _notes(path)[0].message, "Written later"),
    "testbed.toml": (lambda path: Description.read(path).flyer("red").estimates["thrust_scale"].sigma, 0.03),
    "dictionary-clocks.toml": (lambda path: read_layer(path).content.clocks["cart"].unit, "us"),
    "layout-analysis.toml": (lambda path: load_layout(str(path)).derived["rate"].units, "m/s"),
    "link-natnet.toml": (lambda path: load_link(str(path)).link.names["blue"], 2),
    "link-ros2.toml": (lambda path: load_link(str(path)).link.commands.abort.then[0].wait, 0.1),
    "link-serial.toml": (lambda path: load_link(str(path)).link.scale["y"], (0.001, -1.5)),
    "maneuver-yaw.toml": (lambda path: read_maneuver(path).yaws[0].angle_deg, 90),
    "map-thrusters.toml": (lambda path: load_map(str(path)).vehicles["red"].thrusters.open, "valves"),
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


@pytest.mark.parametrize("name", ["recording-testbed.h5", "crashed-testbed.h5.journal"])
def test_a_session_with_a_testbed_file_a_link_and_a_queued_test_opens_whole(tmp_path, name):
    """Its journal also has round trips, a clock in milliseconds, and a message that could not be read."""
    shutil.copy(FOLDER / name, tmp_path)
    if name.endswith(".journal"):  # this one names its testbed, and does not hold the file
        succeed("--testbed", FOLDER / "testbed.toml", "recover", tmp_path / name.removesuffix(".journal"))
    with open_recording(tmp_path / name.removesuffix(".journal")) as recording:
        history, figures = recording.history, measure(recording.history)
        assert history.configuration["testbeds"]["table"]["vehicles"]["red"]["mass"] == 11
        assert history.configuration["links"][0]["link"]["layout"] == "<6d"
        assert [(one.queued_as, one.outcome) for one in figures.tests] == [
            (None, "aborted"),
            ("Stay", "aborted"),
        ]
        assert figures.commands[-1].description == "Hold"
        assert whole(history, "probe/health", "pid.p").ravel().tolist() == list(range(12))
        with h5py.File(recording.path) as file:
            assert file["telemetry/probe/health/time"][-1] == pytest.approx(1.1)
            assert file["unread/bytes"][()].tobytes() == b"\xc1 not a message"


def test_a_recording_in_orbit_opens_whole():
    with open_recording(FOLDER / "recording-orbit.h5") as recording:
        history = recording.history
        assert whole(history, "sat2/state", "position")[-1, 0] == -297.24715475356754
        for name in ("elements", "estimate", "passive_safety", "approach"):
            assert len(history.series[f"derived/sat1_to_sat3/{name}"])
        assert len(measure(history).pairs) == 3


def test_a_recording_or_journal_from_a_later_version_is_refused_and_kept(tmp_path):
    shutil.copy(FOLDER / "recording-testbed.h5", tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        file.attrs["format_version"] = 99
    later = (FOLDER / "crashed-testbed.h5.journal").read_bytes().replace(b"journal 1\n", b"journal 2\n", 1)
    (tmp_path / "b.h5.journal").write_bytes(later)
    for name in ("a.h5", "b.h5"):
        with pytest.raises(UserError, match=f"{name}.* needs a newer groundstation"):
            open_recording(tmp_path / name)
    assert (tmp_path / "b.h5.journal").read_bytes() == later


def test_every_kind_of_link_is_in_a_released_file():
    links = {type(load_link(str(path)).link) for path in FOLDER.glob("link*.toml")}
    assert links == set(get_args(Link))


def test_every_released_file_is_tested():
    others = {f"recording{kind}.h5" for kind in ("", "-testbed", "-orbit")}
    others |= {"crashed.h5.journal", "crashed-testbed.h5.journal"}
    assert {path.name for path in FOLDER.iterdir()} == {*READERS, *UPLOADS, *others}
