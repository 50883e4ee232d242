"""The polynomials between a trajectory's points, as `joint_trajectory_controller` has them."""

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.runtime.control.trajectories.waypoints import Waypoints

_POWERS = np.arange(6)


def _hermite(depth: int) -> Array:
    """Return the matrix from both ends' values to the coefficients of a polynomial over [0, 1].

    The polynomial meets the first `depth` of the position, velocity and acceleration at each end.
    """
    terms = [np.polynomial.Polynomial.basis(power) for power in range(2 * depth)]
    met = [(end, order) for end in (0, 1) for order in range(depth)]
    conditions = [[term.deriv(order)(end) for term in terms] for end, order in met]
    matrix = np.zeros((6, 6))
    matrix[: 2 * depth, [3 * end + order for end, order in met]] = np.linalg.inv(conditions)
    return matrix


_HERMITE = np.array([_hermite(depth) for depth in (1, 2, 3)])


class Curve:
    """Linear, cubic or quintic between two points, by what both carry. The last point holds.

    Segment k ends at point k. So segment 0 is the way to the first point, which `lead_in` lays.
    """

    def __init__(self, points: Waypoints) -> None:
        self.points = points
        times, values, depths = points
        self._starts = np.concatenate([times[:1], times])
        self._lengths = np.concatenate([[1.0], np.diff(times), [1.0]])
        self._coefficients = np.zeros((len(times) + 1, 6, values.shape[2]))
        self._coefficients[[0, -1], 0] = values[[0, -1], 0]
        self._coefficients[1:-1] = _coefficients(
            values[:-1], values[1:], np.diff(times), np.minimum(depths[:-1], depths[1:])
        )

    def lead_in(self, time: float, position: Array, velocity: Array) -> None:
        """Lead from this state to the first point, unless that is already due."""
        times, values, depths = self.points
        if time < times[0]:
            self._starts[0], self._lengths[0] = time, times[0] - time
            state = np.array([[position, velocity, np.zeros_like(position)]])
            self._coefficients[:1] = _coefficients(state, values[:1], self._lengths[:1], depths[:1])

    def next_point(self, times: Array | float) -> Array:
        """Return the first point that is still to come, or the number of points after the last."""
        return np.asarray(np.searchsorted(self.points.times, times, side="right"))

    def at(self, times: Array) -> Array:
        """Return the positions, velocities and accelerations, as (times, 3, joints)."""
        segments = self.next_point(times)
        lengths = self._lengths[segments, None]
        basis = np.zeros((len(times), 3, 6))
        basis[:, 0] = ((times - self._starts[segments])[:, None] / lengths) ** _POWERS
        basis[:, 1, 1:] = basis[:, 0, :-1] * _POWERS[1:] / lengths
        basis[:, 2, 1:] = basis[:, 1, :-1] * _POWERS[1:] / lengths
        return np.asarray(basis @ self._coefficients[segments])


def _coefficients(first: Array, second: Array, lengths: Array, depths: Array) -> Array:
    """Return (segments, 6, joints), for a time that runs from 0 to 1 in each segment."""
    scales = lengths[:, None, None] ** np.tile(np.arange(3), 2)[:, None]
    ends = np.concatenate([first, second], axis=1) * scales
    ends[:, ::3] -= first[:, :1]  # So a joint that stands still does so to the last digit.
    coefficients = _HERMITE[depths - 1] @ ends
    coefficients[:, 0] = first[:, 0]
    return np.asarray(coefficients)
