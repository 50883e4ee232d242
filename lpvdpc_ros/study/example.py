"""The settings of the paper's example."""

import math

from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.plants.disc import Disc

SAMPLES = 89
AMPLITUDE = 10.0  # V
REFERENCE = math.pi / 8
SIDEWAYS = -math.pi / 2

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
