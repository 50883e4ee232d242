"""Hold the signals and the safety mode to what the driver's own parameters say."""

from collections.abc import Mapping
from typing import Any

from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.runtime.config.parameters import DrivingParameters
from lpvdpc_ros.runtime.safety.joint_order import JointOrder
from lpvdpc_ros.runtime.safety.joints import left_to_the_node, outputs_by_joint

_MOVING_END = "allow_nonzero_velocity_at_trajectory_end"
#: The parameters to ask a driver for, by the names that ros2_controllers gives them.
ASKED = ("joints", "allow_partial_joints_goal", "cmd_timeout", "constraints.goal_time", _MOVING_END)
#: The values of those that each subscriber to a command topic has, by the name of its node.
Answers = Mapping[str, Mapping[str, Any]]


class DriverChecks:
    """Building it refuses what no driver could take. `data` is the controller's dictionary."""

    def __init__(self, parameters: DrivingParameters, data: Dictionary | None) -> None:
        self.ignore = parameters.safety.ignore
        self._signals = signals = parameters.signals
        self._driver_holds = parameters.safety.mode == "driver"
        wanted = signals.y and "joint_order" not in self.ignore
        self._order = JointOrder(parameters, data) if wanted else None
        measured = outputs_by_joint(signals, "position")
        for topic in {signal.topic for signal in signals.commanded} if self._driver_holds else ():
            if lacking := [j for j in left_to_the_node(signals, topic) if j not in measured]:
                raise DpcError(
                    f"A torque in a trajectory's point needs the joint's position beside it. Add "
                    f"that of {lacking[0]} to signals.y, as /joint_states:position[{lacking[0]}]."
                )

    def check(self, topic: str, answers: Answers, dt: float) -> list[str]:
        """Raise DpcError if a node must not start on this command topic, or return warnings."""
        warnings = []
        for node, values in answers.items():
            if self._order is not None and _are_names(values.get("joints")):
                partial = values.get("allow_partial_joints_goal") is True
                warnings += self._order.check(topic, node, list(values["joints"]), partial)
            if values.get(_MOVING_END) is False and left_to_the_node(self._signals, topic):
                raise DpcError(
                    f"{node} would reject every command while a joint moves. Set its "
                    f"{_MOVING_END} to true."
                )
        if self._driver_holds:
            warnings += _check_timeouts(topic, answers, dt)
        return warnings


def _check_timeouts(topic: str, answers: Answers, dt: float) -> list[str]:
    rests = "safety.mode driver rests on the driver's cmd_timeout"
    timeouts = {node: _number(values.get("cmd_timeout")) for node, values in answers.items()}
    known = {node: seconds for node, seconds in timeouts.items() if seconds is not None}
    if not known:
        return [
            f"{rests}, which cannot be read from {', '.join(answers) or f'the driver on {topic}'}. "
            f"Unless it has a timeout of its own, the last command stays on after every stop."
        ]
    warnings = []
    for node, seconds in known.items():
        goal_time = _number(answers[node].get("constraints.goal_time")) or 0.0
        if not seconds > 0:
            raise DpcError(
                f"{rests}, which is off in {node}, so the last command would stay on for ever. "
                f"Set it to {2.5 * dt:g}, and start that controller again."
            )
        if seconds <= goal_time:
            raise DpcError(
                f"{rests}, but {node} ignores its {seconds:g} s, because constraints.goal_time is "
                f"{goal_time:g} s. Set that to 0, and start that controller again."
            )
        if seconds <= dt:
            warnings.append(
                f"The cmd_timeout of {node} is {seconds:g} s, so it runs out between two "
                f"commands. Set it to {2.5 * dt:g}."
            )
    return warnings


def _number(value: Any) -> float | None:
    return float(value) if isinstance(value, int | float) and not isinstance(value, bool) else None


def _are_names(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(each, str) for each in value)
