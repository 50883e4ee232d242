"""Each signal gets a short name that no other has, whatever the user has called them."""

import numpy as np
import pytest

from lpvdpc_ros.dpc import Controller, Dictionary, DpcError
from lpvdpc_ros.dpc.names import Names

ELBOW = "/joint_states:position[elbow]"
LONG = "a" * 40


@pytest.mark.parametrize(
    ("u", "y", "expected"),
    [
        (["/arm/joint_trajectory:points[0].effort[elbow]"], [ELBOW], "elbow effort|elbow"),
        (["/arm/joint_trajectory:points[0].positions['elbow']"], [ELBOW], "elbow positions|elbow"),
        (["elbow"], ["elbow"], "elbow command|elbow"),
        (
            ["/arm/commands:data[0]"],
            [ELBOW, "/joint_states:velocity[elbow]"],
            "arm/commands[0]|elbow position|elbow velocity",
        ),
        (
            ["/cmd_vel:linear.x"],
            ["/a/odom:pose.pose.position.x", "/b/odom:pose.pose.position.x"],
            "linear.x|position.x on a/odom|position.x on b/odom",
        ),
        (["flow in l/min: set"], ["Kühler $T$\x1b"], "flow in l/min: set|Kühler $T$\\x1b"),
        ([" "], ["T", "T", ""], "u0|T (y0)|T (y1)|y2"),
        (["y0"], ["y1", "y0"], "y0 command|y1 (y0)|y0 (y1)"),
        (["boiler:flow"], ["joint_states:position[hip]"], "boiler:flow|hip"),
        (["u0"], ["y0"], "u0|y0"),
    ],
)
def test_names_are_as_short_as_they_can_be_told_apart(u, y, expected):
    names = Names.of(len(u), len(y), u, y)
    assert "|".join(names.u + names.y) == expected


def test_long_names_are_cut_and_stay_apart():
    names = Names.of(1, 3, [LONG], [f"{LONG}1{LONG}", f"{LONG}2{LONG}", f"{LONG}3"])
    every = names.u + names.y
    assert len(set(every)) == 4 and max(map(len, every)) < 40


def joints():
    u = np.random.default_rng(0).normal(size=(200, 2))
    y = np.vstack([np.zeros(2), 0.01 * u[:-1].cumsum(axis=0)])
    return Dictionary(u, y, dt=0.1, y_names=["/joint_states:position[wrist]", ELBOW])


def test_a_note_says_which_joint_does_what_and_the_cure():
    terms = {"terms": ["abs(dy0) * dy0", "abs(dy1) * dy1"]}
    controller = Controller(joints(), {"scheduling": terms, "terminal": {"kind": "none"}})
    controller.reset(np.zeros((2, 2)), [[0.0, -0.05]] * 2)
    (note,) = controller.step([0.0, 0.0]).notes
    assert note.startswith("The elbow moves faster than it was recorded.") and "speed_max" in note


def test_a_refusal_names_the_joint():
    with pytest.raises(DpcError, match="for elbow, which leaves no value"):
        Controller(joints(), {"limits": {"y_min": [0.0, 2.0], "y_max": [1.0]}})
