"""The test robot's pendulum in lock step with a real controller process."""

import time

from support import robot
from support.graph import DT


class LockStep:
    def __init__(self, graph, **changes):
        from lpvdpc_ros.msg import Sample

        self._graph = graph
        self._statuses = graph.statuses()
        own = {"signals.y": [], "signals.u": [], "use_sim_time": True}
        self.controller = graph.run("controller", graph.robot_parameters(**own | changes))
        self._publisher = graph.publisher(Sample, "sample")
        self.state, self.u, self.index = (0.0, 0.0), 0.0, 0

    def step(self, **fields):
        """Send the present sample, with any fields replaced, and apply the answer."""
        from lpvdpc_ros.msg import Sample

        sample = Sample(**{"index": self.index, "y": [self.state[0]], "u": [self.u], **fields})
        sample.header.stamp.sec = self.index
        sent = -1.0

        def answered():
            nonlocal sent
            if time.monotonic() > sent + 0.2:
                sent = time.monotonic()
                self._publisher.publish(sample)
            return self._statuses and self._statuses[-1].sample.index == self.index

        self._graph.until(answered, f"an answer to sample {self.index}")
        answer = self._statuses[-1]
        self.u = answer.u[0] if answer.u else self.u
        self.state = robot.advance(*self.state, self.u, DT)
        self.index += 1
        return answer

    def run(self, ticks):
        return [self.step() for _ in range(ticks)]
