"""A robot on real rclpy, in an environment of its own. It prints what it is sent."""

import json

import rclpy
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from test_msgs.msg import Arrays, Nested

rclpy.init()
node, status = rclpy.create_node("robot"), Nested()
poses = node.create_publisher(PoseStamped, "/vrpn_mocap/red/pose", qos_profile_sensor_data)
odometry = node.create_publisher(Odometry, "/blue/odom", 10)
statuses = node.create_publisher(Nested, "/red/status", 10)
status.basic_types_value.float64_value = 12.5


def publish():
    pose, odom = PoseStamped(), Odometry()  # the second has no stamp
    pose.header.stamp = node.get_clock().now().to_msg()
    pose.pose.position.x, pose.pose.position.y = 1.0, 2.0
    odom.pose.pose.position.x, odom.pose.pose.position.y = 4.0, 6.0
    for publisher, message in ((poses, pose), (odometry, odom), (statuses, status)):
        publisher.publish(message)


def goal(message):
    place, turn = message.pose.position, message.pose.orientation
    age = node.get_clock().now().nanoseconds / 1e9 - message.header.stamp.sec
    print(json.dumps([message.header.frame_id, place.x, place.y, turn.z, turn.w, abs(age) < 5]), flush=True)


def valves(message):
    nested = message.basic_types_values[1].int16_value
    print(json.dumps([list(map(bool, message.bool_values)), nested, message.alignment_check]), flush=True)
    status.basic_types_value.int32_value = message.alignment_check


node.create_subscription(PoseStamped, "/red/goal", goal, 10)
node.create_subscription(Arrays, "/red/valves", valves, 10)
node.create_timer(0.02, publish)
rclpy.spin(node)
