"""ROS 2, each test in a network of its own."""

import importlib.util
import json
import math
import os
import signal
import sqlite3
import subprocess
import time
from contextlib import closing, suppress
from dataclasses import astuple
from itertools import pairwise
from pathlib import Path

import h5py
import pytest
from msgspec.structs import replace

from groundstation.commanding import orders
from groundstation.commanding.orders import Order
from support.labs import alarms, ended
from support.product import ROOT, until
from support.testbeds import TABLE, written

RCLPY = os.environ.get("GROUNDSTATION_TEST_RCLPY", "")
pytestmark = [
    pytest.mark.slow,
    pytest.mark.own_network,
    pytest.mark.skipif(not importlib.util.find_spec("cyclonedds"), reason="it needs the extra `ros`"),
]
needs_rclpy = pytest.mark.skipif(not RCLPY, reason="set GROUNDSTATION_TEST_RCLPY to a Python that has rclpy")
MAPPED = """
[link]
kind = "ros2"
msg_files = ['MESSAGES']
targets.red = {}
[link.commands.setpoint]
topic = "/*/goal"
type = "geometry_msgs/PoseStamped"
fields.header.frame_id = "map"
fields."pose.position" = { x = "{goal.x}", y = "{goal.y}" }
fields.pose.orientation = { z = "{goal.qz}", w = "{goal.qw}" }
[link.commands.abort]
topic = "/*/valves"
type = "test_msgs/msg/Arrays"
fields.bool_values = [0, 1, 0]
fields.basic_types_values = [{}, { int16_value = -3 }, {}]
fields.alignment_check = 77
confirm = { channel = "red.status/basic_types_value.int32_value", equals = 77 }
repeat = 2
[link.commands.hold]
topic = "/nobody"
type = "std_msgs/msg/Empty"
[vehicles.red]
state.position = ["/vrpn_mocap/red/pose:pose.position.x", "/vrpn_mocap/red/pose:pose.position.y"]
health.battery = "/red/status:basic_types_value.float64_value"
thrusters.open = "/red/statsu:x"
"""


@pytest.fixture
def node():
    started = []

    def start(*before):
        command = [*before, RCLPY, "-P", ROOT / "tests/support/ros_node.py"]
        started.append(subprocess.Popen(command, stdout=subprocess.PIPE, text=True, start_new_session=True))
        return started[-1]

    yield start
    for one in started:
        with suppress(ProcessLookupError):
            os.killpg(one.pid, signal.SIGKILL)
        one.communicate()


@needs_rclpy
def test_with_no_map_poses_and_odometry_are_vehicles_and_a_node_may_come_back(node, linked):
    first, station = node(), linked(lab='[link]\nkind = "ros2"')
    until(lambda: station.latest("derived/blue_to_red/separation").get("distance") == 5)
    assert sorted(station.status.vehicles) == ["blue", "red"]
    assert until(
        lambda: [one for one in station.events if "test_msgs/msg/Nested is not defined" in one.message]
    )
    assert station.latest("blue/blue.odom")["pose.covariance"] == [0] * 36
    first.kill()
    until(lambda: "stale" in alarms(station))
    node()
    until(lambda: alarms(station) == {})


@needs_rclpy
def test_both_ways_with_custom_types(node, linked):
    robot = node()
    station = linked(lab=MAPPED.replace("MESSAGES", str(Path(RCLPY).parents[1] / "share/test_msgs")))
    until(lambda: station.latest("red/health").get("battery") == 12.5)
    assert "nothing has come on /red/statsu, but there is /red/status" in until(
        lambda: alarms(station).get("bridge-trouble")
    )
    station.await_uplink(vehicles=1)
    station.client.send(orders.setpoint("red", [1.5, 2.0], math.pi / 3))
    assert json.loads(robot.stdout.readline()) == [
        "map",
        1.5,
        2.0,
        pytest.approx(0.5),
        pytest.approx(0.75**0.5),
        True,
    ]
    station.client.send(Order("hold"))
    ended(station, 2)
    station.client.send(Order("abort"))
    assert [json.loads(robot.stdout.readline()) for _ in "12"] == [[[False, True, False], -3, 77]] * 2
    goal, hold, abort = ended(station, 3)
    assert (goal.stage, hold.stage, abort.stage) == ("unconfirmed", "failed", "completed")
    assert "no node subscribes to /nobody" in hold.remark


@needs_rclpy
def test_a_command_that_a_cut_held_back_is_not_delivered_late(node, linked):
    robot = node()
    station = linked(lab=MAPPED.replace("MESSAGES", str(Path(RCLPY).parents[1] / "share/test_msgs")))
    until(lambda: "bridge-trouble" in alarms(station))
    cut = "table ip cut { chain c { type filter hook input priority 0; ip protocol udp drop; }\n}"
    subprocess.run(["nft", "-f", "-"], input=cut, text=True, check=True)
    station.client.send(orders.setpoint("red", [1.1, 2.0], 0.0))
    assert ended(station)[0].stage == "unconfirmed"
    time.sleep(3.5)
    subprocess.run(["nft", "delete", "table", "ip", "cut"], check=True)
    time.sleep(4)
    station.client.send(orders.setpoint("red", [1.2, 2.0], 0.0))
    assert json.loads(robot.stdout.readline())[1] == 1.2


def joined():
    from cyclonedds.domain import Domain, DomainParticipant

    discovery = "<Discovery><ParticipantIndex>auto</ParticipantIndex></Discovery>"
    return Domain(0, f"<CycloneDDS><Domain>{discovery}</Domain></CycloneDDS>"), DomainParticipant(0)


def free_flyer_types():
    """By the lab's .msg files, written out here."""
    from cyclonedds.idl import make_idl_struct, types

    made, real = {}, types.float64

    def define(kind, **fields):
        package, name = kind.split("/")
        made[f"{package}/msg/{name}"] = make_idl_struct(f"{name}_", f"{package}::msg::dds_::{name}_", fields)
        return made[f"{package}/msg/{name}"]

    stamp = define("builtin_interfaces/Time", sec=types.int32, nanosec=types.uint32)
    header = define("std_msgs/Header", stamp=stamp, frame_id=str)
    point = define("geometry_msgs/Point", x=real, y=real, z=real)
    turn = define("geometry_msgs/Quaternion", x=real, y=real, z=real, w=real)
    define(
        "geometry_msgs/PoseStamped",
        header=header,
        pose=define("geometry_msgs/Pose", position=point, orientation=turn),
    )
    pose, twist = (
        define("ff_msgs/Pose2D", x=real, y=real, theta=real),
        define("ff_msgs/Twist2D", vx=real, vy=real, wz=real),
    )
    define(
        "ff_msgs/FreeFlyerStateStamped",
        header=header,
        state=define("ff_msgs/FreeFlyerState", pose=pose, twist=twist),
    )
    define("ff_msgs/ThrusterCommand", header=header, switches=types.array[bool, 8])
    define(
        "ff_msgs/ControllerMetrics",
        header=header,
        running_duty_cycles=types.array[real, 8],
        total_gas_time=real,
    )
    return made


def test_the_stanford_bag_played_into_the_shipped_link(lab_data, start_station):
    from cyclonedds.pub import DataWriter
    from cyclonedds.sub import DataReader
    from cyclonedds.topic import Topic

    (bag,) = lab_data.glob("ros/stanford-free-flyer/*.db3")
    with closing(sqlite3.connect(f"file:{bag}?immutable=1", uri=True)) as file:
        query = (
            "select name, type, timestamp, data from messages join topics on topic_id = topics.id order by 3"
        )
        kinds = free_flyer_types()
        rows = [row for row in file.execute(query) if row[1] in kinds]
    station, (_domain, participant) = start_station(None, "--link", "stanford-free-flyer"), joined()
    topics = {name: Topic(participant, f"rt{name}", kinds[kind]) for name, kind in {row[:2] for row in rows}}
    writers = {name: DataWriter(participant, topic) for name, topic in topics.items()}
    until(lambda: all(one.get_matched_subscriptions() for one in writers.values()))
    start = time.monotonic()
    for name, kind, stamp, content in rows:
        time.sleep(max(0.0, start + (stamp - rows[0][2]) / 4e9 - time.monotonic()))
        writers[name].write(kinds[kind].deserialize(content))
    (robot,) = station.status.vehicles
    until(lambda: station.latest(f"{robot}/health")["valve_time"] == pytest.approx(155.1658, abs=1e-4))
    assert station.latest(f"{robot}/reference")["position"][:2] == [0.5, 0.5]
    goals, valves = (
        DataReader(participant, topics[f"/{robot}/{one}"]) for one in ("ctrl/state", "commands/binary_thrust")
    )
    last = next(row for row in reversed(rows) if row[0].startswith("/vrpn_mocap"))

    def is_heard_for(seconds):
        for _ in range(50 * seconds):
            writers[last[0]].write(kinds[last[1]].deserialize(last[3]))
            time.sleep(0.02)

    is_heard_for(1)
    station.client.send(
        replace(orders.setpoint(robot, [1.0, 0.75], 0.5), override="the last pose is repeated")
    )
    assert astuple(until(goals.take)[0].state.pose) == (1.0, 0.75, 0.5)
    is_heard_for(1)
    assert station.latest(f"{robot}/reference")["position"][:2] == [1.0, 0.75]
    station.client.send(Order("abort"))
    assert list(until(valves.take)[0].switches) == [False] * 8
    with h5py.File(station.stop()) as file:
        position, on_time = (
            file[f"telemetry/{robot}/{one}"][:] for one in ("state/position", "thrusters/on_time")
        )
    assert len(position) == 6569 + 100 and position[0] == pytest.approx(
        [0.499828, 0.501317, 0.551323], abs=1e-6
    )
    assert len(on_time) == 3535 - 1


@needs_rclpy
def test_a_robot_on_another_computer_is_heard_only_if_the_file_names_the_interface(node, linked):
    far = "until ip link set far up 2>/dev/null; do sleep 0.1; done; ip address add 10.9.0.2/24 dev far; "
    far += 'ip link set lo up; ip route add default dev far; ROS_STATIC_PEERS=10.9.0.1 exec "$@"'
    robot = node("unshare", "--net", "sh", "-ec", far, "sh")
    until(lambda: Path(f"/proc/{robot.pid}/ns/net").readlink() != Path("/proc/self/ns/net").readlink())
    near = (
        f"ip link add eth0 type veth peer name far netns {robot.pid}; ip address add 10.9.0.1/24 dev eth0; "
    )
    subprocess.run(["sh", "-ec", f"{near}ip link set eth0 up; ip route add default dev eth0"], check=True)
    local = linked(local='[link]\nkind = "ros2"')
    wide = linked(wide='[link]\nkind = "ros2"\ninterface = "10.9.0.1"\ntopics = ["/vrpn_mocap/*"]')
    until(lambda: wide.latest("red/state"))
    time.sleep(5)
    assert (list(local.status.vehicles), list(wide.status.vehicles)) == ([], ["red"])
    node()
    until(lambda: local.latest("red/state"))


def test_a_topic_that_never_matches_is_reported(linked):
    from cyclonedds.core import Policy, Qos
    from cyclonedds.pub import DataWriter
    from cyclonedds.topic import Topic

    station, (_domain, participant) = linked(lab='[link]\nkind = "ros2"'), joined()
    topic = Topic(participant, "rt/odd/pose", free_flyer_types()["geometry_msgs/msg/PoseStamped"])
    _writer = DataWriter(participant, topic, Qos(Policy.Ownership.Exclusive))
    until(lambda: "/odd/pose is published, but never matches" in alarms(station).get("bridge-trouble", ""))


@needs_rclpy
def test_a_plan_is_streamed_to_a_node_with_none_of_it_lost(node, linked, tmp_path):
    written(tmp_path, TABLE.replace("3, 2, 0]", "3, 4, 0]"))
    link = MAPPED.replace("MESSAGES", str(Path(RCLPY).parents[1] / "share/test_msgs"))
    link = link.replace('fields.pose.orientation = { z = "{goal.qz}", w = "{goal.qw}" }', "")
    robot, station = node(), linked(lab=f'testbed = "table.toml"\n{link}')
    station.await_uplink(vehicles=1)
    until(
        lambda: (
            station.latest("red/info").get("plan") and station.latest("derived/red/mirror").get("velocity")
        )
    )
    steps = [{"kind": "move", "duration": 8}, {"kind": "hold", "duration": 1, "positions": [[1.02, 2, 0]]}]
    station.client.send(Order("load_plan", ("red",), {"name": "Nudge", "vehicles": ["red"], "steps": steps}))
    until(lambda: station.latest("red/info").get("plan") == "Nudge")
    station.client.send(Order("start", ("red",)))
    assert ended(station, 2)[1].stage == "completed"
    x = [json.loads(robot.stdout.readline())[1] for _ in range(85)]
    assert (x[0], x[-1]) == pytest.approx((1, 1.02), abs=1e-4) and x == sorted(x)
    assert max(after - before for before, after in pairwise(x)) < 4 * 1.5 * 0.02 / 80
