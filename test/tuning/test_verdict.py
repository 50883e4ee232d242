import numpy as np
import pytest

from lpvdpc_ros.dpc import Dictionary, DpcError
from lpvdpc_ros.tuning.advice.verdict import judge
from lpvdpc_ros.tuning.report import examine
from support import lpv, paper_disc
from support.judged import SINC, balanced, linear, settings, smooth_input

NOISE = np.random.default_rng(2).normal(size=(2, 600))
PLAIN = linear()
BAD = "not good enough"
EXACT, NOISY = "is only rounding", "% of its spread"


def several_channels():
    rng = np.random.default_rng(0)
    return lpv.random_plant(rng, n_u=2, n_y=3, n_p=2, units=True).record(rng, 600, noise=1e-3)


CASES = {
    "the paper's": (paper_disc.record, SINC, "good", EXACT),
    "noisy": (lambda: paper_disc.record(400, noise=0.01), SINC, "good", NOISY),
    "state": (lambda: paper_disc.record(200, state=True), {**SINC, "scheme": "ss"}, "good", EXACT),
    "several channels": (several_channels, {}, "good", NOISY),
    "unstable": (lambda: balanced(1e-5), {}, "good", "seems unstable"),
    "short": (lambda: paper_disc.record(60), SINC, BAD, "needs 89"),
    "short, recursive": (
        lambda: paper_disc.record(60),
        {**SINC, "predictor": "recursive"},
        "good",
        EXACT,
    ),
    "two samples": (lambda: linear(2), {}, BAD, "2 samples"),
    "too few to hold out": (lambda: linear(8), {}, BAD, "too few"),
    "all zero": (lambda: Dictionary(np.zeros(99), np.zeros(99), dt=1), {}, BAD, "never changes"),
    "one sine": (lambda: linear(u=np.sin(0.2 * np.arange(600))), {}, BAD, "one sine"),
    "unrelated": (lambda: Dictionary(NOISE[0], NOISE[1].cumsum(), dt=1), {}, BAD, "right signals"),
    "delayed": (lambda: linear(delay=4), {}, BAD, "Set delay: 4"),
    "delay set": (lambda: linear(delay=4), {"delay": 4}, "good", NOISY),
    "feedback": (lambda: Dictionary(np.roll(PLAIN.u, 1), PLAIN.y, dt=1), {}, BAD, "--applied"),
    "clipped": (lambda: linear(u=NOISE[0].clip(-1, 1)), {}, "good", "u0 stands at an extreme in 3"),
    "far reference": (linear, {"reference": [99]}, "good", "the reference is 99"),
    "uncovered": (paper_disc.record, {**SINC, "scheduling.min": [-2]}, "good", "set's end is -2"),
    "useless map": (linear, {"scheduling.map": ["sin(9 * y0)"]}, "good", "no better than an LTI"),
    "hankel in noise": (linear, {"predictor": "hankel"}, "usable", "Use predictor: auto"),
    "smooth": (lambda: linear(u=smooth_input()), {"lag": 8}, BAD, "Set regularization.ridge"),
}


@pytest.mark.parametrize("case", CASES)
def test_the_verdict_names_what_matters(case):
    make, mapping, grade, words = CASES[case]
    verdict = judge(examine(make(), settings(mapping)))
    assert verdict.grade == grade
    assert words and words in " ".join((verdict.reason, *verdict.advice))


@pytest.mark.parametrize("u", [NOISE[0], np.sign(NOISE[0])], ids=["random", "binary"])
def test_good_data_get_no_advice(u):
    assert judge(examine(linear(u=u), settings())).advice == ()


@pytest.mark.parametrize("mapping", [{"weights.y": [1, 2]}, {"scheduling.map": ["y3"]}])
def test_settings_for_another_plant_are_bad_input_and_not_a_verdict(mapping):
    with pytest.raises(DpcError):
        examine(PLAIN, settings(mapping))
