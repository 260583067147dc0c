"""Other labs' bags, flight logs, orbits and tables. The expected values come from other programs."""

import numpy as np
import pytest

from groundstation.column_mapping.excerpt import Excerpt
from groundstation.column_mapping.vehicle_reader import VehicleReader
from groundstation.data import load
from groundstation.errors import UserError
from groundstation.offline.imports import record_logs
from groundstation.readers.preview import describe
from groundstation.readers.read_run import read_logs
from groundstation.readers.ros.message_types import Decoder
from support import logs
from support.product import report


@pytest.fixture
def read(lab_data, tmp_path):
    def read(pattern, layout=None):
        return logs.read(tmp_path, dict.fromkeys(sorted(lab_data.glob(pattern))), layout)[0]

    return read


def span(first, second):
    _, a, b = np.intersect1d(first.time, second.time, return_indices=True)
    distance = np.linalg.norm(first.fields["position"][a] - second.fields["position"][b], axis=1)
    return np.nanmin(distance), np.nanmax(distance)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pattern", "topic", "rows", "position", "start", "length"),
    [
        ("ros/stanford-free-flyer", "robot/state", 6569, (0.499828, 0.501317, 0.551323), None, 54.73),
        ("ros/px4-under-vicon", "vicon/state", 1786, (-0.281707, -0.560527, -0.066885), None, 44.626),
        ("ros/px4*.mcap", "vicon/state", 1786, (-0.281707, -0.560527, -0.066885), None, 44.626),
        ("ros/nav2*", "odom/state", 2639, (-2.801917, 1.097790, 0), 928.8, None),
        ("ros/astrobee*", "loc/state", 1, (11.001467, -8.686972, 4.614877), None, None),
        ("ulog/flight.ulg", "flight/state", 569, (-0.549169, -0.388743, 0.052881), 252.1287, None),
        ("tables/freiburg*", "sat1/state", 3000, (1.3563, 0.6305, 1.6380), None, 30.0896),
        ("markers/Circle*", "Drone - 1/state", 3328, (-0.067448, -0.987736, 1.262291), 10.49, None),
        ("sp3/*18_22*", "L65/earth_fixed", 1682, (-267332.603, 44450.508, -6865740.573), 1708293582, None),
        ("ccsds", "JPSS/earth_fixed", 7200, (6389695.5, 2786021.5, 1825377.375), None, None),
    ],
)
def test_each_gives_its_poses_with_no_map(read, pattern, topic, rows, position, start, length):
    block = read(pattern)[topic]
    assert len(block) == rows and block.fields["position"][0] == pytest.approx(position, abs=1e-6)
    assert start is None or block.time[0] == pytest.approx(start, abs=1e-4)
    assert length is None or np.ptp(block.time) == pytest.approx(length, abs=2e-3)


def test_the_free_flyers_goals_error_valves_and_gas(lab_data, tmp_path):
    path, _ = record_logs([lab_data / "ros" / "stanford-free-flyer"], None, tmp_path / "a.h5")
    with load(path) as run:
        assert (run["robot/thrusters/on_time"].values > 0).sum(axis=0).tolist() == [
            *(939, 1580, 1030, 1001, 2039, 1123, 1641, 2018)
        ]
        assert run["robot/health/valve_time"].values[[0, -1]] == pytest.approx([33.6863, 155.1658], abs=1e-4)
        assert run["robot/robot.ctrl.state/state.pose.theta"].values[5:] == pytest.approx([-1.570796])
        goal, state = run["robot/reference/position"].values[:, :2], run["robot/state/position"].values[:, :2]
    error = np.linalg.norm(state[-len(goal) :] - goal, axis=1)
    figures = report(path)["vehicles"]["robot"]
    assert goal[-1].tolist() == [0.5, 0.5] and figures["fuel_used_kg"] is None
    assert figures["tracking_error_m"]["max"] == pytest.approx(error.max())


def test_px4s_own_topics_in_a_bag_and_a_ulog(read):
    assert len(read("ros/px4*.mcap")["vicon/fmu.out.vehicle_local_position"]) == 3956
    flight = read("ulog/flight.ulg")
    assert flight["flight/health"].fields["battery"][[0, -1]] == pytest.approx([11.342, 11.226], abs=1e-3)
    x, y, z, w = flight["flight/state"].fields["attitude"].T
    from_north = np.pi / 2 - np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
    turn = np.exp(1j * (from_north - flight["flight/vehicle_local_position"].fields["heading"]))
    assert np.nanmedian(abs(np.angle(turn))) < 0.01
    appended = read("ulog/sample*")
    assert [len(appended[f"sample_appended_multiple/{one}"]) for one in ("state", "vehicle_attitude")] == [
        95,
        306,
    ]


def test_space_packets_keep_each_parameter_at_the_packets_time(read):
    packets = read("ccsds")["JPSS/JPSS_ATT_EPHEM"]
    assert packets.time[0] - np.datetime64("2021-04-09", "s").astype(int) == pytest.approx(0.007137, abs=1e-6)
    assert [packets.fields[f"ADGPSPOS{axis}"][-1] for axis in "XYZ"] == [4388364.0, -1530760.875, -5515203.0]


def test_precise_orbits(read):
    first, second = (block for block in read("sp3/GFZ*").values() if block.packet == "ephemeris")
    assert span(first, second)[1] == pytest.approx(0.1024, abs=1e-4)
    blocks = read("sp3/igs*")
    assert sum(block.packet == "state" for block in blocks.values()) == 32
    assert span(blocks["G01/state"], blocks["G02/state"]) == pytest.approx(
        (46569929.05, 47912074.81), abs=0.01
    )


def test_velocities_from_positions_agree_with_those_that_were_solved(lab_data, tmp_path):
    lines = next(lab_data.glob("sp3/*18_22*")).read_text().splitlines(keepends=True)
    given = logs.read(tmp_path, "".join(lines))[0]["L65/earth_fixed"]
    derived = logs.read(tmp_path, "".join(one for one in lines if one[0] != "V"))[0]["L65/earth_fixed"]
    assert abs(derived.fields["velocity"] - given.fields["velocity"]).max() < 0.005


def test_tables_and_markers(read, lab_data, tmp_path):
    markers = read("markers/test_markers*")
    pair = markers["Unlabeled 1036/state"], markers["Unlabeled 1038/state"]
    assert span(*pair) == pytest.approx((5.896154, 5.896468), abs=1e-6)
    rows = read("tables/hquad*", "time = 1\n[vehicles.a]\nstate.position = [2, 7, 12]")["a/state"]
    assert [rows.time[0], *rows.fields["position"][0]] == pytest.approx(
        [47.052, 1.514694, -0.887234, -0.932801], abs=1e-6
    )
    assert {"rt_yout.altitude_sonar", "rt_yout.pb"} < read("tables/RSdata*")["sat1/columns"].fields.keys()
    column = '"rt_dataPacket(:,{})"'.format
    layout = f"time = {column(1)}\nzero_is_lost = true\n" + "".join(
        f"vehicles.{name}.state.position = [{column(x)}, {column(x + 1)}]\n"
        for name, x in (("R", 5), ("B", 25))
    )
    run = read("tables/Kirk*", layout)
    assert span(run["R/state"], run["B/state"]) == pytest.approx((0.710038, 1.460767), abs=1e-6)
    path, _ = record_logs(list(lab_data.glob("tables/*setpos.csv")), None, tmp_path / "a.h5")
    assert report(path)["vehicles"]["sat1"]["tracking_error_m"]["mean"] == pytest.approx(0.04734, abs=1e-4)


def test_the_mirror_gives_a_flickering_tag_no_speed(lab_data, tmp_path):
    with load(record_logs([lab_data / "vicon" / "mocap_data.csv"], None, tmp_path / "a.h5")[0]) as run:
        assert np.nanmax(np.linalg.norm(run["derived/TAG_11/mirror/velocity"].values, axis=1)) < 0.1


CUT = [
    "ros/stanford*/*.db3",
    "ros/*.mcap",
    "ros/astrobee*",
    "ulog/flight.ulg",
    "sp3/igs*",
    "ccsds/J01*",
    "tables/hquad*",
]


@pytest.mark.slow
@pytest.mark.parametrize("pattern", CUT)
@pytest.mark.parametrize(
    "share", [0.8, *(pytest.param(one, marks=pytest.mark.slow) for one in (1e-4, 0.01, 0.3, 0.999))]
)
def test_a_file_that_is_cut_off_says_so(lab_data, tmp_path, pattern, share):
    source = sorted(lab_data.glob(pattern))[0]
    content = source.read_bytes()
    (cut := tmp_path / source.name).write_bytes(content[: int(len(content) * share) | 1])
    try:
        found = read_logs([cut, *source.parent.glob("*.xml")])
    except UserError:
        assert share < 0.5
    else:
        assert "cut off" in " ".join(found.notes) or (share > 0.99 and "ros/" in pattern)  # within the index


@pytest.mark.slow
@pytest.mark.parametrize(
    "pattern", ["ros/stanford-free-flyer", "ulog/flight.ulg", "ccsds", "markers/Circle*"]
)
def test_the_map_editors_rows_give_the_first_position_that_the_import_does(lab_data, read, pattern):
    description = describe(sorted(lab_data.glob(pattern)))
    name, vehicle = next(iter(description.map.vehicles.items()))
    state = VehicleReader(name, vehicle, Excerpt(description), description.map).read()[0]
    whole = read(pattern)[f"{name}/{'earth_fixed' if pattern == 'ccsds' else 'state'}"]
    assert state.fields["position"][0] == pytest.approx(whole.fields["position"][0])


def test_packets_whose_orbit_makes_no_sense_still_open(lab_data, tmp_path):
    packets, definition = next(lab_data.glob("ccsds/J01*")), next(lab_data.glob("ccsds/*.xml"))
    wrong = definition.read_text().replace("<xtce:Unit>m</xtce:Unit>", "<xtce:Unit>mm</xtce:Unit>")
    blocks, notes = logs.read(tmp_path, {"a.bin": packets.read_bytes()[:7100], "a.xml": wrong})
    assert [len(block) for block in blocks.values()] == [100] and "Check the units" in notes


@pytest.mark.slow
@pytest.mark.parametrize("pattern", ["ros/stanford*/*.db3", "ros/px4*.mcap", "ros/nav2*", "ros/astrobee*"])
def test_messages_read_at_once_equal_those_that_rosbags_decodes(read, pattern, monkeypatch):
    quick = read(pattern)
    monkeypatch.setattr(Decoder, "at_once", lambda self, payloads: None)
    np.testing.assert_equal(
        *({topic: one.fields for topic, one in blocks.items()} for blocks in (quick, read(pattern)))
    )
