"""The three-joint arm under a controller that takes trajectories and goals, without ROS."""

from functools import cache

import numpy as np

from lpvdpc_ros.runtime.records import SECOND
from support import arm
from support.arm import DT, JOINTS, POSE, Arm, Controlled
from support.trajectories import request, trajectory

NOW = 1000.0  # seconds, on the node's clock at the first sample
record = cache(arm.record)


class Followed(Controlled):
    """An arm that is being controlled, and takes goals. Its stamps are `period` apart."""

    def __init__(self, interface="velocity", data=None, plant=None, **changes):
        self.period, self.lost = DT, ()
        changes = {"reference": POSE, **changes}
        super().__init__(plant or Arm(interface), data or record(interface), **changes)
        self.follower = self.supervisor.reader.follower
        self.follower.clock = lambda: round((NOW + DT * (len(self.poses) - 1)) * SECOND)
        self.run(30)

    def _answer(self, sample, now):
        if sample.index in self.lost:
            return ()
        sample.stamp = round(sample.index * self.period * SECOND)
        return super()._answer(sample, now)

    def send(self, *points, names=JOINTS, stamp=0.0, topic=False, **tolerances):
        message, follower = trajectory(names, *points, stamp=stamp), self.follower
        if topic:
            goal = follower.admission.of_trajectory(message, follower.state(), follower.clock())
        else:
            asked = request(message, **tolerances)
            goal = follower.admission.of_request(asked, follower.state(), follower.clock())
        goal.causes, goal.progress = [], []
        goal.on_end = lambda _, cause: goal.causes.append(cause)
        goal.on_progress = goal.progress.append
        follower.submit(goal)
        return goal

    def finish(self, goal):
        """Run until the goal has ended, and return the seconds that this took."""
        start = len(self.poses)
        while goal.ending is None and len(self.poses) < start + 1000:
            self.run(1)
        return (len(self.poses) - start - 1) * DT

    def references(self, count):
        """Return the present row of the reference, at each of the last ticks."""
        return np.array([t.sample.reference[: len(t.sample.y)] for t in self.ticks[-count:]])
