"""The parameters of the four nodes, declared once."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.schema import Checked, describe, flatten, parse, setting
from lpvdpc_ros.dpc.settings import Floats, Scheduling, Settings
from lpvdpc_ros.dpc.sizes import MAX_HORIZON, MAX_MAGNITUDE, MAX_SAMPLES
from lpvdpc_ros.recordings.signals import Signal
from lpvdpc_ros.runtime.config.fixed_field import FixedField

Texts = tuple[str, ...]
MAX_STEPS = 1_000_000
#: What `safety.ignore` can name. docs/safety.md says what each rule does.
RULES = (
    "wild_samples",
    "frozen_sensors",
    "oscillation",
    "overspeed",
    "windup",
    "other_publishers",
    "listeners",
    "joint_order",
    "rehearsal",
)


def _numbers(help: str, low: float = -MAX_MAGNITUDE) -> Any:
    return setting((), help, low=low, high=MAX_MAGNITUDE)


def _patience(help: str) -> Any:
    return setting((), help, low=0, high=10_000)


@dataclass(frozen=True)
class Signals(Checked):
    """A driver's topics. Without them, the node uses the package's own messages."""

    y: Texts = setting((), "TOPIC:FIELD of each output. The first one's topic sets the pace.")
    u: Texts = setting((), "TOPIC:FIELD of each command.")
    p: Texts = setting((), "TOPIC:FIELD of each measured scheduling signal.")
    applied: Texts = setting(
        (), "TOPIC:FIELD of each input as the driver applied it. Default: the command."
    )
    fixed: Texts = setting(
        (),
        "Fields of a command that no input drives: TOPIC:FIELD=VALUE, or "
        "TOPIC:FIELD=TOPIC:FIELD for that measurement's value at the start. By the field's type, "
        "VALUE is a number or nan, true or false, or a text of up to 255 characters. A text that "
        "has a colon, or is in an array, needs quotes.",
    )
    unwrap: tuple[int, ...] = setting(
        (), "The outputs, by number, that are angles which wrap around at a full turn.", low=0
    )
    types: Texts = setting(
        (), "TOPIC:package/msg/Type, for a topic whose type is not to be taken from the graph."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if any(flatten(self).values()) and not (self.y and self.u):
            raise DpcError(
                "signals needs both y and u. Give both, or no signals at all for the package's "
                "own messages."
            )
        for text in (*self.y, *self.p, *self.applied):
            Signal(text)
        if len({str(Signal(text)) for text in self.u}) < len(self.u):
            raise DpcError("signals.u names one field twice. Each input needs its own.")
        fields = [str(signal) for signal in self.commanded]
        if twice := [name for name, count in Counter(fields).items() if count > 1]:
            raise DpcError(f"signals.fixed sets {twice[0]}, which already has a value or an input.")
        if beyond := [number for number in self.unwrap if number >= len(self.y)]:
            raise DpcError(
                f"signals.unwrap names output {beyond[0]}, but they count from 0 to "
                f"{len(self.y) - 1}."
            )

    @property
    def fixed_fields(self) -> list[FixedField]:
        return [FixedField(text) for text in self.fixed]

    @property
    def commanded(self) -> list[Signal]:
        """Every field that a node writes."""
        return [*map(Signal, self.u), *(field.target for field in self.fixed_fields)]

    @property
    def measured(self) -> list[Signal]:
        """Every field that a node reads."""
        sources = [field.source for field in self.fixed_fields if field.source]
        return [*map(Signal, (*self.y, *self.p, *self.applied)), *sources]


@dataclass(frozen=True)
class Safety(Checked):
    """When the node gives up, and what it sends then."""

    mode: str = setting(
        "constant",
        "What is sent before the start and after a stop: safety.command, the measured pose as a "
        "position setpoint, a PD law that keeps that pose, or nothing, because the driver keeps "
        "the pose by itself.",
        choices=("constant", "hold", "feedback", "driver"),
    )
    command: Floats = _numbers("The safe command. Default: zero, or the limit nearest to it.")
    timeout: float = setting(
        5.0, "Stop after this many sample times without a measurement.", low=2.0, high=1e6
    )
    grace: float = setting(
        1.0,
        "Under feedback, the seconds without measurements for which the input that carried the "
        "plant stays on. Then safety.command is sent.",
        low=0.0,
        high=1e6,
    )
    ignore: Texts = setting((), "With signals, the rules to switch off.", choices=RULES)


@dataclass(frozen=True)
class ControllerSafety(Safety):
    max_failures: int = setting(
        5, "Stop at this many failed or late solves in a row.", low=1, high=10_000
    )
    deadline: float = setting(
        1.0, "A solve is late after this many sample times.", low=1e-6, high=1e6
    )
    limit_patience: tuple[int, ...] = _patience(
        "With signals, stop when an output has been past its limit for this many samples without "
        "coming nearer. 0 is never. Default: 20 samples, 0.5 s, the horizon or the time that the "
        "data's outputs take to move by their spread, whichever is longest."
    )
    response_patience: tuple[int, ...] = _patience(
        "With signals, stop when the plant has not answered as the data say for this many "
        "samples. 0 is never. Default: 20 samples, 0.5 s or the time that the data's outputs "
        "take to move clearly, whichever is longest."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("limit_patience", "response_patience"):
            values = getattr(self, name)
            if len(values) > 1 or (values and 0 < values[0] < 4):
                raise DpcError(f"safety.{name} takes one number: 4 or more, or 0 for never.")


@dataclass(frozen=True)
class Feedback(Checked):
    """A PD law: gain (setpoint - y) - damping dy/dt."""

    gain: Floats = _numbers(
        "One row per input and one column per output, or a diagonal, or one number for all of it."
    )
    damping: Floats = _numbers("Like the gain, on the outputs' rate of change.")
    setpoint: Floats = _numbers(
        "The output that the collector excites around. Default: zero, or the measured pose "
        "unless safety.mode is constant."
    )


@dataclass(frozen=True)
class NodeScheduling(Scheduling):
    source: str = setting(
        "service",
        "Who looks ahead. While the service does not answer, the node does it itself.",
        choices=("service", "local"),
    )
    timeout: float = setting(
        0.25, "The sample times that one tick may wait for the service.", low=1e-6, high=1e6
    )


@dataclass(frozen=True)
class Trajectory(Checked):
    """The tolerances of a trajectory that states none of its own."""

    path_tolerance: Floats = setting(
        (),
        "Give a trajectory up when an output is further from it than this. Default, and 0: never.",
        low=0.0,
        high=MAX_MAGNITUDE,
        live=True,
    )
    goal_tolerance: Floats = setting(
        (),
        "A goal has arrived when each output rests this near its last point. Default, and 0: 2 % "
        "of the output's spread, plus three standard deviations of its noise.",
        low=0.0,
        high=MAX_MAGNITUDE,
        live=True,
    )
    goal_time: float = setting(
        0.0,
        "Give a goal up if it has not arrived this many seconds after its last point. Default: "
        "ten horizons, and at least 2 s.",
        low=0.0,
        high=1e6,
        live=True,
    )


@dataclass(frozen=True)
class DrivingParameters(Settings):
    """What the controller and the collector share."""

    signals: Signals = field(default_factory=Signals)
    feedback: Feedback = field(default_factory=Feedback)
    safety: Safety = field(default_factory=Safety)

    @property
    def settings(self) -> Settings:
        """The part that `lpvdpc_ros.dpc` reads."""
        values = flatten(self)
        return parse(Settings, {spec.name: values[spec.name] for spec in describe(Settings)})


@dataclass(frozen=True)
class ControllerParameters(DrivingParameters):
    dictionary: str = setting("", "The dictionary's file. Without it, wait for the collector's.")
    autostart: bool = setting(
        True, "Configure and activate once, as soon as there is a dictionary."
    )
    scheduling: NodeScheduling = field(default_factory=NodeScheduling)
    safety: ControllerSafety = field(default_factory=ControllerSafety)
    trajectory: Trajectory = field(default_factory=Trajectory)


@dataclass(frozen=True)
class Excitation(Checked):
    """The input that the collector plays."""

    kind: str = setting(
        "random",
        "Uniform levels, a pseudo-random binary sequence, a sum of sines, or a setpoint that "
        "explores the output limits, with a dither. In a simulation of a robot's model: explore.",
        choices=("random", "prbs", "multisine", "explore"),
    )
    amplitude: Floats = _numbers(
        "The largest distance from the offset. Default: a quarter of what the input limits "
        "allow; in a simulation, all of it. For explore it is the dither's, and follows the speed.",
        low=0.0,
    )
    offset: Floats = _numbers("The mean input. Default: the one that safety.mode starts with.")
    hold: int = setting(
        1,
        "The samples that a level lasts. A multisine ends at 1 / (2 hold dt) Hz.",
        low=1,
        high=10_000,
    )
    speed: Floats = _numbers(
        "For explore: the setpoint's top speed, per second. Default: the range in 2 s, or in 100 "
        "samples if they take longer, and at most half of limits.speed_max.",
        low=1e-12,
    )


@dataclass(frozen=True)
class CollectorParameters(DrivingParameters):
    dictionary: str = setting(
        "dictionary.npz", "The file to write. One that exists is kept under a numbered name."
    )
    dt: float = setting(0.0, "The sample time in seconds. Needed with signals.", low=0.0, high=1e6)
    samples: int = setting(
        0,
        "The samples to record. Default: the paper's minimum for the settings; with signals, "
        "at least 500. For explore, enough to cover the range, and at least 1,000 per input.",
        low=0,
        high=MAX_SAMPLES,
    )
    max_samples: int = setting(
        0,
        "Give up here if the data are still not exciting enough. Default: five times as many.",
        low=0,
        high=MAX_SAMPLES,
    )
    seed: int = setting(0, "The excitation's seed.", low=0, high=2**62)
    margin: float = setting(
        0.05,
        "Stop when an output comes this close to a limit, as a share of the limits' distance "
        "(or of a lone limit's distance from the first sample).",
        low=0.0,
        high=0.49,
    )
    rehearsal: bool = setting(
        False,
        "Mark the recording as a simulator's, so that it drives no robot. A rehearsal sets this, "
        "and so does the simulation of a file that has signals.",
    )
    u_names: tuple[str, ...] = setting(
        (), "Without signals, what to call the inputs. A simulation takes its plant's names."
    )
    y_names: tuple[str, ...] = setting((), "The same for the outputs.")
    excitation: Excitation = field(default_factory=Excitation)


@dataclass(frozen=True)
class Schedule(Checked):
    """Steps of the reference. Before the first, the controller's own reference holds."""

    times: Floats = _numbers("Seconds into the control phase at which the reference steps.", 0.0)
    references: Floats = _numbers("The reference from each of those times on, row by row.")


@dataclass(frozen=True)
class Driver(Checked):
    """Pose as a ros2_control robot, in real time. A rehearsal fills this in from the signals."""

    rate: float = setting(
        0.0, "JointState messages per second. 0 uses the package's own messages.", low=0, high=1000
    )
    state_topic: str = setting("/joint_states", "The JointState topic.")
    command_topic: str = setting("/effort_controller/commands", "The commands' topic.")
    trajectory: bool = setting(False, "Take JointTrajectory commands, not Float64MultiArray.")
    joints: Texts = setting((), "The joints' names, in a command's order. Default: the plant's.")
    best_effort: bool = setting(False, "Publish best effort.")
    controllers: str = setting(
        "",
        "The robot's parameter file for ros2_control. The controller that the commands' topic "
        "names takes its joints and its other parameters from there, and a rehearsal its rate.",
    )
    gain: Floats = _numbers(
        "Without that file: a trajectory controller's p for each joint. A rehearsal of efforts "
        "takes feedback.gain.",
        low=0.0,
    )
    damping: Floats = _numbers("Likewise its d, from feedback.damping.", low=0.0)
    cmd_timeout: float = setting(
        0.0,
        "Likewise its timeout in seconds. 0 is none. Under safety.mode driver, a rehearsal takes "
        "2.5 sample times.",
        low=0.0,
        high=1e9,
    )


@dataclass(frozen=True)
class SimulatorParameters(Checked):
    plant: str = setting("disc", "A built-in plant, a URDF or MJCF file, or a Python file.")
    seed: int = setting(0, "The seed of the plant's noise.", low=0, high=2**62)
    start: Floats = _numbers(
        "The state in which the plant is held until the controller acts. Default: zero. For a "
        "robot's model: the joints' positions, where the recording begins too."
    )
    steps: int = setting(
        0,
        "End after this many control ticks. Default: never; in a simulation, 100, or for a robot's "
        "model the whole schedule.",
        low=0,
        high=MAX_STEPS,
    )
    lock_step: bool = setting(
        False,
        "Step when the command arrives, and publish /clock. Default: real time; in a "
        "simulation, lock step.",
    )
    preview: int = setting(
        0,
        "The rows of the scheduling to send ahead. A simulation sets it for the method known.",
        low=0,
        high=2 * MAX_HORIZON,
    )
    out: str = setting("", "The folder for run.csv, summary.json and the bag.")
    schedule: Schedule = field(default_factory=Schedule)
    driver: Driver = field(default_factory=Driver)


@dataclass(frozen=True)
class PredictorParameters(Checked):
    """None: each request carries what the answer needs."""


NODES: dict[str, Any] = {
    "plant_simulator": SimulatorParameters,
    "data_collector": CollectorParameters,
    "scheduling_predictor": PredictorParameters,
    "controller": ControllerParameters,
}
PLANT_OPTIONS = "options."
#: The controller's parameters that no one on the graph may set. A type's name imports a module.
START_ONLY = frozenset({"autostart", "signals.types"})


def is_ros_parameter(name: str) -> bool:
    """Tell whether every ROS node has this parameter."""
    builtin = ("use_sim_time", "start_type_description_service")
    return name in builtin or name.startswith("qos_overrides.")


def names(node: str) -> list[str]:
    """List a node's own parameters."""
    return [spec.name for spec in describe(NODES[node])]


def has_parameter(node: str, name: str) -> bool:
    option = node == "plant_simulator" and name.startswith(PLANT_OPTIONS)
    return option or is_ros_parameter(name) or name in names(node)


def parse_node(node: str, values: Mapping[str, Any]) -> Any:
    """Check a node's parameters and return them typed. ROS's and the plant's are passed over."""
    own = {
        name: value
        for name, value in flatten(values).items()
        if name in names(node) or not has_parameter(node, name)
    }
    return parse(NODES[node], own)


def plant_options(values: Mapping[str, Any]) -> dict[str, Any]:
    """Pick the plant's options from the simulator's parameters."""
    return {
        name.removeprefix(PLANT_OPTIONS): value
        for name, value in values.items()
        if name.startswith(PLANT_OPTIONS)
    }
