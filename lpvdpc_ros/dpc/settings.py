"""Every setting of the controller, with its type, default, range and meaning.

A list of one number stands for every channel.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .errors import DpcError
from .schema import Checked, flatten, parse, setting
from .sizes import MAX_CHANNELS, MAX_DELAY, MAX_HORIZON, MAX_LAG, MAX_MAGNITUDE

Floats = tuple[float, ...]
_NODE_ONLY = {"dictionary", "signals", "safety", "feedback", "autostart", "use_sim_time"}
_NODE_ONLY |= {"trajectory", "scheduling.source", "scheduling.timeout"}


def _numbers(default: Floats, help: str) -> Any:
    return setting(default, help, live=True, low=-MAX_MAGNITUDE, high=MAX_MAGNITUDE)


def _limit(help: str) -> Any:
    return setting((), help, live=True, infinite=True)


@dataclass(frozen=True)
class Weights(Checked):
    """The stage cost. Each weight is a diagonal, or a full matrix row by row."""

    y: Floats = _numbers((1.0,), "Q, on the output's distance from the reference.")
    u: Floats = _numbers((1.0,), "R, on the input's distance from the equilibrium input.")
    du: Floats = _numbers(
        (0.0,), "On the input's increments. If set, the terminal equality asks for zero increments."
    )
    equilibrium: float = setting(
        100.0,
        "Times Q: on an artificial equilibrium's distance from the reference.",
        low=1e-6,
        high=1e9,
        live=True,
    )
    price: Floats = _numbers((), "A cost per unit of each input and per sample, as of energy.")


@dataclass(frozen=True)
class Limits(Checked):
    """Input limits always hold. Output limits can give way."""

    u_min: Floats = _limit("The lowest input.")
    u_max: Floats = _limit("The highest input.")
    du_max: Floats = _limit("The largest change of the input from one sample to the next.")
    y_min: Floats = _limit("The lowest output or state.")
    y_max: Floats = _limit("The highest output or state.")
    u_matrix: Floats = _numbers((), "G of the input limits G u <= h, row by row.")
    u_bound: Floats = _numbers((), "h of the input limits G u <= h.")
    y_matrix: Floats = _numbers((), "G of the output or state limits G y <= h, row by row.")
    y_bound: Floats = _numbers((), "h of the output or state limits G y <= h.")
    y_margin: Floats = setting(
        (),
        "How far inside y_min and y_max the plans keep, so that noise does not cross them.",
        low=0.0,
        high=MAX_MAGNITUDE,
        live=True,
    )
    slack_weight: float = setting(
        math.inf,
        "If finite, the output limits are soft: a sample past one costs this times (excess / "
        "spread)². If infinite, they give way only when no plan meets them.",
        low=1 / MAX_MAGNITUDE,
        infinite=True,
        live=True,
    )
    speed_max: Floats = _limit(
        "The most that each output may change per second. Steps of the reference become moves "
        "within it."
    )


@dataclass(frozen=True)
class Terminal(Checked):
    """What happens at the horizon's end."""

    kind: str = setting(
        "equality",
        "The terminal ingredient. The last three need the ss scheme.",
        choices=("none", "equality", "cost", "ellipsoid", "polytope"),
    )
    slack_weight: float = setting(
        1e7, "On the outputs' miss of the terminal equality.", low=1e-30, infinite=True, live=True
    )
    objective: str = setting(
        "logdet", "What the synthesis maximises of the inverse of P.", choices=("logdet", "trace")
    )
    level: float = setting(
        1.0,
        "The level of V that must fit the limits in the ellipsoid's synthesis. A higher one "
        "gives a larger set and a larger terminal cost.",
        low=1e-12,
        high=1e12,
    )
    max_iterations: int = setting(200, "The cap on the polytope's iterations.", low=1, high=10_000)


@dataclass(frozen=True)
class Scheduling(Checked):
    """Where p comes from, and how it is guessed over the horizon."""

    map: tuple[str, ...] = setting(
        (),
        "One expression per scheduling signal, over y0.., u0.., dy0.. and measured p0...",
        or_callable=True,
    )
    terms: tuple[str, ...] = setting(
        (), "Expressions like the map's, each of which enters the equations by itself."
    )
    method: str = setting(
        "gs",
        "Hold p, iterate on the plan, linearise along it, take p as given, or forecast it.",
        choices=("gs", "iterative", "linearized", "known", "linear", "rls", "gp"),
    )
    min: Floats = setting((), "The scheduling set's lower corner. Default: the data's.")
    max: Floats = setting((), "The scheduling set's upper corner. Default: the data's.")
    vertices: Floats = setting((), "The scheduling set's vertices, row by row, in place of a box.")
    tolerance: float = setting(
        1e-4,
        "iterative and linearized stop when the plan moves less than this share of the data's "
        "spread.",
        low=0.0,
        high=1.0,
        live=True,
    )
    max_iterations: int = setting(
        30, "Their cap on the programs per tick.", low=1, high=1000, live=True
    )
    order: int = setting(4, "Past samples per forecast step of linear and rls.", low=1, high=30)
    history: int = setting(100, "Past samples that rls and gp learn from.", low=4, high=1000)
    forgetting: float = setting(0.98, "The forgetting factor of rls.", low=0.5, high=1.0)
    measured: str = setting(
        "multiplies",
        "How measured signals act: they scale the dynamics, or are disturbances that add, as "
        "inputs do.",
        choices=("multiplies", "adds"),
    )


@dataclass(frozen=True)
class Regularization(Checked):
    """`ridge` is for the recursive predictor, and the rest for `predictor: regularized`."""

    ridge: float = setting(
        0.0,
        "Shrinks the inputs' effect where they are excited less than this share of their size.",
        low=0.0,
        high=1.0,
    )
    lambda_g: float = setting(0.01, "On the squared norm of g.", low=1e-12, high=1e15)
    lambda_sigma: float = setting(1e9, "On the squared norm of the slacks.", low=1e-12, high=1e15)
    projection: bool = setting(
        False, "Penalise only the part of g that moves the outputs alone (Π-regularisation)."
    )


@dataclass(frozen=True)
class NoiseModel(Checked):
    """Learn how the one-step errors hang together, with the recursive predictor."""

    order: int = setting(
        0,
        "How many past one-step errors enter the equations. With noisy sensors, set it to the lag.",
        low=0,
        high=MAX_LAG,
    )
    pole: float = setting(
        0.9,
        "The slowest that those errors may fade, per sample. Lower trusts the sensors more, and "
        "the equations less.",
        low=0.0,
        high=0.999,
    )


@dataclass(frozen=True)
class Online(Checked):
    """Keep learning while controlling, with the recursive predictor."""

    kind: str = setting("none", "How old samples leave.", choices=("none", "window", "forgetting"))
    window: int = setting(100, "The samples in the sliding window.", low=2, high=100_000)
    forgetting: float = setting(0.95, "The forgetting factor.", low=0.5, high=1.0)
    threshold: float = setting(
        1e-3,
        "A sample is learned only once an output has moved by this share of the data's spread, "
        "and by more than the data's noise.",
        low=0.0,
    )


@dataclass(frozen=True)
class Settings(Checked):
    """The controller's settings. The node's parameters have the same names."""

    scheme: str = setting("io", "Output feedback, or state feedback.", choices=("io", "ss"))
    predictor: str = setting(
        "auto",
        "auto takes hankel on clean, rich data, and recursive otherwise.",
        choices=("auto", "hankel", "regularized", "recursive"),
    )
    horizon: int = setting(20, "The samples in a plan.", low=1, high=MAX_HORIZON)
    lag: int = setting(2, "Past samples that fix the future; 1 for ss.", low=1, high=MAX_LAG)
    block: int = setting(1, "Steps per block of the recursive predictor.", low=1, high=MAX_HORIZON)
    affine: bool = setting(False, "Add a constant term, for offsets and friction.")
    integrating: tuple[int, ...] = setting(
        (),
        "The outputs, by number, that act on the plant through their changes alone, such as a "
        "position on a floor. Their levels enter only through the terms and the map.",
        low=0,
        high=MAX_CHANNELS - 1,
    )
    offset_free: bool = setting(False, "Estimate a constant disturbance and cancel it.")
    offset_gain: float = setting(
        0.05, "The gain of the disturbance's filter.", low=1e-6, high=1.0, live=True
    )
    delay: int = setting(0, "Samples from a command to its effect.", low=0, high=MAX_DELAY)
    delay_recorded: bool = setting(
        True,
        "The inputs in the data and in the feedback are commands, before the delay. "
        "False if they are measured at the plant, after it.",
    )
    reference_on_time: bool = setting(
        False,
        "Skip the first `delay` rows of a reference trajectory, which no command can still reach. "
        "Otherwise the plant follows it that many samples late.",
    )
    artificial_equilibrium: bool = setting(
        False,
        "Steer to an equilibrium that the program picks, so that far references are feasible.",
    )
    reference: Floats = _numbers((), "The output to hold where no other is given. Default: zero.")
    u_reference: Floats = _numbers((), "The input at the reference. Default: from the data.")
    solver: str = setting("daqp", "The QP solver.", choices=("daqp", "osqp"))
    weights: Weights = field(default_factory=Weights)
    limits: Limits = field(default_factory=Limits)
    terminal: Terminal = field(default_factory=Terminal)
    scheduling: Scheduling = field(default_factory=Scheduling)
    regularization: Regularization = field(default_factory=Regularization)
    noise: NoiseModel = field(default_factory=NoiseModel)
    online: Online = field(default_factory=Online)
    untracked: tuple[int, ...] = setting(
        (),
        "The outputs, by number, that have limits and no reference.",
        low=0,
        high=MAX_CHANNELS - 1,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        kind = self.terminal.kind
        if self.scheme == "io" and kind not in ("none", "equality"):
            raise DpcError(
                f"terminal.kind {kind} needs the state. Use scheme: ss, or equality or none."
            )
        if self.scheme == "io" and self.horizon < 2:
            raise DpcError("horizon 1 holds no output that the input moves. Use 2 or more.")
        if self.scheme == "io" and kind == "equality" and self.horizon <= self.lag:
            raise DpcError(
                f"The terminal equality fixes the last {self.lag} inputs (the lag), so horizon "
                f"{self.horizon} leaves none free. Lengthen the horizon, or use terminal.kind none."
            )
        if self.block > 1 and self.predictor not in ("auto", "recursive"):
            raise DpcError(f"block needs predictor: recursive, not {self.predictor}.")
        if (name := self.needs_one_step()) and (
            self.block > 1 or self.predictor not in ("auto", "recursive")
        ):
            raise DpcError(f"{name} needs predictor: recursive (or auto) with block 1.")
        if self.noise.order and self.online.kind != "none":
            raise DpcError(
                "online.kind refits by least squares, which would undo the fit of the noise model. "
                "Set noise.order: 0, or online.kind: none."
            )
        if self.scheduling.terms and kind not in ("none", "equality"):
            raise DpcError(
                f"The synthesis for terminal.kind {kind} cannot cover scheduling.terms. Use "
                f"terminal.kind equality or none, or write the nonlinearity as a scheduling.map."
            )

    def needs_one_step(self) -> str:
        """Name a setting that works on the one-step equations alone, or return nothing."""
        if self.online.kind != "none":
            return "online.kind"
        if self.scheduling.terms:
            return "scheduling.terms"
        if self.scheduling.measured == "adds":
            return "scheduling.measured adds"
        if self.noise.order:
            return "noise.order"
        if self.integrating:
            return "integrating"
        if self.scheduling.method == "linearized":
            return "scheduling.method linearized"
        return ""

    @classmethod
    def from_mapping(cls, mapping: "Settings | Mapping[str, Any] | None") -> "Settings":
        """Read nested or dotted keys. The keys that wire up the node are passed over."""
        if isinstance(mapping, Settings):
            return mapping
        own = {
            name: value
            for name, value in flatten({} if mapping is None else mapping).items()
            if _NODE_ONLY.isdisjoint((name, name.partition(".")[0]))
        }
        return parse(cls, own)

    def changed(self, changes: Mapping[str, Any]) -> "Settings":
        """Return a copy with some settings replaced."""
        return parse(Settings, {**flatten(self), **flatten(changes)})
