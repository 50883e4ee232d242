"""The action `~/follow_joint_trajectory`. Importing it needs `control_msgs`."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.task import Future

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.nodes.process import NodeProcess
from lpvdpc_ros.nodes.transport.bulk import collector_paused, discard
from lpvdpc_ros.nodes.transport.conversions import doubles, set_time
from lpvdpc_ros.runtime.control.trajectories.follower import Follower
from lpvdpc_ros.runtime.control.trajectories.goal import Ending, Goal, Progress
from lpvdpc_ros.runtime.records import SECOND

Result = FollowJointTrajectory.Result
# For the other endings, joint_trajectory_controller gives INVALID_GOAL too.
_CODES = {
    Ending.ARRIVED: Result.SUCCESSFUL,
    Ending.CANCELLED: Result.SUCCESSFUL,
    Ending.OFF_PATH: Result.PATH_TOLERANCE_VIOLATED,
    Ending.NOT_ARRIVED: Result.GOAL_TOLERANCE_VIOLATED,
}
_FEEDBACK = 0.05  # seconds between messages, at least
_LAST_RESULT = 1.0  # seconds that the end of the process waits for a result to be made
_SENDING = 0.1  # seconds for rclpy to send it then, of which it gives no sign


class _Server(ActionServer):
    """Pauses the garbage collector from taking a request until it has been dealt with."""

    def take_data(self) -> Any:
        with ExitStack() as stack:
            stack.enter_context(collector_paused())
            return super().take_data(), stack.pop_all()

    async def execute(self, taken: Any) -> None:
        data, pause = taken
        with pause:
            await super().execute(data)


class TrajectoryAction:
    """Runs in the executor's thread. `follower` returns the one in charge, or raises DpcError."""

    def __init__(self, process: NodeProcess, follower: Callable[[], Follower]) -> None:
        self._process, self._follower = process, follower
        self._checked: tuple[Follower, Goal]  # from `_check` to the `_start` that follows it
        self._open: dict[bytes, tuple[Follower, Goal, Any]] = {}  # the goals without a result
        self._feedback_due = self._sent = 0.0
        self._server = _Server(
            process.node,
            FollowJointTrajectory,
            "~/follow_joint_trajectory",
            self._result,
            goal_callback=self._check,
            handle_accepted_callback=self._start,
            cancel_callback=self._cancel,
        )

    def close(self) -> None:
        """In the main thread, once every goal has ended: wait until the clients have been told."""
        deadline = time.monotonic() + _LAST_RESULT
        while (self._open or time.monotonic() < self._sent) and time.monotonic() < deadline:
            time.sleep(0.005)

    def _check(self, request: Any) -> Any:
        try:
            follower = self._follower()
            goal = follower.admission.of_request(request, follower.state(), follower.clock())
        except DpcError as error:
            self._process.log.error(f"A goal is rejected. {error}")  # The reply has no text.
            return GoalResponse.REJECT
        finally:
            discard(request.trajectory.points)
        self._checked = follower, goal
        return GoalResponse.ACCEPT

    def _start(self, handle: Any) -> None:
        (follower, goal), executor = self._checked, self._process.executor
        ended = Future(executor=executor)

        def on_end(ending: Ending, cause: str) -> None:
            ended.set_result((ending, cause))
            executor.wake()

        goal.on_progress, goal.on_end = partial(self._progress, handle), on_end
        self._open[_key(handle)] = follower, goal, ended
        handle.execute()
        follower.submit(goal)

    def _cancel(self, handle: Any) -> Any:
        if _key(handle) not in self._open:
            return CancelResponse.REJECT
        follower, goal, _ = self._open[_key(handle)]
        follower.cancel(goal)
        return CancelResponse.ACCEPT

    async def _result(self, handle: Any) -> Any:
        ending, cause = await self._open[_key(handle)][2]
        if ending is Ending.ARRIVED:
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
            self._process.log.warning(f"A goal is aborted. {cause}")
        self._sent = time.monotonic() + _SENDING
        del self._open[_key(handle)]
        return Result(error_code=_CODES.get(ending, Result.INVALID_GOAL), error_string=cause)

    def _progress(self, handle: Any, progress: Progress) -> None:
        """In the main thread."""
        if (now := time.monotonic()) >= self._feedback_due:
            self._feedback_due = now + _FEEDBACK
            self._process.executor.create_task(self._publish, handle, progress)

    def _publish(self, handle: Any, progress: Progress) -> None:
        if not handle.is_active:
            return
        feedback = FollowJointTrajectory.Feedback(joint_names=handle.request.trajectory.joint_names)
        feedback.header.stamp = self._process.node.get_clock().now().to_msg()
        if hasattr(feedback, "index"):  # Older releases have none.
            feedback.index = progress.point
        for point, values in (
            (feedback.desired, progress.desired),
            (feedback.actual, progress.actual),
            (feedback.error, progress.desired - progress.actual),
        ):
            point.positions, point.velocities, point.accelerations = map(doubles, values)
            set_time(point.time_from_start, round(progress.time * SECOND))
        handle.publish_feedback(feedback)


def _key(handle: Any) -> bytes:
    return bytes(handle.goal_id.uuid)
