"""What a simulation of a robot's model takes from the model, where the configuration is silent."""

import math

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.problem.limits import ChannelLimits, per_channel
from lpvdpc_ros.dpc.sizes import MAX_CHANNELS
from lpvdpc_ros.plants import Plant
from lpvdpc_ros.plants.robot.gains import SERVO_BANDWIDTH, least_gain, pd_gains, sample_poses
from lpvdpc_ros.plants.robot.robot import Robot
from lpvdpc_ros.runtime.collection.explorer import default_speed
from lpvdpc_ros.runtime.config import Values
from lpvdpc_ros.runtime.config.parameters import CollectorParameters, Schedule, parse_node

_TOP_SPEED = 1.5  # rad/s or m/s, of an exploring setpoint
_LAST_DWELL = 3.0  # seconds that a run goes on after its last reference, at least


def controller_defaults(robot: Robot) -> Values:
    """Return the file's limits, and the start pose as the reference."""
    if robot.n_y > MAX_CHANNELS:
        raise DpcError(
            f"The model has {robot.n_y} joints that move, and a controller takes {MAX_CHANNELS} at "
            f"most. Choose some with options.joints, from {', '.join(robot.joints)}."
        )
    y_min, y_max = np.transpose([(channel.low, channel.high) for channel in robot.outputs])
    limits = {"u_min": robot.u_min, "u_max": robot.u_max, "y_min": y_min, "y_max": y_max}
    if robot.options.interface == "position":
        # A servo would chase a leap of its command at full force, and overshoot.
        limits["du_max"] = _rated_speeds(robot)[: robot.n_u] * robot.dt
    values: Values = {
        f"limits.{name}": bound.tolist()
        for name, bound in limits.items()
        if np.isfinite(bound).any()
    }
    values["reference"] = robot.state[: robot.n_y].tolist()
    if robot.options.interface == "position":
        values["safety.mode"] = "hold"
    return values


def tuning_defaults(plant: Plant) -> Values:
    """Return what a controller that is to be tuned takes from a model too: its rated speeds."""
    if not isinstance(plant, Robot) or np.isinf(rated := _rated_speeds(plant)).all():
        return {}
    return {"limits.speed_max": rated.tolist()}


def default_steps(schedule: Schedule, dt: float) -> int:
    """Return the ticks that give the last reference as long as any other."""
    times = schedule.times or (0.0,)
    return math.ceil((times[-1] + max([_LAST_DWELL, *np.diff(times)])) / dt - 1e-9)


def exploring_defaults(robot: Robot, collector: Values) -> Values:
    """Return a speed and a start that suit the joints. Refuse a missing range or gains."""
    parameters = parse_node("data_collector", collector)
    low, high = _output_limits(robot, parameters)
    endless = [name for name, width in zip(robot.joints, high - low) if math.isinf(width)]
    if endless and robot.n_u == robot.n_y:
        raise DpcError(
            f"There is no range to explore for {', '.join(endless)}. Give the controller "
            f"limits.y_min and limits.y_max, with a value for each of {', '.join(robot.joints)}."
        )
    if robot.options.interface != "position" and not parameters.feedback.gain:
        raise DpcError(
            f"To explore through the {robot.options.interface} interface, the collector needs PD "
            f"gains. {_suggest_gains(robot, parameters)}"
        )
    stated = ChannelLimits(parameters.limits, np.ones(robot.n_u), np.ones(robot.n_y)).speed_max
    speed_max = np.minimum(stated, _rated_speeds(robot))
    usual = default_speed(np.where(high > low, high - low, np.inf), speed_max, robot.dt)
    values: Values = {"excitation.speed": np.minimum(usual, _TOP_SPEED).tolist()}
    if robot.options.interface != "position":
        values["safety.mode"] = "feedback"  # It begins from the input that carries the weight.
    return values


def advice_after_stop(plant: Plant, collector: Values) -> str:
    """Return what a model adds to the message of an exploration that ended early, or nothing."""
    if not isinstance(plant, Robot) or plant.options.interface == "position":
        return ""
    parameters = parse_node("data_collector", collector)
    if parameters.excitation.kind != "explore":
        return ""
    if plant.options.interface == "effort" and _has_suggested_gains(plant, parameters):
        return f"\nYour gains are as high as the model allows. {_allow_higher_gains(plant, 1.0)}"
    return f"\nCompare your gains. {_suggest_gains(plant, parameters)}"


def advice_after_tuning(plant: Plant) -> str:
    """Return what a model adds to the message that no controller was found, or nothing."""
    if (
        not isinstance(plant, Robot)
        or any(plant.options.encoder_step)
        or plant.options.sensor_noise
    ):
        return ""
    return (
        " The model's encoders are exact, which can mislead the tuner. Set options.encoder_step "
        "to the real ones' resolution, such as [0.0001]."
    )


def _suggest_gains(robot: Robot, collector: CollectorParameters) -> str:
    """Return PD gains to explore with, as lines for a parameter file, and what they cannot do."""
    driven, passive = robot.joints[: robot.n_u], robot.joints[robot.n_u :]
    lines = [
        "These suit the model, in the controller's section:",
        f"    feedback:  # {', '.join(driven)}",
    ]
    if robot.options.interface == "velocity":
        gain = np.full(robot.n_u, 0.3 / (_latency(robot) + 1 / SERVO_BANDWIDTH))
        lines += [f"      gain: {_listed(gain)}"]
    else:
        poses = sample_poses(robot.mechanism, *_output_limits(robot, collector))
        gain, damping = pd_gains(robot.mechanism, poses, _latency(robot))
        lines += [f"      gain: {_listed(gain)}", f"      damping: {_listed(damping)}"]
        shortfall = least_gain(robot.mechanism, poses) / gain
        if weak := [name for name, times in zip(driven, shortfall) if times > 1]:
            lines += [
                f"They may be too weak for the weight or the friction at {', '.join(weak)}, but "
                "with so little inertia higher ones would ring. "
                + _allow_higher_gains(robot, shortfall.max())
            ]
    if passive:
        lines += [
            f"They do not hold {', '.join(passive)}. If that falls over, give each input a gain "
            "and a damping for every output, row by row."
        ]
    return "\n".join(lines)


def _has_suggested_gains(robot: Robot, collector: CollectorParameters) -> bool:
    """Tell whether the suggestion would only repeat the gains, which it gives to two digits."""
    poses = sample_poses(robot.mechanism, *_output_limits(robot, collector))
    suggested = np.concatenate(pd_gains(robot.mechanism, poses, _latency(robot)))
    stated = [*collector.feedback.gain, *collector.feedback.damping]
    fully_driven = robot.n_u == robot.n_y
    return fully_driven and len(stated) == len(suggested) and np.allclose(stated, suggested, 0.1)


def _allow_higher_gains(robot: Robot, shortfall: float) -> str:
    """Say how to get gains that are safely above `shortfall` times the present ones."""
    # The gains may grow with the square of the sample rate.
    shorter = robot.dt / math.sqrt(2 * shortfall)
    return (
        "Models often leave out the motors' rotors: set options.rotor_inertia (without a data "
        "sheet, try 0.005 kg m² per N m of the joint's torque), or shorten the sample time to "
        f"{shorter:.1g} s. Then run this again without gains, to get new ones."
    )


def _latency(robot: Robot) -> float:
    return robot.dt * (1 + robot.options.delay)


def _rated_speeds(robot: Robot) -> Array:
    return np.array([max(map(abs, joint.speed_limits)) for joint in robot.mechanism.joints])


def _output_limits(robot: Robot, collector: CollectorParameters) -> tuple[Array, Array]:
    return (
        per_channel("limits.y_min", collector.limits.y_min, robot.n_y, -np.inf),
        per_channel("limits.y_max", collector.limits.y_max, robot.n_y, np.inf),
    )


def _listed(values: Array) -> str:
    """Spell numbers to two digits, in a way that YAML reads as floats."""
    rounded = (float(f"{value:.2g}") for value in values)
    return f"[{', '.join(np.format_float_positional(value, trim='0') for value in rounded)}]"
