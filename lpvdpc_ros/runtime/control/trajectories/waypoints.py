"""Read the points of a `JointTrajectory`, whether rclpy or rosbags made it."""

from typing import Any, NamedTuple

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.sizes import MAX_MAGNITUDE
from lpvdpc_ros.runtime.records import SECOND

MAX_POINTS = 10_000
_FIELDS = ("positions", "velocities", "accelerations")


class Waypoints(NamedTuple):
    """A trajectory's points.

    Attributes:
        times: seconds from the trajectory's start.
        values: (points, 3, joints): positions, velocities and accelerations, or zero without them.
        depths: for each point, how many of those three it has.
    """

    times: Array
    values: Array
    depths: Array


def most_bytes(joints: int) -> int:
    """Return a size on the wire that no message of MAX_POINTS points for these joints exceeds."""
    arrays, length_and_padding, duration, header_and_names = 4, 8, 8, 65_536
    return MAX_POINTS * (arrays * (length_and_padding + 8 * joints) + duration) + header_and_names


def seconds(duration: Any) -> float:
    return float(duration.sec + duration.nanosec / SECOND)


def read_waypoints(message: Any) -> Waypoints:
    """Return the points of a message that has some, or refuse them with the cause."""
    names, count = message.joint_names, len(message.points)
    if count > MAX_POINTS:
        raise DpcError(f"It has {count:,} points, and the limit is {MAX_POINTS:,}.")
    if not names or not count:
        raise DpcError(f"It has no {'points' if names else 'joint_names'}.")
    times, depths = np.zeros(count), np.zeros(count, dtype=int)
    values = np.zeros((count, len(_FIELDS), len(names)))
    for k, point in enumerate(message.points):
        times[k] = seconds(point.time_from_start)
        for order, field in enumerate(_FIELDS):
            numbers = getattr(point, field)
            if order and not len(numbers):
                continue
            if len(numbers) != len(names):
                raise DpcError(f"Point {k} has {len(numbers)} {field} for {len(names)} joint(s).")
            if depths[k] < order:
                raise DpcError(f"Point {k} has accelerations but no velocities.")
            values[k, order], depths[k] = numbers, order + 1
    if len(bad := np.argwhere(~(np.abs(values) <= MAX_MAGNITUDE))):
        k, order, j = bad[0]
        raise DpcError(
            f"Point {k} has {values[k, order, j]} in {_FIELDS[order]}, for {names[j]}. It needs a "
            f"finite number."
        )
    if times[0] < 0:
        raise DpcError(f"Point 0 has a negative time_from_start, {times[0]:g} s.")
    if len(early := np.flatnonzero(np.diff(times) <= 0)):
        k = int(early[0])
        raise DpcError(
            f"The times are out of order: point {k + 1} is at {times[k + 1]:.9g} s, and point {k} "
            f"at {times[k]:.9g} s. Each time_from_start must be later than the last."
        )
    return Waypoints(times, values, depths)
