"""Bags as the writers of `rosbags` make them."""

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

CUSTOM = {
    "lab/msg/Tank": "float32 bar\nstring name",
    "lab/msg/Health": "std_msgs/Header header\nTank[] tanks\nint64 count\nbool[3] valves\nuint8 source",
}
STORE, OLD_STORE = get_typestore(Stores.LATEST), get_typestore(Stores.ROS1_NOETIC)
for store in (STORE, OLD_STORE):
    for kind, text in CUSTOM.items():
        store.register(get_types_from_msg(text, kind))


def make(kind, *values, store=STORE):
    return store.types[kind.replace("/", "/msg/")](*values)


def header(stamp, frame="world", store=STORE):
    time = make("builtin_interfaces/Time", int(stamp), round(stamp % 1 * 1e9))
    return make("std_msgs/Header", *[0] * (store is OLD_STORE), time, frame, store=store)


def _placed(kind, point, position):
    return make(kind, make(point, *position), make("geometry_msgs/Quaternion", 0, 0, 0, 1))


def pose(stamp, *position, frame="world", store=STORE):
    placed = _placed("geometry_msgs/Pose", "geometry_msgs/Point", position)
    return make("geometry_msgs/PoseStamped", header(stamp, frame, store), placed, store=store)


def transforms(stamp, *edges):
    """Each is a parent, a child and a position."""
    made = [
        make(
            "geometry_msgs/TransformStamped",
            header(stamp, parent),
            child,
            _placed("geometry_msgs/Transform", "geometry_msgs/Vector3", position),
        )
        for parent, child, position in edges
    ]
    return make("tf2_msgs/TFMessage", made)


def health(stamp, tanks, count):
    own = [make("lab/Tank", bar, f"tank {bar}") for bar in tanks]
    return make("lab/Health", header(stamp), own, count, np.array([1, 0, 1], bool), 7)


def image(stamp, size=12):
    return make("sensor_msgs/Image", header(stamp), 1, size, "mono8", 0, size, np.zeros(size, np.uint8))


def write_bag(path, messages, form="db3", compression=None):
    """`messages` have a topic, the bag's time and the message. Returns the file that holds them."""
    if form == "bag":
        writer, store, encode = rosbag1.Writer(path), OLD_STORE, OLD_STORE.serialize_ros1
        writer.chunk_threshold = 4000
        if compression:
            writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    else:
        plugin = rosbag2.StoragePlugin.MCAP if form == "mcap" else rosbag2.StoragePlugin.SQLITE3
        writer, store, encode = (
            rosbag2.Writer(path, version=9, storage_plugin=plugin),
            STORE,
            STORE.serialize_cdr,
        )
        if compression:
            writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        connections = {}
        for topic, time, message in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, message.__msgtype__, typestore=store)
            writer.write(connections[topic], round(time * 1e9), encode(message, message.__msgtype__))
    return path if form == "bag" else next(path.glob(f"*.{form}*"))
