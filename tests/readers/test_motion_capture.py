import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from groundstation.errors import UserError
from support.logs import LOST, POSITIONS, TIME, TURNS, motive, qualisys, read, vicon

EXPORTS = {
    "motive": motive(),
    "motive-euler": motive("YZX"),
    "vicon": vicon(),
    "vicon-sections": "Devices\n1000\nFrame,Sub Frame,Fx\n1,0,2.5\n\n" + vicon() + "\nTrajectories\n50\n",
    "qualisys": qualisys(),
    "qualisys-timed": qualisys(timed=True),
}


def german(text):
    return re.sub(r"(\d)\.(\d)", r"\1,\2", text.replace(",", ";").replace("\t", ";"))


def padded(text):
    separator = "\t" if "\t" in text else ","
    width = max(line.count(separator) for line in text.splitlines()) + 2
    return "".join(line + separator * (width - line.count(separator)) + "\n" for line in text.splitlines())


SAVINGS = {
    "clean": str,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "old-mac": lambda text: text.replace("\n", "\r"),
    "german": german,
    "titled": lambda text: ("Versuch für März\n\n" + text.replace("\n", "\n\n")).encode("cp1252"),
    "padded": padded,
    "trimmed": lambda text: re.sub(r"[,\t]+\n", "\n", text),
    "cut-off": lambda text: (
        re.sub(r"(\d[^\n]{25})[^\n]*\n$", r"\g<0>\1", text) if "Traj" not in text else text
    ),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("export", EXPORTS)
def test_a_trackers_export_gives_the_motion_with_lost_frames_as_gaps(tmp_path, export, saving):
    blocks, notes = read(tmp_path, SAVINGS[saving](EXPORTS[export]))
    assert [topic for topic in blocks if "columns" not in topic] == ["Body A/state", "Body B/state"]
    for name, expected in POSITIONS.items():
        state, seen = blocks[f"{name}/state"], (np.arange(len(TIME)) != LOST) | (name == "Body A")
        assert state.time == pytest.approx(TIME)
        np.testing.assert_allclose(state.fields["position"], np.where(seen[:, None], expected, np.nan))
        assert (
            Rotation.from_quat(state.fields["attitude"][seen]) * TURNS[seen].inv()
        ).magnitude().max() < 1e-5
    assert "Body B/state: 1 lost frames are gaps" in notes


def test_two_files_with_the_same_body_keep_both(tmp_path):
    blocks, _ = read(tmp_path, {"one.csv": vicon(), "two.csv": motive()})
    assert {"Body A/state", "Body A (two)/state"} < blocks.keys()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (motive().replace("Millimeters", "Inches"), "line 1: the length unit is `inches`"),
        (motive().replace("Position", "Place"), "no position of a rigid body or a marker"),
        (motive().replace("Body B", "Body A"), "two rigid bodies called Body A"),
        (vicon().replace("\n50\n", "\nfast\n"), "line 2: `fast` is not a frame rate"),
        (vicon().replace("\n3,0,", "\n3,"), "line 8: 13 cells"),
        (qualisys().replace("BODY_NAMES", "CHANNEL_NAMES").replace("6D", "Analog"), "of Analog data"),
        (qualisys().replace("\tBody B", ""), "line 6: it must have 16 values for each body"),
    ],
    ids=range(7),
)
def test_an_export_that_cannot_be_used_gets_its_cause(tmp_path, text, cause):
    with pytest.raises(UserError, match=cause):
        read(tmp_path, text)


@pytest.mark.parametrize("lead", ["", "{frame}\t{time}\t"])
def test_markers_are_vehicles_where_there_is_no_body(tmp_path, lead):
    rows = [lead.format(frame=n + 1, time=n / 50) + f"{n}.5\t2\t3\t{4 * (n != 1)}\t0\t0" for n in range(3)]
    header = "NO_OF_FRAMES\t3\nFREQUENCY\t50\nDATA_INCLUDED\t3D\nMARKER_NAMES\tnose\ttail\n"
    blocks, _ = read(tmp_path, header + "\n".join(rows) + "\n")
    assert blocks["nose/state"].time.tolist() == [0, 0.02, 0.04]
    assert blocks["nose/state"].fields["position"][2] == pytest.approx([0.0025, 0.002, 0.003])
    assert np.isnan(blocks["tail/state"].fields["position"][:, 0]).tolist() == [False, True, False]
