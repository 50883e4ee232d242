"""Tell when a robot's exploration has left its range because a drive was at its effort limit."""

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.plants.robot.robot import Robot
from lpvdpc_ros.runtime.collection.explorer import AT_ITS_LIMIT
from lpvdpc_ros.runtime.simulation.wiring import Simulation

_LAST_SECONDS = 0.5  # of the recording, in which the cause of its end is looked for


def blame_weak_drive(simulation: Simulation, problem: str) -> str:
    """Return a message to give in the place of the collector's `problem`, or nothing.

    The collector sees only commands and positions. The model knows what the drives had to do.
    """
    robot, file = simulation.plant, simulation.out / "dictionary.npz"
    explored = "data_collector" in simulation.nodes and f" {AT_ITS_LIMIT}, at " in problem
    if not (isinstance(robot, Robot) and explored and file.exists()):
        return ""
    data = Dictionary.load(file)
    count = max(2, round(_LAST_SECONDS / data.dt))
    poses, commands = data.y[-count:, : robot.n_y], data.u[-count:]
    weights = np.array([robot.mechanism.holding_effort(pose) for pose in poses])
    if overload := _overload(robot, weights):
        return (
            f"{overload} just to carry the weight. Correct that limit in the model if it is a "
            "placeholder, or else lighten the load, or narrow limits.y_min and limits.y_max."
        )
    if robot.options.interface == "effort":  # The collector has seen these efforts itself.
        return ""
    speeds = np.diff(poses, axis=0) / data.dt
    asked = [robot.servo_efforts(*each) for each in zip(poses[1:], speeds, commands)]
    if asked and (overload := _overload(robot, np.median(asked, axis=0)[None])):
        return (
            f"{overload} to follow its commands. Correct that limit in the model if it is a "
            "placeholder, or else lower excitation.speed."
        )
    return ""


def _overload(robot: Robot, efforts: Array) -> str:
    """Begin a sentence about the drive that falls shortest of these (samples, driven) efforts."""
    driven, commanded = robot.mechanism.driven, robot.options.interface == "effort"
    low, high = np.transpose(
        [each.effort_limits if commanded else each.strength for each in driven]
    )
    given = np.clip(efforts, low, high)
    lacking = np.abs(efforts - given) / np.maximum(np.abs(efforts), 1e-12)
    if not lacking.any():
        return ""
    worst = np.unravel_index(lacking.argmax(), lacking.shape)
    joint = driven[worst[1]]
    unit = "N" if joint.slides else "N m"
    return (
        f"The exploration stopped, because the drive of {joint.name} is at its effort limit of "
        f"{abs(given[worst]):.3g} {unit}. It needs {abs(efforts[worst]):.3g} {unit}"
    )
