"""The rank condition, the minimum length, gaps, and what `auto` picks."""

import numpy as np
import pytest

from lpvdpc_ros.dpc import Controller, Dictionary, DpcError
from lpvdpc_ros.dpc.data.rank_condition import assess
from support import paper_disc as disc
from support.lpv import random_plant


@pytest.mark.parametrize(
    "settings, minimum, rank",
    [(disc.IO, 89, 68), (disc.IO.changed({"lag": 4}), 97, 74), (disc.SS, 106, 86)],
)
def test_the_papers_minimum_length(settings, minimum, rank):
    state, settings = settings.scheme == "ss", settings.changed({"predictor": "hankel"})
    found = assess(disc.record(minimum, state=state), settings)
    assert (found.minimum_samples, found.rank, found.order, found.enough) == (
        minimum,
        rank,
        2,
        True,
    )
    with pytest.raises(DpcError, match=f"has {minimum - 1} samples.*needs {minimum}"):
        Controller(disc.record(minimum - 1, state=state), settings)


@pytest.mark.parametrize("samples", [1, 2, 5, 9])
@pytest.mark.parametrize("predictor", ["auto", "hankel", "regularized", "recursive"])
def test_a_handful_of_samples(samples, predictor):
    with pytest.raises(DpcError, match=f"has {samples} samples"):
        disc.controller(data=disc.record(samples), predictor=predictor)


@pytest.mark.parametrize("predictor", ["auto", "hankel", "regularized", "recursive"])
@pytest.mark.parametrize("fault", ["constant u", "constant p", "twin inputs", "feedback", "sine"])
def test_poor_excitation_is_refused(fault, predictor):
    rng = np.random.default_rng(0)
    plant = random_plant(rng, 2, 1, 1, 3)
    u, y, p = plant.excite(rng, 400)
    if fault == "constant u":
        u[:, 0] = 1
    elif fault == "constant p":
        p[:] = 0.5
    elif fault == "twin inputs":
        u[:, 1] = 2 * u[:, 0]
    elif fault == "sine":
        u[:, 0] = np.sin(np.arange(400))
    y = plant.run(u, p)
    for k in range(3, 400 * (fault == "feedback")):
        y[k] = plant.next(u[:k], y[:k], p[:k])
        u[k, 0] = -0.1 * y[k, 0]
    with pytest.raises(DpcError, match="not exciting enough"):
        Controller(Dictionary(u=u[9:], y=y[9:], p=p[9:], dt=1), {"lag": 3, "predictor": predictor})


@pytest.mark.parametrize(
    "data, changes, picked, why",
    [
        (disc.record(89), {}, "hankel", "clean"),
        (disc.record(60), {}, "recursive", "needs 89"),
        (disc.record(89, noise=1e-6), {}, "recursive", "not exact"),
        (disc.record(400), {"online.kind": "window"}, "recursive", "online"),
        (
            disc.record(400),
            {"scheduling.map": ["sinc(y0)", "y0"], "affine": True},
            "recursive",
            "repeats",
        ),
    ],
)
def test_auto_says_what_it_picked_and_why(data, changes, picked, why):
    control = disc.controller(disc.IO.changed(changes), data=data)
    assert control.predictor == picked and picked in control.notes[0] and why in control.notes[0]
    assert disc.run(control)[1][-1, 0] == pytest.approx(disc.REFERENCE, abs=1e-3)


def test_suspect_data_get_a_warning():
    clean = disc.record(400)
    noisy = disc.controller(data=disc.record(400, noise=0.01), predictor="hankel")
    other_sinc = disc.controller(data=Dictionary(u=clean.u, y=clean.y, p=np.sinc(clean.y), dt=0.02))
    unrelated = disc.controller(data=Dictionary(u=clean.u, y=disc.record(400, 1).u, dt=0.02))
    assert "for exact data" in noisy.notes[-1] and "not what scheduling.map" in other_sinc.notes[-1]
    assert "say little" in unrelated.notes[-1] and len(disc.controller(data=clean).notes) == 1


@pytest.mark.parametrize("predictor", ["hankel", "recursive"])
def test_no_window_spans_a_gap(predictor):
    data = Dictionary.join([disc.record(40, seed) for seed in range(5)] + [disc.record(2)])
    u = disc.run(disc.controller(data=data, predictor=predictor), steps=20)[0]
    assert np.abs(u - disc.case("disc_io_upright")["u_gs"][:20]).max() < 1e-6


def test_sizes_past_the_limits_are_refused():
    rng = np.random.default_rng(0)
    data = random_plant(rng, 8, 8, 2, 1).record(rng, 200)
    for changes, cause in [
        ({"horizon": 200}, "limit of 1200"),
        ({"horizon": 100, "predictor": "hankel"}, "limit is 4000"),
    ]:
        with pytest.raises(DpcError, match=cause):
            Controller(data, changes)
    with pytest.raises(DpcError, match="unstable.*at most 150"):
        disc.controller(horizon=200)


@pytest.mark.parametrize("block", [1, 2])
def test_a_ridge_tames_the_fit_on_smooth_inputs(block):
    rng = np.random.default_rng(0)
    plant = random_plant(rng, n_p=0, lag=1)
    u = np.convolve(rng.standard_normal(2000), np.hanning(40) ** 3, "same")[:, None]
    y = plant.run(u, u[:, :0])
    data = Dictionary(u=u, y=y + 0.01 * y.std() * rng.standard_normal(y.shape), dt=1)
    pulse, peaks = np.eye(12)[0], []
    for ridge in (0.0, 0.01):
        control = Controller(data, {"lag": 6, "block": block, "regularization.ridge": ridge})
        assert ("too smooth" in control.notes[-1]) == (not ridge)
        control.reset(u=np.zeros(6), y=np.zeros(6))
        peaks.append(np.abs(control.predict(u=pulse)).max() / np.abs(plant.b).max())
    assert peaks[0] > 10 and peaks[1] < 1.5
