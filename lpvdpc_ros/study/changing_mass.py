"""Online updating: the upright disc follows a square wave, and its mass grows by half."""

from itertools import product
from typing import Any

import numpy as np

from lpvdpc_ros.dpc import Controller
from lpvdpc_ros.plants.plant import Array
from lpvdpc_ros.study import example, under_noise
from lpvdpc_ros.study.example import AMPLITUDE, REFERENCE
from lpvdpc_ros.study.figures import Panels
from lpvdpc_ros.study.loop import Run, close_loop, record
from lpvdpc_ros.study.policies import Planned
from lpvdpc_ros.study.report import Outcome, Table, Track

SAMPLES = 400
DISC: dict[str, Any] = {"sensor_noise": 0.001, "change": {"time": 2.0, "mass": 1.5}}
SECOND, SETTLED = 50, 15  # samples: of each reference, and the last ones, which are judged
REFERENCES = np.repeat([REFERENCE, -REFERENCE] * 6, SECOND)
#: The seconds that the table shows, counted from 1: before the change, and then after it.
SHOWN = (2, 3, 7, 12)
VARIANTS: dict[str, dict[str, Any]] = {
    "no updating": {},
    "offset_free": {"offset_free": True},
    "online.kind: window": {"online.kind": "window"},
    "online.kind: forgetting": {"online.kind": "forgetting"},
}


class _Following(Planned):
    def reset(self, u: Array, y: Array) -> None:
        super().reset(u, y)
        self._references = iter(REFERENCES)

    def step(self, y: Array) -> Array:
        return np.asarray(self.controller.step(y, reference=[next(self._references)]).u[0])


def trial(variant: str, seed: int) -> Run:
    disc = example.disc(seed, **DISC)
    data = record(disc, SAMPLES, AMPLITUDE, seed)
    settings = under_noise.SETTINGS.changed({"predictor": "recursive"}).changed(VARIANTS[variant])
    return close_loop(disc, _Following(Controller(data, settings)), 0.0, len(REFERENCES))


def settled_errors(loop: Run) -> Array:
    """Return the RMS error at the end of each second."""
    ends = (loop.y - REFERENCES).reshape(-1, SECOND)[:, -SETTLED:]
    return np.asarray(np.sqrt(np.mean(ends**2, axis=1)))


def run(seeds: int, track: Track) -> Outcome:
    """Compare the variants on the same noise."""
    runs: dict[str, list[Run]] = {variant: [] for variant in VARIANTS}
    for seed, variant in track(list(product(range(seeds), VARIANTS))):
        runs[variant].append(trial(variant, seed))
    rows, panels = [], Panels(["The mass grows by half at 2 s (first seed)"])
    for number, (variant, loops) in enumerate(runs.items()):
        median = np.median([settled_errors(loop) for loop in loops], axis=0)
        rows.append([variant, *(f"{median[second - 1]:.4f}" for second in SHOWN)])
        panels.run(0, loops[0], variant, color=("C7", "C2", "C0", "C1")[number], lw=1.2)
    for side in (-REFERENCE, REFERENCE):
        panels.setpoint(0, side)
    caption = f"Settled RMS error in rad as the mass changes, median of {seeds} seeds:"
    header = ["Controller", *(f"At {second} s" for second in SHOWN)]
    return Outcome(Table(caption, header, rows), figure=panels.finish())
