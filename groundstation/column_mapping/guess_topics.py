"""A column map from the types and names of ROS and PX4 topics."""

import re
from dataclasses import dataclass
from typing import Any

from groundstation.column_mapping.column_map import ColumnMap
from groundstation.column_mapping.headings import word_set
from groundstation.column_mapping.topics import TopicLog
from groundstation.errors import listing
from groundstation.files.toml import convert

_POSES = {  # by type: where its position and attitude are
    "PoseStamped": ("pose.position", "pose.orientation"),
    "Odometry": ("pose.pose.position", "pose.pose.orientation"),
    "PoseWithCovarianceStamped": ("pose.pose.position", "pose.pose.orientation"),
    "TransformStamped": ("transform.translation", "transform.rotation"),
    "Pose": ("position", "orientation"),
}
_TRACKERS = word_set("vrpn mocap vicon optitrack qualisys natnet truth gt")
_FILLERS = _TRACKERS | word_set(
    "amcl base client combined ekf est estimate estimated filtered fmu footprint global ground link loc "
    "local localization mavros model node odom odometry out pose position raw ros slam stamped state tf "
    "transform vehicle vision visual wheel"
)
_GOALS = word_set("cmd command desired goal initialpose ref reference setpoint waypoint")
_FIXED_FRAMES = _TRACKERS | {"world", "map", "odom", "earth", "origin"}


@dataclass
class _Source:
    topic: str
    owner: str  # empty if the topic names none
    rank: tuple[int, int]  # the greatest is used
    vehicle: dict[str, Any]


def infer_topic_map(log: TopicLog, name: str, notes: list[str], owner: str = "") -> ColumnMap:
    """Each owner that the topics name is a vehicle. If they name none, there is one, called `owner`."""
    sources = [one for topic in log.topics if (one := _ros_pose(log, topic) or _px4_pose(log, topic))]
    sources.sort(key=lambda one: (one.rank, not one.owner), reverse=True)
    owned = [one for one in sources if one.owner]
    chosen: dict[str, _Source] = {}
    for source in owned if len({one.owner for one in owned}) > 1 else sources[:1]:
        chosen.setdefault(source.owner or owner or _name_of(source.topic), source)
    vehicles = {name: source.vehicle for name, source in chosen.items()}
    for vehicle, source in chosen.items():
        turned = ", turned from north-east-down to east-north-up" if "frame" in source.vehicle else ""
        notes.append(f"Guessed that {vehicle} has its pose in {source.topic}{turned}")
        notes += _invalid(log, source.topic)
    if others := [one.topic for one in sources if one not in chosen.values()]:
        notes.append(f"Guessed that these poses are of no further vehicle: {listing(others)}")
    if not chosen:
        notes.append(f"Guessed no vehicle: no topic of {log.path} is of a type that holds a pose")
    if len(frames := {_frame_of(log, one.topic) for one in chosen.values()} - {""}) > 1:
        notes.append(f"Guessed that the frames {listing(sorted(frames))} are one; separations rest on that")
    content: dict[str, Any] = {"name": name, "vehicles": vehicles}
    if vehicles and all("frame" in one for one in vehicles.values()):
        content["frame"] = {one.pop("frame") for one in vehicles.values()}.pop()
    return convert(content, ColumnMap, str(log.path))


def _ros_pose(log: TopicLog, name: str) -> _Source | None:
    topic, words = log.topics[name], set(_words(name))
    package, _, kind = topic.kind.partition("/msg/")
    state: dict[str, Any]
    if package not in ("geometry_msgs", "nav_msgs") or words & _GOALS or name.startswith("/tf_static"):
        return None
    if kind == "Pose2D":
        state = {"position": [f"{name}:x", f"{name}:y"], "yaw": f"{name}:theta"}
    elif kind in _POSES:
        position, attitude = _POSES[kind]
        state = {"position": [f"{name}:{position}.{axis}" for axis in "xyz"]}
        state["attitude"] = [f"{name}:{attitude}.{axis}" for axis in "xyzw"]
    else:
        return None
    is_tf = "/tf/" in name
    if is_tf and (not set(_words(_frame_of(log, name))) & _FIXED_FRAMES or _words(name)[-1] in _FIXED_FRAMES):
        return None  # a part of a robot, or one fixed frame in another
    if "target" in words and "target" not in _words(_owner(name)):
        return None
    rank = 0 if is_tf else 1 + bool(words & _TRACKERS)
    return _Source(name, _owner(name), (rank, topic.rows), {"state": state})


def _px4_pose(log: TopicLog, name: str) -> _Source | None:
    found = re.fullmatch(r"(.*?)vehicle_(local_position|odometry)(_v\d+)?", name)
    if not found:
        return None

    def columns(topic: str, *fields: str) -> list[str] | None:
        for own in (one for one in log.topics if re.fullmatch(rf"{prefix}{topic}(_v\d+)?", one)):
            if set(names := [f"{own}:{field}" for field in fields]) <= known:
                return names
        return None

    known, prefix = set(log.names), re.escape(found[1]).replace("/out/", "/(in|out)/")
    listed = [f"position[{n}]" for n in range(3)]
    own, attitude = f"vehicle_{found[2]}", [f"q[{n}]" for n in (1, 2, 3, 0)]
    if not (position := columns(own, *"xyz") or columns(own, *listed)):
        return None
    state = {
        "position": position,
        "velocity": columns(own, "vx", "vy", "vz") if found[2] != "odometry" else None,
    }
    state["attitude"] = columns(own, *attitude) or columns("vehicle_attitude", *attitude)
    state["rate"] = columns("vehicle_angular_velocity", *(f"xyz[{n}]" for n in range(3)))
    vehicle: dict[str, Any] = {"frame": "ned", "state": {key: one for key, one in state.items() if one}}
    goal = columns("vehicle_local_position_setpoint", *"xyz") or columns("trajectory_setpoint", *listed)
    if goal := goal or columns("trajectory_setpoint", *"xyz"):
        vehicle["reference"] = {"position": goal}
        if turn := columns("vehicle_attitude_setpoint", *(f"q_d[{n}]" for n in (1, 2, 3, 0))):
            vehicle["reference"]["attitude"] = turn
    if battery := columns("battery_status", "voltage_v"):
        vehicle["health"] = {"battery": battery[0]}
    return _Source(name, _owner(name), (int(found[2] != "odometry"), log.topics[name].rows), vehicle)


def _invalid(log: TopicLog, name: str) -> list[str]:
    topic = log.topics[name]
    count = int((topic.read("xy_valid") == 0).sum()) if "xy_valid" in topic.widths else 0
    return (
        [f"{name} marks {count} of its {topic.rows} positions as not valid; they were kept"] if count else []
    )


def _frame_of(log: TopicLog, name: str) -> str:
    topic = log.topics[name]
    return str(topic.read("header.frame_id", 0, 1)[0]).strip("/") if "header.frame_id" in topic.widths else ""


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.casefold())


def _owner(topic: str) -> str:
    """The first step of its name that says more than what it is, or where it comes from."""
    steps = topic.strip("/").split("/")
    for place, step in enumerate(steps, 1):
        if own := [word for word in step.split("_") if word and word.casefold() not in _FILLERS]:
            is_last = place == len(steps) and not "".join(own).isdecimal()
            return "_".join(own) if is_last else step
    return ""


def _name_of(topic: str) -> str:
    steps = topic.strip("/").split("/")
    return steps[-1] if steps[0] == "tf" else steps[0]
