"""The ramp of a reference, and the speed of a machine that follows it."""

import numpy as np
import pytest

from lpvdpc_ros.dpc import Controller, Dictionary, kernel
from support.properties import for_seeds

DT, MASSES = 0.05, np.array([1.0, 2.0])


class Masses:
    """Two masses, each with a force of its own. Their positions are measured."""

    def __init__(self, speed_max, **changes):
        rng, self.x, self.v = np.random.default_rng(0), np.zeros(2), np.zeros(2)
        u, y = [], []
        for _ in range(400):
            y.append(self.x)
            u.append(rng.uniform(-20, 20, 2) - 4 * self.x - self.v)
            self.push(u[-1])
        settings = {"horizon": 30, "terminal.kind": "none", "weights": {"u": 1e-6, "du": 1e-4}}
        settings |= {"predictor": "recursive", "limits.speed_max": speed_max}
        self.control = Controller(Dictionary(u, y, dt=DT), settings | changes)
        self.place([0.0, 0.0])

    def place(self, x):
        self.x, self.v = np.array(x), np.zeros(2)
        self.control.reset(np.zeros((2, 2)), [self.x] * 2)

    def push(self, u):
        self.v = self.v + DT * (u - 0.1 * self.v) / MASSES
        self.x = self.x + DT * self.v

    def follow(self, references, load=0.0):
        """Return the positions and the speeds."""
        rows, self.plans = [], []
        for reference in references:
            self.plans.append(self.control.step(self.x, np.array(reference, float)))
            self.push(self.plans[-1].u[0] + load)
            rows.append((self.x, self.v))
        return np.array(rows).transpose(1, 0, 2)

    def notes(self):
        return {note for plan in self.plans for note in plan.notes}


@for_seeds(30)
def test_a_ramp_is_straight_smooth_within_the_limit_and_arrives(seed):
    rng = np.random.default_rng(seed)
    start, goal, limit = rng.normal(size=4), rng.normal(size=4), rng.uniform(0.02, 0.5, 4)
    limit[0], gain = np.inf, rng.uniform(0.03, 0.9, 4)
    rows = kernel.ramped(np.tile(goal, (400, 1)), start, np.zeros(4), limit, gain, 0.9)
    share = (rows - start) / (goal - start)
    assert np.ptp(share, axis=1).max() < 1e-6 and np.diff(share, axis=0).min() > -1e-9
    speed = np.diff(rows, axis=0, prepend=rows[:1]) / limit
    assert (
        np.abs(speed).max() <= 0.9 + 1e-9 and (np.abs(np.diff(speed, axis=0)) < gain + 1e-6).all()
    )
    quickest = np.abs((goal - start) / limit).max() / 0.9
    assert (rows[int(quickest + 0.9 / gain[1:].min() + 2) :] == goal).all()


@pytest.mark.parametrize(
    "changes", [{}, {"terminal.kind": "equality"}, {"solver": "osqp"}, {"offset_free": True}]
)
def test_a_step_becomes_a_move_within_the_limit_from_wherever_the_machine_is(changes):
    masses = Masses([0.5, 1.0], **changes)
    for start in ([0.0, 0.0], [3.0, -2.0]):
        masses.place(start)
        x, v = masses.follow([[1.0, 1.0]] * 130)
        assert 0.85 < np.abs(v / [0.5, 1.0]).max() <= 1.0 and not masses.notes()
        assert x[-1] == pytest.approx(1.0, abs=1e-3)
        assert ((x - start) / (x[-1] - start)).max() < 1.01


def test_a_reference_that_changes_in_mid_move_is_taken_up_smoothly():
    masses = Masses(0.5)
    x, v = masses.follow([[2, 0]] * 30 + [[-1, 0.5]] * 25 + [[0, -0.5]] * 80)
    assert np.abs(v).max() <= 0.5 and x[-1] == pytest.approx([0, -0.5], abs=1e-3)
    followed = np.array([plan.y_path[0] for plan in masses.plans])
    assert np.abs(np.diff(followed, 2, axis=0)).max() < 0.1 * 0.5 * DT


def test_a_machine_that_was_moved_by_other_means_starts_from_there():
    masses = Masses(0.5)
    masses.follow([[0, 0]] * 5)
    masses.x = np.array([2.0, 0.0])
    for _ in range(3):
        masses.control.observe(masses.x, np.zeros(2))
    x, v = masses.follow([[0, 0]] * 120)
    assert np.abs(v).max() <= 0.5 and x[-1] == pytest.approx(0, abs=1e-3)


def test_a_load_does_not_drag_the_ramp_away():
    offsets = [Masses(each).follow([[0, 0]] * 300, load=0.5)[0] for each in (np.inf, 0.05)]
    assert np.abs(offsets[1][-1] - offsets[1][-100]).max() < 1e-3
    assert offsets[1][-1] == pytest.approx(offsets[0][-1], rel=0.2)


@pytest.mark.parametrize("rows", [1, 30])
def test_a_path_within_the_limit_is_left_alone_and_a_faster_one_gets_a_note(rows):
    path = (1 - np.cos(np.arange(250) * DT))[:, None] * [1.0, 0.5]
    references = [path[k : k + rows] for k in range(200)]
    within, slow = Masses(1.02), Masses(0.6)
    within.follow(references)
    followed = np.array([plan.y_path[0] for plan in within.plans])
    assert followed == pytest.approx(path[:200]) and not within.notes()
    _, v = slow.follow(references)
    chased = [0.0]  # at nine tenths of the limit, until the path turns back
    for wanted in path[1:71, 0]:
        chased.append(min(wanted, chased[-1] + 0.9 * 0.6 * DT))
    assert [plan.y_path[0, 0] for plan in slow.plans[:71]] == pytest.approx(chased, abs=0.05)
    assert 0.5 < np.abs(v).max() < 1.05 * 0.6
    assert any("faster than limits.speed_max" in note for note in slow.notes())


def test_an_untracked_output_is_slowed_by_its_rows_and_the_limit_is_live():
    masses = Masses(np.inf, untracked=[1], **{"limits.y_min": [-np.inf, 1.0]})
    free = np.abs(masses.follow([[0, 0]] * 20)[1]).max()
    masses.control.adopt(masses.control.retune({"limits.speed_max": [np.inf, 0.5]}))
    masses.place([0.0, 0.0])
    assert np.abs(masses.follow([[0, 0]] * 20)[1]).max() < 0.3 * free
