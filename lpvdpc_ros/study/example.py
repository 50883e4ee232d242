"""The settings of the paper's example."""

import math
from typing import Any

from lpvdpc_ros.dpc.schema import parse
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.plants.disc import Disc, DiscOptions

SAMPLES = 89
AMPLITUDE = 10.0  # V
REFERENCE = math.pi / 8
SIDEWAYS = -math.pi / 2
HELD = 0.1  # rad: a run whose final error is below this has held its reference

SETTINGS = Settings.from_mapping(
    {
        "horizon": 20,
        "lag": 2,
        "reference": REFERENCE,
        "weights": {"y": 1.0, "u": 1.0},
        "limits": {"u_min": -10.0, "u_max": 10.0, "y_min": -math.pi, "y_max": math.pi},
        "terminal": {"kind": "equality", "slack_weight": 1e7},
        "scheduling": {"map": ["sinc(y0)"], "method": "gs"},
    }
)


def equilibrium_input(disc: Disc, angle: float) -> float:
    """Return the voltage that holds the disc at an angle, from its model."""
    _, gravity, gain = disc.coefficients()
    return -gravity * math.sin(angle) / gain


def disc(seed: int = 0, **options: Any) -> Disc:
    """Return the paper's disc with some of its options set."""
    return Disc(seed, parse(DiscOptions, options))
