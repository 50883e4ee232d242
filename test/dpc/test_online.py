import numpy as np
import pytest

from support import paper_disc as disc

pytestmark = pytest.mark.parametrize("kind", ["window", "forgetting"])
HEAVIER = 1.4 * disc.GRAVITY


def square_wave(k):
    return 0.8 if k // 50 % 2 else -0.3


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_it_learns_a_heavier_disc(kind, noise):
    errors = []
    for each in ("none", kind):
        control = disc.controller(
            data=disc.record(200, noise=noise), online__kind=each, weights__y=100
        )
        x = disc.run(control, steps=800, reference=square_wave, gravity=HEAVIER)[1]
        errors.append(abs(x[-1, 0] - 0.8))
    assert errors[1] < errors[0] / 10 and errors[0] > 0.05


@pytest.mark.parametrize("noise_in_data, noise", [(0, 0), (1e-3, 1e-3), (0, 0.01)])
def test_a_long_quiet_spell_erases_nothing(kind, noise_in_data, noise):
    control = disc.controller(data=disc.record(400, noise=noise_in_data), online__kind=kind)
    truth, rng = disc.record(25, seed=5), np.random.default_rng(0)

    def error():
        control.reset(u=truth.u[:15], y=truth.y[:15])
        return np.abs(control.predict(u=truth.u[15:]) - truth.y[15:]).max()

    before, x = error(), np.zeros(2)
    control.reset(u=[0, 0], y=[0, 0])
    for _ in range(3000):
        x = disc.advance(x, control.step(x[0] + rng.uniform(-noise, noise), 0.3).u[0, 0])
    assert abs(x[0] - 0.3) < 0.1
    if noise > noise_in_data:  # the first noisy samples enter before their noise is known
        assert error() < 0.05 * np.ptp(truth.y[15:])
    else:
        assert error() < 2 * before + 1e-6
