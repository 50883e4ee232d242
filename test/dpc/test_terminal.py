from dataclasses import replace

import numpy as np
import pytest

from lpvdpc_ros.dpc import Controller, DpcError
from lpvdpc_ros.dpc.terminal import build, polytope, synthesis
from lpvdpc_ros.dpc.terminal.ingredients import Ingredients
from lpvdpc_ros.dpc.terminal.verify import verify
from support import paper_disc as disc
from support.lpv import random_plant


@pytest.mark.parametrize(
    "objective, expected", [("logdet", [2.44, 368.9]), ("trace", [2.28, 554.9])]
)
def test_the_discs_terminal_cost(objective, expected):
    control = disc.controller(
        disc.SS, weights__y=1, terminal={"kind": "cost", "objective": objective}
    )
    assert np.linalg.eigvalsh(control.terminal.P) == pytest.approx(expected, rel=2e-3)


def test_vertices_give_the_same_as_their_box():
    box = disc.controller(disc.SS, terminal__kind="cost")
    listed = disc.controller(
        disc.SS,
        terminal__kind="cost",
        scheduling={"min": [], "max": [], "vertices": [[1], [-0.22]]},
    )
    assert pytest.approx(box.terminal.P, rel=1e-3) == listed.terminal.P


def test_the_ellipsoid_touches_a_limit_and_a_higher_design_level_widens_it():
    widths = []
    for level in (1, 1e4):
        terminal = disc.controller(disc.SS, terminal={"kind": "ellipsoid", "level": level}).terminal
        edge = terminal.outline(0, 1, [0, 0])
        inputs = [edge @ (terminal.K[0] + p * terminal.K[1]).T / 10 for p in (-0.22, 1)]
        assert np.abs(np.hstack([edge / [np.pi, 5], *inputs])).max() == pytest.approx(1, abs=1e-4)
        widths.append(edge[:, 0].max())
    assert widths[1] > 1.2 * widths[0]


@pytest.mark.parametrize("kind", ["ellipsoid", "polytope"])
def test_a_new_reference_moves_the_set_without_a_synthesis(kind, monkeypatch):
    control = disc.controller(disc.SS, terminal__kind=kind)
    monkeypatch.setattr(build, "synthesise", None)
    control.adopt(control.retune({"reference": [1.0, 0.0]}))
    _, x, plans = disc.run(control, steps=200, reference=lambda k: 1.0 if k < 100 else 3.0)
    assert x[[99, 199], 0] == pytest.approx([1.0, 3.0], abs=1e-3)
    edge = control.terminal.outline(0, 1, plans[-1].y_target, plans[-1].u_target)
    assert edge[:, 0].max() == pytest.approx(np.pi, abs=1e-3)


@pytest.mark.parametrize("kind", ["ellipsoid", "polytope"])
def test_limits_that_exclude_the_origin(kind):
    control = disc.controller(disc.SS, 0.5, terminal__kind=kind, limits__y_min=[0.2, -5])
    _, x, plans = disc.run(control, 0.5, reference=0.8)
    assert x[-1, 0] == pytest.approx(0.8) and disc.statuses(plans) == {"optimal"}


@pytest.mark.parametrize("kind", ["ellipsoid", "polytope"])
def test_a_set_out_of_reach_is_softened_and_an_artificial_equilibrium_avoids_that(kind):
    for artificial in (False, True):
        control = disc.controller(
            disc.SS, horizon=5, terminal__kind=kind, artificial_equilibrium=artificial
        )
        u, x, plans = disc.run(control, steps=200, reference=2.0)
        assert ("softened" in disc.statuses(plans)) != artificial
        assert x[-1, 0] == pytest.approx(2.0, abs=1e-3)
        assert np.abs(u).max() <= 10 and np.abs(x[:, 1]).max() <= 5 + 1e-6


@pytest.mark.parametrize("kind", ["ellipsoid", "polytope"])
@pytest.mark.parametrize("kept", [[], ["u_min", "u_max"], ["y_max"]])
def test_missing_limits_leave_the_set_open(kind, kept):
    removed = {name: [] for name in ("u_min", "u_max", "y_min", "y_max") if name not in kept}
    try:
        control = disc.controller(disc.SS, terminal__kind=kind, limits=removed)
    except DpcError as error:
        assert kept == ["y_max"] and "both sides" in str(error)
        return
    assert disc.run(control)[1][-1, 0] == pytest.approx(disc.REFERENCE)


@pytest.mark.parametrize("kind", ["cost", "ellipsoid", "polytope"])
@pytest.mark.parametrize("fault", ["unreached state", "gain through zero"])
def test_a_plant_that_cannot_be_stabilised(kind, fault):
    rng = np.random.default_rng(0)
    plant = random_plant(rng, 1, 2, 1, 1)
    plant.a[0] = [[[1.05, 0], [0.3, 0.5]], [[0.01, 0], [0, 0.1]]]
    plant.b[0] = [[[0], [1]], [[float(fault == "gain through zero")], [0]]]
    u, p = rng.uniform(-1, 1, (2, 60, 1))
    y = [np.ones(2)]
    for k in range(59):
        y.append(plant.next(u[: k + 1], y, p[: k + 1]))
    data = disc.Dictionary(u=u, y=y, p=p, dt=0.1)
    with pytest.raises(DpcError, match="cannot be stabilised"):
        Controller(data, plant.settings(1.0, 5.0, scheme="ss", terminal__kind=kind))


def test_the_polytope_is_maximal_and_has_no_redundant_face():
    turn = 0.95 * np.array([[np.cos(0.5), -np.sin(0.5)], [np.sin(0.5), np.cos(0.5)]])
    loops, box = np.array([turn, turn @ np.diag([1.0, 0.8])]), np.vstack([np.eye(2), -np.eye(2)])
    faces = polytope.maximal_invariant(box, loops, 50)
    for i, face in enumerate(faces):
        assert polytope.support(np.delete(faces, i, axis=0), face) > 1
    points = np.random.default_rng(0).uniform(-1, 1, (500, 2))
    futures, stays = points[None], np.ones(500, dtype=bool)
    for _ in range(8):
        futures = np.concatenate([futures @ loop.T for loop in loops])
        stays &= np.abs(futures).max(axis=(0, 2)) <= 1
    assert (stays == ((points @ faces.T).max(axis=1) <= 1)).all() and not stays.all()
    with pytest.raises(DpcError, match="not settled after 1 iter"):
        polytope.maximal_invariant(box, loops, 1)


def test_the_verification_refuses_each_kind_of_failure():
    a, both = np.array([[[0.0, 0.9], [0.0, 0.0]]]), np.vstack([np.eye(2), -np.eye(2)])
    problem = synthesis.Problem(
        a, np.ones((1, 2, 1)), np.eye(2), np.eye(1), np.zeros((1, 0)), np.zeros((0, 1)), both
    )
    good = Ingredients("polytope", np.diag([1.0, 2.0]), np.zeros((1, 1, 2)), both)
    verify(problem, good)
    for changes, cause in [
        ({"P": np.eye(2)}, "does not fall"),
        ({"P": -np.eye(2)}, "positive definite"),
        ({"faces": both / 2}, "breaks a limit"),
        ({"faces": both * [5, 1]}, "not invariant"),
        ({"kind": "ellipsoid", "level": 1.1}, "breaks a limit"),
    ]:
        with pytest.raises(DpcError, match=cause):
            verify(problem, replace(good, **changes))
