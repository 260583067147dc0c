import sqlite3
from contextlib import closing

import numpy as np
import pytest

from groundstation.column_mapping.column_map import load_map
from groundstation.errors import UserError
from groundstation.readers.read_run import read_logs
from support.bags import CUSTOM, OLD_STORE, STORE, health, image, pose, transforms, write_bag
from support.logs import by_topic

START = 1.7e9
TIME = START + np.arange(400) / 20


def read(*paths, layout=None):
    found = read_logs(paths, layout)
    return by_topic(found), " ".join(found.notes)


def flight(topic="/vicon/red/red", stamps=TIME, times=TIME + 0.01, y=0.0, **options):
    return [
        (topic, time, pose(stamp, n, y, 1, **options))
        for n, (stamp, time) in enumerate(zip(stamps, times, strict=True))
    ]


def written(path, form, compression=None):
    return write_bag(path, flight(store=OLD_STORE if form == "bag" else STORE), form, compression)


@pytest.mark.parametrize(
    ("form", "compression"),
    [
        *(("bag", one) for one in (None, "BZ2", "LZ4")),
        *(("db3", one) for one in (None, "MESSAGE", "FILE")),
        *(("mcap", one) for one in (None, "STORAGE")),
    ],
)
def test_each_kind_of_bag_opens_as_a_file_or_a_folder(tmp_path, form, compression):
    for path in (written(tmp_path / "run", form, compression), tmp_path / "run"):
        blocks, notes = read(path)
        assert blocks["red/state"].time == pytest.approx(TIME, abs=1e-6)
        assert blocks["red/state"].fields["position"][-1].tolist() == [399, 0, 1]
        assert blocks["red/vicon.red.red"].fields["header.frame_id"][0] == "world"
        assert "cut off" not in notes and "Guessed that red has its pose in /vicon/red/red" in notes


@pytest.mark.parametrize(
    ("form", "compression"), [("bag", None), ("bag", "BZ2"), ("db3", None), ("mcap", None)]
)
@pytest.mark.parametrize("harm", ["cut", "zeros"])
def test_a_harmed_bag_gives_what_comes_before_and_says_so(tmp_path, form, compression, harm):
    path = written(tmp_path / "run", form, compression)
    content = path.read_bytes()
    kept = len(content) * 7 // 10 // 4096 * 4096 if form == "db3" else len(content) * 7 // 10
    path.write_bytes(content[:kept] + (bytes(len(content) - kept) if harm == "zeros" else b""))
    blocks, notes = read(path)
    x = blocks["red/vicon.red.red"].fields["pose.position.x"]
    assert 50 < len(x) < 400 and x[:-1].tolist() == list(range(len(x) - 1))
    assert "cut off" in notes


def test_a_bag_in_several_files_is_one_run(tmp_path):
    messages = flight(store=OLD_STORE)
    for number, part in ((9, messages[:100]), (10, messages[100:])):
        write_bag(tmp_path / f"run_{number}.bag", part, "bag")
    assert read(tmp_path)[0]["red/state"].fields["position"][:, 0].tolist() == list(range(400))


@pytest.mark.parametrize(
    ("stamps", "expected", "said"),
    [
        (0 * TIME, TIME + 0.01, "stamps are zero"),
        (0 * TIME + 5, TIME + 0.01, "another clock"),
        (TIME - 4, TIME + 0.01, "another clock"),
        (np.where(np.arange(400) == 7, 0, TIME), TIME + 0.01 * (np.arange(400) == 7), "stamps are zero"),
    ],
)
def test_stamps_that_cannot_be_trusted_give_way_to_the_bags_time(tmp_path, stamps, expected, said):
    blocks, notes = read(write_bag(tmp_path / "run", flight() + flight("/blue/pose", stamps)))
    assert blocks["blue/state"].time == pytest.approx(expected, abs=1e-6) and said in notes


def test_in_a_simulation_a_topic_with_no_stamps_joins_the_simulated_clock(tmp_path):
    slow = 100 + (TIME - START) / 2
    blocks, _ = read(write_bag(tmp_path / "run", flight(stamps=slow) + flight("/blue/pose", 0 * TIME)))
    assert blocks["red/state"].time == pytest.approx(slow) == blocks["blue/state"].time


@pytest.mark.parametrize(
    ("topics", "vehicles"),
    [
        (["/chaser/pose", "/target/pose", "/chaser/goal_pose", "/chaser/target_pose"], {"chaser", "target"}),
        (["/vrpn_client_node/A/pose", "/A/odom", "/mocap/B"], {"A", "B"}),
        (["/robot_1_pose", "/robot_2_pose"], {"robot_1", "robot_2"}),
        (["/odom", "/amcl_pose", "/goal_pose"], {"odom"}),
    ],
)
def test_vehicles_are_named_from_their_topics(tmp_path, topics, vehicles):
    blocks, _ = read(write_bag(tmp_path / "run", [one for topic in topics for one in flight(topic)[:5]]))
    assert {block.vehicle for block in blocks.values() if block.packet == "state"} == vehicles
    assert len(blocks) == len(topics) + len(vehicles)


def test_tf_gives_the_bodies_in_a_fixed_frame_and_not_their_parts(tmp_path):
    edges = [("world", "a/base_link", (1, 2, 3)), ("world", "b", (4, 5, 6)), ("b", "wheel7", (0, 0, 1))]
    blocks, _ = read(
        write_bag(tmp_path / "run", [("/tf", time, transforms(time, *edges)) for time in TIME[:9]])
    )
    states = {
        one.vehicle: one.fields["position"][0].tolist() for one in blocks.values() if one.packet == "state"
    }
    assert states == {"a": [1, 2, 3], "b": [4, 5, 6]}
    assert blocks["a/tf.wheel7"].fields["transform.translation.z"].tolist() == [1] * 9


def test_poses_in_different_frames_are_not_related_in_silence(tmp_path):
    messages = flight("/a/odom", frame="a/odom") + flight("/b/odom", frame="b/odom")
    assert "frames a/odom, b/odom are one" in read(write_bag(tmp_path / "run", messages))[1]


def test_custom_types_come_from_the_bag_or_from_msg_files_and_the_rest_is_listed(tmp_path):
    messages = [
        ("/health", time, health(time, [1.5, 2.5][: n % 3], 2**60 + n)) for n, time in enumerate(TIME[:3])
    ]
    path = write_bag(tmp_path / "run", [*messages, ("/camera", START, image(START)), *flight()])

    def check(blocks):
        fields = blocks["red/health_"].fields
        np.testing.assert_equal(fields["tanks[1].bar"], [np.nan, np.nan, 2.5])
        assert fields["tanks[0].name"].tolist() == ["", "tank 1.5", "tank 1.5"]
        assert fields["count"].tolist() == [2**60, 2**60 + 1, 2**60 + 2]
        assert fields["valves"][0].tolist() == [1, 0, 1] and fields["source_"][0] == 7

    blocks, notes = read(path)
    check(blocks)
    assert "Left out /camera: images" in notes
    with closing(sqlite3.connect(path)) as base:
        base.execute("DROP TABLE message_definitions")
    assert "Left out /health: the bag does not define lab/msg/Health" in read(path)[1]
    (folder := tmp_path / "lab" / "msg").mkdir(parents=True)
    for name in ("package.xml", "CMakeLists.txt"):
        (folder.parent / name).write_text("not a log")
    for kind, text in CUSTOM.items():
        (folder / f"{kind.rpartition('/')[2]}.msg").write_text(f"# ünits\r\n{text}", encoding="utf-8-sig")
    check(read(path, folder.parent)[0])
    (folder / "Tank.msg").write_text("float64 bar\nfloat64 other\nstring name")
    assert "/health: left out 2 messages that do not fit" in read(path, folder)[1]


def test_a_map_joins_topics_by_time_and_leaves_a_silence_as_a_gap(tmp_path):
    other = flight("/blue/pose", TIME[:200:2] + 0.004, TIME[:200:2], y=5.0)
    path = write_bag(tmp_path / "run", flight() + other)
    columns = '["/vicon/red/red/pose/position/x", "blue/pose:pose.position.y"]'
    (tmp_path / "map.toml").write_text(f"[vehicles.both]\nstate.position = {columns}")
    state = read(path, layout=load_map(str(tmp_path / "map.toml")))[0]["both/state"]
    assert state.fields["position"][[0, -1], :2].tolist() == [[0, 5], [201, 5]]
    (tmp_path / "map.toml").write_text('[vehicles.both]\nstate.position = ["position.x", "position.y"]')
    with pytest.raises(UserError, match="Give all of the name"):
        read(path, layout=load_map(str(tmp_path / "map.toml")))
