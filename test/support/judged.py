"""Dictionaries of known plants, for the tests of check and tune."""

import numpy as np
from scipy.signal import lfilter

from lpvdpc_ros.dpc import Dictionary, Settings
from support import paper_disc

SINC = {"scheduling.map": ["sinc(y0)"]}


def settings(*mappings, **values):
    return Settings.from_mapping({k: v for each in (*mappings, values) for k, v in each.items()})


def linear(samples=600, noise=0.01, delay=0, poles=(0.9, 0.6), u=None, offset=0.0, seed=0):
    """Record a stable LTI plant with sensor noise. Its input acts at every lag."""
    rng = np.random.default_rng(seed)
    u = rng.normal(size=samples) if u is None else u
    taps = [0.0] * (1 + delay) + [0.3, 0.2, 0.25, 0.1][: len(poles)]
    y = lfilter(taps, np.poly(poles), u) + noise * rng.normal(size=len(u)) + offset
    return Dictionary(u, y, dt=0.1)


def smooth_input(samples=3000):
    u = np.random.default_rng(1).normal(size=samples)
    for _ in range(6):
        u = lfilter([0.25], [1.0, -0.75], u)
    return u / u.std()


def balanced(noise, samples=600):
    """Record the upright disc, which is unstable, under a PD law with a little excitation."""
    rng, x, u, y = np.random.default_rng(0), np.zeros(2), [], []
    for _ in range(samples):
        y.append(x[0] + rng.uniform(-noise, noise))
        u.append(-12 * x[0] - 0.8 * x[1] + rng.uniform(-1, 1))
        x = paper_disc.advance(x, u[-1])
    return Dictionary(u, y, dt=paper_disc.DT)
