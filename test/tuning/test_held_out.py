import numpy as np
import pytest

from lpvdpc_ros.dpc import Controller, Dictionary, DpcError
from lpvdpc_ros.tuning.equations.direct import Direct
from lpvdpc_ros.tuning.equations.folds import awake, cross_folds, dealt, thinned, validation_fold
from lpvdpc_ros.tuning.equations.held_out import held_out_errors
from support import paper_disc
from support.judged import SINC, balanced, linear, settings


def test_no_fold_is_fitted_on_what_it_predicts():
    folds = cross_folds(Dictionary(np.arange(103), np.arange(103), dt=1, starts=[0, 40]))
    assert [row for fold in folds for row in fold.rows] == list(range(103))
    for fold in folds:
        assert sorted([*fold.fitted.y[:, 0], *fold.rows]) == list(range(103))
        for part in fold.fitted.segments():
            rows = fold.fitted.y[part, 0]
            assert (np.diff(rows) == 1).all() and not {39, 40} <= set(rows)


def test_a_long_recording_is_judged_on_stretches_from_all_over():
    data = thinned(Dictionary(np.arange(10_000), np.arange(10_000), dt=1), 2400)
    assert (len(data), data.y.min(), data.y.max()) == (2400, 0, 9999)
    assert np.histogram(data.y, 5)[0].min() >= 200
    assert all((np.diff(data.y[part, 0]) == 1).all() for part in data.segments())


def test_the_errors_are_those_of_the_controllers_own_predictions():
    fitted, tested = (paper_disc.record(n, seed, noise=0.01) for seed, n in enumerate((200, 40)))
    chosen = settings(SINC, horizon=5, predictor="recursive")
    errors = held_out_errors([validation_fold(fitted, tested)], chosen)
    controller, misses = Controller(fitted, chosen), np.full((38, 5), np.nan)
    for k in range(38):
        controller.reset(u=tested.u[k : k + 2], y=tested.y[k : k + 2])
        miss = controller.predict(u=tested.u[k + 2 : k + 7]) - tested.y[k + 2 : k + 7]
        misses[k, : len(miss)] = miss[:, 0]
    assert errors.by_step[:, 0] == pytest.approx(np.sqrt(np.nanmean(misses**2, axis=0)))
    controller.reset(u=tested.u[:2], y=tested.y[:2])
    run = controller.predict(u=tested.u[2:]) - tested.y[2:]
    assert errors.free_run[0] == pytest.approx(np.sqrt(np.mean(run**2)))


def test_no_held_out_window_spans_a_gap():
    data = Dictionary.join([linear(50, noise=0, seed=seed) for seed in range(7)])
    errors = held_out_errors(cross_folds(data), settings())
    assert errors.by_step.shape == (20, 1) and errors.by_step.max() < 1e-10


def test_a_validation_of_another_plant_is_refused():
    with pytest.raises(DpcError, match="does not go with"):
        validation_fold(linear(), paper_disc.record())


def test_an_unstable_plant_is_judged_on_its_first_steps():
    errors = held_out_errors(cross_folds(balanced(noise=1e-5)), settings())
    assert errors.growth == pytest.approx(1.2, abs=0.01)  # the upright disc's pole
    assert errors.diverges and errors.telling_steps == 7


def test_the_regularised_error_shows_outputs_that_bend_toward_the_reference():
    folds, chosen = cross_folds(linear()), settings(predictor="regularized", horizon=8)

    def error(lambda_g):
        changes = {"regularization": {"lambda_g": lambda_g, "projection": True}}
        return Direct(folds, chosen).errors(chosen.changed(changes)).mean()

    assert error(1e-4) > 10 * error(1e4)


def test_with_a_noise_model_the_errors_are_still_the_controllers():
    fitted, tested = linear(2000, noise=0.2), linear(400, noise=0.2, seed=1)
    chosen = settings({"noise.order": 2, "terminal.kind": "none"}, horizon=3)
    errors = held_out_errors([validation_fold(fitted, tested)], chosen)
    controller, misses = Controller(fitted, chosen), []
    controller.reset(u=tested.u[:2], y=tested.y[:2])
    for k in range(2, 397):
        misses.append(controller.predict(u=tested.u[k : k + 3]) - tested.y[k : k + 3])
        controller.observe(tested.y[k], tested.u[k])
    assert errors.by_step == pytest.approx(np.sqrt(np.mean(np.square(misses), axis=0)), rel=0.03)


def test_a_recording_that_repeats_itself_is_not_held_out_at_one_phase():
    hands = dealt(linear(24 * 200), 3).reshape(8, 3, 200)[:, :, 0]
    assert (np.sort(hands) == range(3)).all() and len({tuple(each) for each in hands}) > 2


def test_only_a_long_idle_stretch_is_left_out():
    data = linear(1000)
    idle = linear(u=np.append(data.u, np.zeros(20_000)))
    assert awake(data) is data and 1000 < len(awake(idle)) < 1700
    assert np.array_equal(awake(idle).y[:1000], idle.y[:1000])
