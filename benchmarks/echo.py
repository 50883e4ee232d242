"""The floor for a Python node: answer each JointState with a command, and compute nothing."""

import sys

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray


def main() -> None:
    rclpy.init()
    node = rclpy.create_node("echo", namespace=sys.argv[1])
    publisher = node.create_publisher(Float64MultiArray, "commands", 10)
    command = Float64MultiArray(data=[0.0])
    node.create_subscription(
        JointState, "joint_states", lambda _: publisher.publish(command), qos_profile_sensor_data
    )
    try:
        rclpy.spin(node)
    except ExternalShutdownException:
        return


if __name__ == "__main__":
    main()
