"""Trajectories and goals as a bag reader gives them, so that tests need no ROS."""

from types import SimpleNamespace

import numpy as np

from support.recordings import new


def duration(seconds, kind="Duration"):
    return new(f"builtin_interfaces/{kind}", *divmod(round(seconds * 1e9), 10**9))


def trajectory(names, *points, stamp=0.0):
    """Each point is its time, its positions, and then any velocities and accelerations."""
    messages = []
    for time, *fields in points:
        arrays = [np.array(field, dtype=float) for field in (*fields, (), (), (), ())[:4]]
        messages.append(new("trajectory_msgs/JointTrajectoryPoint", *arrays, duration(time)))
    header = new("std_msgs/Header", duration(stamp, "Time"), "")
    return new("trajectory_msgs/JointTrajectory", header, list(names), messages)


def tolerance(name, position=0.0, velocity=0.0, acceleration=0.0):
    return SimpleNamespace(
        name=name, position=position, velocity=velocity, acceleration=acceleration
    )


def request(message, path=(), goal=(), goal_time=0.0, multi_dof=(), components=()):
    """Return the fields of a FollowJointTrajectory goal."""
    return SimpleNamespace(
        trajectory=message,
        multi_dof_trajectory=SimpleNamespace(points=multi_dof),
        path_tolerance=path,
        goal_tolerance=goal,
        component_path_tolerance=components,
        component_goal_tolerance=(),
        goal_time_tolerance=duration(goal_time),
    )


def smooth(start, end, seconds, every=0.1):
    """Return points as a planner does: from the pose at time 0, with both derivatives."""
    start, way = np.array(start), np.subtract(end, start)
    shape = np.polynomial.Polynomial([0, 0, 0, 10, -15, 6], domain=[0, seconds], window=[0, 1])
    return [
        (t, start + way * shape(t), way * shape.deriv()(t), way * shape.deriv(2)(t))
        for t in np.linspace(0, seconds, round(seconds / every) + 1)
    ]


def for_rclpy(message):
    """Return what `trajectory` gave as a real message."""
    from builtin_interfaces.msg import Duration, Time
    from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

    real = JointTrajectory(joint_names=message.joint_names)
    real.header.stamp = Time(sec=message.header.stamp.sec, nanosec=message.header.stamp.nanosec)
    for point in message.points:
        time = Duration(sec=point.time_from_start.sec, nanosec=point.time_from_start.nanosec)
        names = ("positions", "velocities", "accelerations")
        arrays = {name: getattr(point, name).tolist() for name in names}
        real.points.append(JointTrajectoryPoint(**arrays, time_from_start=time))
    return real
