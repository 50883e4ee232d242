"""The paper's disc, written out here so that the method's tests need no other package."""

from pathlib import Path

import numpy as np

from lpvdpc_ros.dpc import Controller, Dictionary, Settings

CASES = Path(__file__).parents[1] / "cases"
DT, GRAVITY, DAMPING, MOTOR = 0.02, 0.076 * 9.8 * 0.041 / 2.4e-4, 1 / 0.4, 11 / 0.4
REFERENCE, SIDEWAYS = np.pi / 8, -np.pi / 2
IO = Settings.from_mapping(
    {
        "limits": {"u_min": [-10], "u_max": [10], "y_min": [-np.pi], "y_max": [np.pi]},
        "scheduling": {"map": ["sinc(y0)"]},
    }
)
SS = IO.changed(
    {
        "scheme": "ss",
        "weights.y": [100, 0.1],
        "limits": {"y_min": [-np.pi, -5], "y_max": [np.pi, 5]},
        "terminal.kind": "none",
        "scheduling": {"min": [-0.22], "max": [1]},
    }
)


def case(name):
    return np.genfromtxt(CASES / f"{name}.csv", delimiter=",", names=True)


def advance(x, u, gravity=GRAVITY):
    return x + DT * np.array([x[1], gravity * np.sin(x[0]) - DAMPING * x[1] + MOTOR * u])


def holding(angle):
    return -GRAVITY * np.sin(angle) / MOTOR


def record(samples=89, seed=0, state=False, noise=0.0, delay=0):
    rng = np.random.default_rng(seed)
    u, x = rng.uniform(-10, 10, samples), [np.zeros(2)]
    for value in np.append(np.zeros(delay), u)[: samples - 1]:
        x.append(advance(x[-1], value))
    y = np.array(x)[:, : 1 + state]
    return Dictionary(u=u, y=y + rng.uniform(-noise, noise, y.shape), dt=DT)


def controller(settings=IO, start=0.0, data=None, **changes):
    """Return a controller whose window has the disc at rest. `a__b` stands for `a.b`."""
    settings = settings.changed({name.replace("__", "."): value for name, value in changes.items()})
    state = settings.scheme == "ss"
    built = Controller(record(200, state=state) if data is None else data, settings)
    built.reset(u=[holding(start)] * built.lag, y=[[start, 0.0][: 1 + state]] * built.lag)
    return built


def run(control, start=0.0, steps=100, reference=REFERENCE, load=0.0, gravity=GRAVITY, delay=0):
    """Return the inputs, the states that they were decided from, and the plans."""
    x, plans, u = [np.array([start, 0.0])], [], [holding(start)] * delay
    for k in range(steps):
        angle = reference(k) if callable(reference) else reference
        plans.append(control.step(x[-1][: control.n_y], [angle, 0.0][: control.n_y]))
        u.append(plans[-1].u[0, 0])
        x.append(advance(x[-1], u[k] + load, gravity))
    return np.array(u[delay:]), np.array(x[:-1]), plans


def statuses(plans):
    return {plan.status for plan in plans}
