"""Random robots against textbook kinematics, and damaged files against the reader."""

import copy
import random
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.linalg import expm

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.plants import make_plant
from support.models import FILES, LEG, written
from support.properties import for_seeds

pytest.importorskip("mujoco", reason="MuJoCo is an optional extra.")
pytestmark = pytest.mark.filterwarnings("ignore::lpvdpc_ros.files.notices.FileWarning")
X, Y, Z = np.eye(3)


def turn(axis, angle):
    return expm(np.cross(np.eye(3), axis * angle))


def spelt(numbers):
    return " ".join(repr(float(each)) for each in numbers)


def random_origin(rng):
    """Return the element, its shift and its rotation matrix."""
    shift, form = rng.uniform(-0.5, 0.5, 3), rng.choice(["rpy", "quat_xyzw", "none"])
    if form == "none":
        return "", np.zeros(3), np.eye(3)
    if form == "rpy":
        numbers = roll, pitch, yaw = rng.uniform(-3, 3, 3)
        rotation = turn(Z, yaw) @ turn(Y, pitch) @ turn(X, roll)
    else:
        axis, angle = rng.normal(size=3), rng.uniform(-3, 3)
        axis /= np.linalg.norm(axis)
        numbers, rotation = [*axis * np.sin(angle / 2), np.cos(angle / 2)], turn(axis, angle)
    return f'<origin xyz="{spelt(shift)}" {form}="{spelt(numbers)}"/>', shift, rotation


class Link(NamedTuple):
    """A link with the joint above it, whose position is offset + gains · q."""

    parent: int
    kind: str
    place: tuple
    axis: np.ndarray
    offset: float
    gains: np.ndarray
    mass: float
    centre: np.ndarray
    tensor: np.ndarray


def random_robot(rng):
    """Return a URDF in shuffled order, its links, and the numbers of the joints that lead."""
    count = rng.integers(1, 8)
    parts, links, leading = ['<link name="link-1"/>'], [], []
    for n in range(count):
        parent = n - 1 if rng.random() < 0.8 else rng.integers(-1, n)
        kind = rng.choice(["revolute", "continuous", "prismatic", "fixed"][: 4 if n else 3])
        origin, *place = random_origin(rng)
        axis = rng.normal(size=3) if rng.random() < 0.8 else None
        inside = origin + ("" if axis is None else f'<axis xyz="{spelt(axis)}"/>')
        offset, gains = 0.0, np.eye(count)[n] * (kind != "fixed")
        moving = [i for i, link in enumerate(links) if link.kind != "fixed"]
        if kind != "fixed" and moving and rng.random() < 0.3:
            leader, (factor, shift) = rng.choice(moving), rng.uniform(-1.5, 1.5, 2)
            inside += f'<mimic joint="joint{leader}" multiplier="{factor}" offset="{shift}"/>'
            offset, gains = shift + factor * links[leader].offset, factor * links[leader].gains
        elif kind != "fixed":
            leading.append(n)
        frame, centre, axes = random_origin(rng)
        root = rng.normal(0, 0.1, (3, 3))
        mass, tensor = rng.uniform(0.1, 5), root @ root.T  # Most break the triangle inequality.
        entries = (f'i{"xyz"[i]}{"xyz"[j]}="{tensor[i, j]}"' for i, j in zip(*np.triu_indices(3)))
        parts += [
            f'<link name="link{n}"><inertial>{frame}<mass value="{mass}"/>'
            f"<inertia {' '.join(entries)}/></inertial></link>",
            f'<joint name="joint{n}" type="{kind}"><parent link="link{parent}"/>{inside}'
            f'<child link="link{n}"/><limit lower="-99" upper="99" effort="1e6"/></joint>',
        ]
        unit = X if axis is None else axis / np.linalg.norm(axis)
        turned = axes @ tensor @ axes.T
        links.append(Link(parent, kind, place, unit, offset, gains, mass, centre, turned))
    return f'<robot name="r">{"".join(rng.permutation(parts))}</robot>', links, leading


def inertia_and_gravity(links, q):
    """M = Σ m Jvᵀ Jv + Jwᵀ I Jw and g = Σ m 9.81 Jvᵀ z, with each link's Jacobians Jv and Jw."""
    still = np.zeros((3, len(q)))
    frames = {-1: (np.zeros(3), np.eye(3), still, still)}
    inertia, gravity = np.zeros((len(q), len(q))), np.zeros(len(q))
    for n, link in enumerate(links):
        point, rotation, linear, angular = frames[link.parent]
        arm, rotation = rotation @ link.place[0], rotation @ link.place[1]
        axis, position = rotation @ link.axis, link.offset + link.gains @ q
        slides = link.kind == "prismatic"
        arm = arm + slides * position * axis
        linear = linear + np.cross(angular, arm, axis=0) + slides * np.outer(axis, link.gains)
        if not slides:
            rotation = rotation @ turn(link.axis, position)
            angular = angular + np.outer(axis, link.gains)
        frames[n] = point + arm, rotation, linear, angular
        centre = linear + np.cross(angular, rotation @ link.centre, axis=0)
        inertia += link.mass * centre.T @ centre
        inertia += angular.T @ rotation @ link.tensor @ rotation.T @ angular
        gravity += link.mass * 9.81 * centre[2]
    return inertia, gravity


@for_seeds(60)
def test_a_random_robot_has_the_inertia_and_the_weight_of_its_links(tmp_path_factory, seed):
    rng = np.random.default_rng(seed)
    text, links, leading = random_robot(rng)
    robot = make_plant(written(tmp_path_factory.getbasetemp(), text))
    order = [int(name.removeprefix("joint")) for name in robot.joints]
    assert sorted(order) == leading
    q = rng.uniform(-2, 2, len(links))
    inertia, gravity = inertia_and_gravity(links, q)
    # The empty payload at the tip has a microgram.
    assert robot.mechanism.inertia(q[order]) == pytest.approx(inertia[order][:, order], abs=1e-6)
    assert robot.mechanism.holding_effort(q[order]) == pytest.approx(gravity[order], abs=1e-6)


VALUES = [
    *["", " ", "0", "-1", "1e-320", "1e-30", "1e19", "-1e19", "1e308", "inf", "-inf", "nan", "x"],
    *["0 0 0", "1e19 0 1e-19", "1 2", "0 0 0 0", "1_0", "٣", "world", "lpvdpc_tip", "a\nb"],
    *["j", "k", "a", "base", "hip", "upper", "fixed", "prismatic", "continuous", "position", "max"],
]
SOURCES = [LEG, *(file.read_text() for file in sorted(FILES.glob("*.urdf")))]


def damaged(seed):
    """A URDF with a few values changed, and elements dropped, doubled or taken from another."""
    chance = random.Random(seed)
    root, other = (ElementTree.fromstring(text) for text in chance.choices(SOURCES, k=2))
    for _ in range(chance.randint(1, 3)):
        element, action = chance.choice(list(root.iter())), chance.random()
        if action < 0.7 and element.attrib:
            element.set(chance.choice(list(element.attrib)), chance.choice(VALUES))
            element.text = chance.choice(VALUES)
        elif action < 0.8 and element.attrib:
            del element.attrib[chance.choice(list(element.attrib))]
        elif action < 0.9 and len(element):
            element.remove(chance.choice(element))
        else:
            element.append(copy.deepcopy(chance.choice(list(other.iter()))))
    return ElementTree.tostring(root, encoding="unicode"), chance.choice(
        ["effort"] * 8 + ["velocity", "position"]
    )


def assert_usable_or_refused(folder, text, interface):
    try:
        robot = make_plant(written(folder, text), 0, {"interface": interface})
        robot.step(robot.holding_input())
    except DpcError as error:
        assert "cannot be simulated" in str(error) or "unstable" in str(error), error
        return
    assert all(each.low < each.high for each in (*robot.inputs, *robot.outputs))
    assert all(each.low <= q <= each.high for each, q in zip(robot.outputs, robot.mechanism.home))
    assert np.isfinite(robot.state).all()


@for_seeds(100)
def test_a_damaged_urdf_gives_a_robot_or_a_refusal(tmp_path_factory, seed):
    assert_usable_or_refused(tmp_path_factory.getbasetemp(), *damaged(seed))
