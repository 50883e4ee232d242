"""The upright disc under noise: the paper's third comparison, and each predictor's rate."""

from collections.abc import Callable, Mapping
from itertools import product

import numpy as np

from lpvdpc_ros.dpc import Dictionary, DpcError
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.study import example
from lpvdpc_ros.study.example import AMPLITUDE, HELD, REFERENCE, SAMPLES
from lpvdpc_ros.study.figures import Panels
from lpvdpc_ros.study.loop import FINAL, Policy, Run, close_loop, record
from lpvdpc_ros.study.policies import lpv_dpc, two_step
from lpvdpc_ros.study.report import Claim, Outcome, Table, Track

NOISE = 0.01  # rad
SETTINGS = example.SETTINGS.changed(
    {"weights": {"y": 10.0, "u": 0.05}, "regularization": {"lambda_g": 0.01, "lambda_sigma": 1e9}}
)
U_REFERENCE = example.equilibrium_input(example.disc(), REFERENCE)

Maker = Callable[[Dictionary], Policy]


def _predictor(name: str, settings: Settings = SETTINGS, **regularization: float) -> Maker:
    settings = settings.changed({"regularization": regularization})
    return lambda data: lpv_dpc(data, settings, name)


# The paper hands its two controllers the true equilibrium input. The default finds its own.
_TOLD = SETTINGS.changed({"u_reference": U_REFERENCE})
COMPARED: dict[str, Maker] = {
    "regularised": _predictor("regularized", _TOLD),
    "two-step": lambda data: two_step(data, _TOLD),
    "default": _predictor("auto"),
}
RATED: dict[str, Maker] = {
    "auto": _predictor("auto"),
    "regularized": _predictor("regularized"),
    "with projection": _predictor("regularized", projection=True),
    "with projection, λ_g = 1e6": _predictor("regularized", projection=True, lambda_g=1e6),
}
SCENARIOS = {"Noisy data, noisy loop": True, "Noisy data, clean loop": False}
CONDITIONS = list(product(("equation_noise", "sensor_noise"), (SAMPLES, 400)))


def trial(make: Maker, seed: int, noise: str, samples: int, noisy_loop: bool = True) -> Run | None:
    """Record the noisy disc, then take it from upright to π/8. None if the data are refused."""
    disc = example.disc(seed, **{noise: NOISE})
    data = record(disc, samples, AMPLITUDE, seed)
    try:
        policy = make(data)
    except DpcError:
        return None
    return close_loop(disc if noisy_loop else example.disc(), policy, 0.0)


def final_errors(runs: list[Run | None]) -> np.ndarray:
    return np.array([np.inf if one is None else one.final_error(REFERENCE) for one in runs])


def compare(seeds: int, track: Track) -> Outcome:
    """Run the paper's two scenarios on consecutive seeds."""
    runs: dict[tuple[str, str], list[Run | None]] = {k: [] for k in product(SCENARIOS, COMPARED)}
    for seed, (scenario, name) in track(list(product(range(seeds), runs))):
        one = trial(COMPARED[name], seed, "equation_noise", SAMPLES, SCENARIOS[scenario])
        runs[scenario, name].append(one)
    rows = [[scenario, *(_rate(runs[scenario, n]) for n in COMPARED)] for scenario in SCENARIOS]
    table = Table(f"The paper's noisy example. {_caption(seeds)}", ["Scenario", *COMPARED], rows)
    return Outcome(table, _claims(runs, seeds), _figure(runs))


def rates(seeds: int, track: Track) -> Outcome:
    """Count the seeds that each predictor holds, for two kinds of noise and two lengths."""
    runs: dict[tuple[tuple[str, int], str], list[Run | None]]
    runs = {key: [] for key in product(CONDITIONS, RATED)}
    for seed, (condition, name) in track(list(product(range(seeds), runs))):
        runs[condition, name].append(trial(RATED[name], seed, *condition))
    rows = [
        [noise.removesuffix("_noise"), str(samples)]
        + [_rate(runs[(noise, samples), name]) for name in RATED]
        for noise, samples in CONDITIONS
    ]
    return Outcome(Table(_caption(seeds), ["Noise", "Samples", *RATED], rows))


def _caption(seeds: int) -> str:
    return f"Seeds held, of {seeds}, with the median final error in rad:"


def _held(runs: list[Run | None]) -> list[Run]:
    return [one for one in runs if one is not None and one.final_error(REFERENCE) < HELD]


def _rate(runs: list[Run | None]) -> str:
    return f"{len(_held(runs))} ({np.median(final_errors(runs)):.3f})"


def _claims(runs: Mapping[tuple[str, str], list[Run | None]], seeds: int) -> list[Claim]:
    claims = []
    for name, subject in (("two-step", "two-step method"), ("regularised", "regularised scheme")):
        noisy, clean = (len(_held(runs[scenario, name])) for scenario in SCENARIOS)
        claims.append(
            Claim(
                f"Under noise, the {subject} holds the disc near upright",
                f"It holds {noisy} of {seeds} seeds in a noisy loop, and {clean} in a clean one",
                min(noisy, clean) > seeds / 2,
            )
        )
    held = [one for scenario in SCENARIOS for one in _held(runs[scenario, "regularised"])]
    inputs = np.array([one.u[-FINAL:].mean() for one in held])
    pulled = int(np.sum(np.abs(inputs) < abs(U_REFERENCE)))
    found = "It holds no run to judge this by"
    if held:
        found = (
            f"In {pulled} of the {len(held)} runs that it holds, the final input is nearer to zero "
            f"than {U_REFERENCE:.2f} V; the median is {np.median(inputs):.2f} V"
        )
    pull = Claim("The regularisation pulls the input to zero", found, pulled > 0.75 * len(held))
    return [*claims, pull]


def _figure(runs: Mapping[tuple[str, str], list[Run | None]]) -> object:
    """Draw each controller's median seed, so that the picture is neither lucky nor unlucky."""
    panels = Panels([f"{scenario}: each one's median seed" for scenario in SCENARIOS])
    styles = zip(COMPARED, ("C4", "C0", "C1"), (1.0, 3.0, 1.5))
    for (name, colour, width), (column, scenario) in product(styles, enumerate(SCENARIOS)):
        ranked = np.argsort(final_errors(runs[scenario, name]))
        if (median := runs[scenario, name][ranked[len(ranked) // 2]]) is not None:
            panels.run(column, median, name, color=colour, lw=width)
        panels.setpoint(column, REFERENCE, U_REFERENCE)
    return panels.finish()
