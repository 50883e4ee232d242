"""Each signal gets a short name that no other has, whatever the user has called them."""

import pytest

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
