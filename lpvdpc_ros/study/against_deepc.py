"""The paper's second comparison: LPV-DPC against LTI DeePC, on the hanging disc."""

import math
from itertools import product

import numpy as np

from lpvdpc_ros.study import example
from lpvdpc_ros.study.example import HELD, SAMPLES, SETTINGS
from lpvdpc_ros.study.figures import Panels
from lpvdpc_ros.study.loop import Run, close_loop, record
from lpvdpc_ros.study.policies import deepc, lpv_dpc
from lpvdpc_ros.study.report import Claim, Outcome, Table, Track

REFERENCES = {"π/8": math.pi / 8, "π/4": math.pi / 4, "3π/8": 3 * math.pi / 8, "π/2": math.pi / 2}
AMPLITUDE = 2.0  # V
LAMBDA_G = 0.01
STEPS = 150
NAMES = ("DeePC", "LPV-DPC")


def run(seeds: int, track: Track) -> Outcome:
    """Give both controllers the same gentle recording of each seed."""
    runs: dict[tuple[str, str], list[Run]] = {key: [] for key in product(NAMES, REFERENCES)}
    upright = []
    for seed in track(range(seeds)):
        disc = example.disc(hanging=True)
        data = record(disc, SAMPLES, AMPLITUDE, seed)
        for label, angle in REFERENCES.items():
            settings = SETTINGS.changed({"reference": angle, "weights": {"u": 0.0, "du": 0.1}})
            policies = deepc(data, settings, LAMBDA_G), lpv_dpc(data, settings, "hankel")
            for name, policy in zip(NAMES, policies):
                runs[name, label].append(close_loop(disc, policy, 0.0, STEPS))
        upright.append(_upright_error(seed))

    errors = {
        key: np.array([one.final_error(REFERENCES[key[1]]) for one in runs[key]]) for key in runs
    }
    lost = {key: sum(np.abs(one.y).max() > math.pi for one in runs[key]) for key in runs}
    rows = [
        [label, *(f"{np.median(errors[name, label]):.4f}" for name in NAMES)]
        + [f"{lost[name, label]} of {seeds}" for name in NAMES]
        for label in REFERENCES
    ]
    header = ["Reference", *(f"{n}: error" for n in NAMES), *(f"{n}: past ±π" for n in NAMES)]
    table = Table("The hanging disc, median final error in rad:", header, rows)
    return Outcome(table, _claims(errors, lost, np.array(upright)), _figure(runs))


def _upright_error(seed: int) -> float:
    """Return DeePC's final error on the first comparison's data and task."""
    disc = example.disc()
    data = record(disc, SAMPLES, example.AMPLITUDE, seed)
    return close_loop(disc, deepc(data, SETTINGS, LAMBDA_G), 0.0).final_error(example.REFERENCE)


def _claims(
    errors: dict[tuple[str, str], np.ndarray], lost: dict[tuple[str, str], int], upright: np.ndarray
) -> list[Claim]:
    seeds, held = len(upright), int(np.sum(upright < HELD))
    near = [np.median(errors[name, "π/8"]) for name in NAMES]
    far = lost["DeePC", "3π/8"], lost["DeePC", "π/2"]
    worst = max(errors["LPV-DPC", label].max() for label in REFERENCES)
    return [
        Claim(
            "DeePC does not stabilise the upright disc from the same data",
            f"It holds {held} of {seeds} seeds",
            held < seeds / 2,
        ),
        Claim(
            "On the hanging disc, DeePC and LPV-DPC are alike near θ = 0",
            f"At π/8 their median errors are {near[0]:.4f} and {near[1]:.4f} rad",
            bool(max(near) < HELD),
        ),
        Claim(
            "DeePC is unstable from 3π/8 on",
            f"It leaves ±π in {far[0]} of {seeds} seeds at 3π/8, and in {far[1]} at π/2",
            bool(min(far) > seeds / 2),
        ),
        Claim(
            "LPV-DPC reaches all four references",
            f"Its largest final error is {worst:.0e} rad",
            bool(worst < HELD),
        ),
    ]


def _figure(runs: dict[tuple[str, str], list[Run]]) -> object:
    panels = Panels([f"Reference {label}" for label in REFERENCES])
    for column, (label, angle) in enumerate(REFERENCES.items()):
        for name, colour in zip(NAMES, ("C0", "C1")):
            panels.run(column, runs[name, label][0], name, color=colour, lw=1.5)
        panels.setpoint(column, angle)
    return panels.finish(angles=(-0.3, math.pi))
