"""Turn goals into the controller's reference, sample by sample, and see each to its end."""

import threading
from collections import deque
from collections.abc import Callable

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.controller import Controller
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.problem.limits import ChannelLimits
from lpvdpc_ros.runtime.config.parameters import ControllerParameters
from lpvdpc_ros.runtime.control.timeline import Timeline
from lpvdpc_ros.runtime.control.trajectories.admission import Admission
from lpvdpc_ros.runtime.control.trajectories.goal import Ending, Goal, Progress
from lpvdpc_ros.runtime.control.trajectories.joint_map import JointMap
from lpvdpc_ros.runtime.control.trajectories.motion import Motion
from lpvdpc_ros.runtime.control.trajectories.parabola import SAMPLES, SPEED_NOISE, fit
from lpvdpc_ros.runtime.control.trajectories.tolerances import breach
from lpvdpc_ros.runtime.records import SECOND, Sample, usable

_SETTLED = 0.02  # of an output's spread: this near, beyond the noise, it has arrived
_BRAKING = 0.5  # of the horizon, so that the plan sees the stand from the start
_INACTIVE = "The controller is not active."


class Follower:
    """The main thread calls `advance` before each plan, and `judge` after it.

    `state`, `admission`, `submit`, `cancel` and `hold` are for any thread. They only say what is
    wanted, and the next `advance` acts on it.

    Attributes:
        ready: set while the controller makes plans. Only then does it take goals.
        clock: the time in nanoseconds that the goals' stamps go by.
    """

    def __init__(
        self,
        reference: Timeline,
        controller: Controller,
        data: Dictionary,
        parameters: ControllerParameters,
    ) -> None:
        self._reference, self._dt = reference, controller.dt
        reference.on_set = self._give_way
        self.joints = JointMap(parameters, controller.n_y)
        self._recent: deque[Sample] = deque(maxlen=SAMPLES)
        preview = parameters.horizon * self._dt
        settled, noise = _SETTLED * data.y.std(axis=0), 3 * controller.noise.deviation
        self._near = np.array([settled + noise, settled / preview + noise * SPEED_NOISE / self._dt])
        self._braking = _BRAKING * preview
        # Unless it skips the rows within its delay, the controller has to get them that early.
        early = 0 if parameters.reference_on_time else parameters.delay
        self._ahead = (early + np.arange(parameters.horizon + parameters.delay)) * self._dt
        self.admission = self.prepare(parameters, controller.limits)
        self.ready = threading.Event()
        self.clock: Callable[[], int] = lambda: 0

        self._lock = threading.Lock()  # for `ready`, the next two, and the goals' endings
        self._goal: Goal | None = None  # the one that has not ended
        self._changed = False  # since the last `advance`
        self._why_not = _INACTIVE

        self._followed: Goal | None = None
        self._motion: Motion | None = None
        self._time = 0.0  # of the present sample, in seconds from the motion's zero
        self._origin = (0, 0.0)  # a sample's stamp, and its time
        self._led: set[int] = set()  # the joints whose reference is a trajectory's

    def prepare(self, parameters: ControllerParameters, limits: ChannelLimits) -> Admission:
        """Return the `admission` for other live parameters."""
        return Admission(self.joints, parameters, limits, self._near, self._dt)

    def state(self) -> Array:
        """Return the outputs' position and velocity, or say why no goal is taken now."""
        with self._lock:
            if not self.ready.is_set():
                raise DpcError(self._why_not)
            samples = self._recent.copy()
        return fit(samples, samples[-1].index, self._dt)[:2]

    def submit(self, goal: Goal) -> None:
        """Follow this goal from the next sample on, in place of any other."""
        with self._lock:
            self._end(Ending.REPLACED, "Another trajectory has replaced it.")
            self._goal, self._changed = goal, True
            if not self.ready.is_set():
                self._end(Ending.STOPPED, self._why_not)
                self._changed = False

    def cancel(self, goal: Goal) -> None:
        """Brake, unless this goal has already ended."""
        self._finish(goal, Ending.CANCELLED, "It was cancelled.")

    def hold(self) -> None:
        """Brake, whatever the joints are following."""
        with self._lock:
            self._end(Ending.REPLACED, "An empty trajectory has stopped it.")
            self._changed = self.ready.is_set()

    def stop(self, reason: str) -> None:
        """End any goal, and take none until the controller plans again."""
        if not self.ready.is_set():
            return
        with self._lock:
            self.ready.clear()
            self._why_not = f"{_INACTIVE} {reason}"
            self._end(Ending.STOPPED, reason)
            self._changed = False
        self._followed = self._motion = None
        self._recent.clear()

    def advance(self, sample: Sample, steps: int) -> None:
        """Let `steps` samples pass, and give the reference its rows from this sample on."""
        if self._motion is not None:
            self._keep_time(sample, steps)
        if self._changed:
            with self._lock:
                goal, self._changed = self._goal, False
            self._begin(goal, sample)
        if (motion := self._motion) is not None:
            over = self._time >= motion.end
            values = motion.at(self._time + (self._ahead[:1] if over else self._ahead))
            self._lead(values)
            if over and self._followed is None:
                self._motion = None
        elif self._led and not self.ready.is_set() and usable(sample.y):
            # After a stop, the robot may be anywhere. What a trajectory wanted is out of date.
            pose = np.take(sample.y, self.joints.outputs)
            self._lead(np.array([[pose, np.zeros_like(pose)]]))

    def judge(self, sample: Sample) -> None:
        """Take a sample that the controller has planned from, and hold the goal to it."""
        self._recent.append(sample)
        if not self.ready.is_set():
            self.ready.set()
        goal, motion = self._followed, self._motion
        if goal is None or motion is None:
            return
        desired, actual = motion.at(np.array([self._time]))[0], self._actual(sample.index)
        actual[0] = np.take(sample.y, self.joints.outputs)
        times = goal.curve.points.times
        if goal.ending is None:
            shown = np.array([desired, actual])[:, :, goal.joints]
            shown[:, 0] -= goal.turns
            point = min(int(goal.curve.next_point(self._time)), len(times) - 1)
            goal.on_progress(Progress(self._time, point, *shown))

        tolerances, late = goal.tolerances, self._time - times[-1]
        if late < 0:
            if cause := breach(desired - actual, tolerances.path, self.joints.names):
                self._finish(goal, Ending.OFF_PATH, f"It has left the path. {cause}")
            return
        cause = breach(desired - actual, tolerances.goal, self.joints.names)
        if not (cause and goal.judged):
            self._finish(goal, Ending.ARRIVED, "")
            self._followed = None
        elif late >= tolerances.goal_time:
            if self.admission.envelope.kept_from(desired[0]):
                cause += " limits.y_margin keeps the plans away from that point."
            overdue = f"It has not arrived {tolerances.goal_time:g} s after its last point."
            self._finish(goal, Ending.NOT_ARRIVED, f"{overdue} {cause}")

    def _keep_time(self, sample: Sample, steps: int) -> None:
        """Count samples, which is free of the stamps' jitter, but stay within one of the stamps."""
        self._time += steps * self._dt
        stamp, time = self._origin
        if sample.stamp - stamp >= self._dt * SECOND / 2:  # Or the stamps tell no time.
            time += (sample.stamp - stamp) / SECOND
            self._time = min(max(self._time, time - self._dt), time + self._dt)

    def _begin(self, goal: Goal | None, sample: Sample) -> None:
        """Start a goal from the motion that was wanted, as far as the joints have followed that.

        Without a goal, they brake from where they are.
        """
        outputs, room = self.joints.outputs, self.admission.envelope.room
        state = np.array([np.take(self._reference.now(), outputs), np.zeros(len(outputs))])
        if self._motion is not None:
            ahead = self._motion.at(self._time + np.linspace(0, self._braking))
            state = ahead[0, :2]
            if goal is None:  # The way beyond was never checked for obstacles.
                room = ahead[:, 0].min(axis=0), ahead[:, 0].max(axis=0)
        moved = list((self._led or range(len(outputs))) if goal is None else goal.joints)
        self._led.update(moved)
        # In a hold, any distance that was left would push a blocked joint ever harder.
        near = 0.0 if goal is None else self._near[:, outputs]
        actual = self._actual(sample.index)[:2]
        state[:, moved] = np.clip(state, actual - near, actual + near)[:, moved]

        self._time = (self.clock() - goal.stamp) / SECOND if goal and goal.stamp else 0.0
        self._origin = sample.stamp, self._time
        self._motion = Motion(self._time, state[0], state[1], self._braking, room)
        self._followed = goal
        if goal is not None:
            goal.curve.lead_in(self._time, *state[:, goal.joints])
            self._motion.follow(goal.curve, goal.joints)

    def _actual(self, index: int) -> Array:
        """Return the joints' positions, velocities and accelerations."""
        fitted = fit(self._recent, index, self._dt)
        actual = fitted[:, self.joints.outputs]
        actual[1:, self.joints.with_speed] = fitted[:2, self.joints.speed_outputs]
        return actual

    def _lead(self, states: Array) -> None:
        self._reference.replace(self.joints.rows(self._reference.remaining[0], states))

    def _give_way(self) -> None:
        with self._lock:
            self._end(Ending.REPLACED, "A reference has replaced it.")
            self._changed = False
        self._followed = self._motion = None
        self._led.clear()

    def _finish(self, goal: Goal, ending: Ending, cause: str) -> None:
        with self._lock:
            if goal is self._goal:
                self._end(ending, cause)
                self._changed = ending is not Ending.ARRIVED

    def _end(self, ending: Ending, cause: str) -> None:
        """With the lock held."""
        if (goal := self._goal) is not None:
            self._goal, goal.ending = None, ending
            goal.on_end(ending, cause)
