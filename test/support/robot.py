"""A driver that knows nothing of lpvdpc_ros: two pendulums behind ros2_control's topics.

It publishes "joint_states", best effort and with the joints in changing order, and applies the
last "commands" for ever. A word on "fault" makes it misbehave.
"""

import argparse
import math
import random
import time

JOINTS = ("disc", "flap")


def advance(angle, speed, voltage, seconds):
    """Move a hanging, damped pendulum on, in steps of a millisecond."""
    steps = max(1, round(seconds / 0.001))
    for _ in range(steps):
        speed += seconds / steps * (-40.0 * math.sin(angle) - 4.0 * speed + 20.0 * voltage)
        angle += seconds / steps * speed
    return angle, speed


def main():
    import rclpy
    from rclpy.qos import qos_profile_sensor_data
    from sensor_msgs.msg import JointState
    from std_msgs.msg import Float64MultiArray, String

    parser = argparse.ArgumentParser()
    parser.add_argument("--namespace", default="/")
    parser.add_argument("--rate", type=float, default=200.0)
    parser.add_argument("--reliable", action="store_true")
    parser.add_argument("--best-effort-commands", action="store_true")
    parser.add_argument("--split", action="store_true", help="one message per joint")
    parser.add_argument("--verbose", action="store_true", help="print the disc's angle")
    options = parser.parse_args()

    rclpy.init()
    node = rclpy.create_node("robot", namespace=options.namespace, start_parameter_services=False)
    qos = 10 if options.reliable else qos_profile_sensor_data
    publisher = node.create_publisher(JointState, "joint_states", qos)
    states = dict.fromkeys(JOINTS, (0.0, 0.0))
    voltages = dict.fromkeys(JOINTS, 0.0)
    shuffler, period = random.Random(0), 1 / options.rate
    clock, fault, remaining = time.time_ns(), "", 0

    def on_fault(message):
        nonlocal clock, fault, remaining
        fault, _, count = message.data.partition(" ")
        remaining = int(count or 10**9)
        if fault == "rewind":
            clock -= 10**10

    def publish(names):
        message = JointState(name=names)
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(clock, 10**9)
        if fault != "empty":
            angles = [states.get(name, (7.0,))[0] for name in names]
            message.position = [math.nan] * len(names) if fault == "nan" else angles
        message.effort = [voltages.get(name, 0.0) for name in names]
        publisher.publish(message)

    def on_command(message):
        voltages.update(zip(JOINTS, message.data))
        if options.verbose:
            print(f"angle {states['disc'][0]:.4f} voltage {voltages['disc']:.4f}", flush=True)

    command_qos = qos_profile_sensor_data if options.best_effort_commands else 10
    node.create_subscription(Float64MultiArray, "commands", on_command, command_qos)
    node.create_subscription(String, "fault", on_fault, 10)
    executor = rclpy.executors.SingleThreadedExecutor()
    executor.add_node(node)
    due = time.monotonic()
    while rclpy.ok():
        due = max(due + period, time.monotonic() + period / 2)
        while (left := due - time.monotonic()) > 0:
            executor.spin_once(left)
        for name in JOINTS:
            states[name] = advance(*states[name], voltages[name], period)
        clock += round(period * 1e9)
        fault, remaining = fault if remaining else "", max(0, remaining - 1)
        names = shuffler.sample([*JOINTS, "idler"], 3)
        if fault != "silence":
            for part in [[name] for name in names] if options.split else [names]:
                publish(part)


if __name__ == "__main__":
    main()
