"""The files of docs/moveit.md fit the node and each other, and its trajectories are followed."""

from pathlib import Path

import pytest
import yaml

from lpvdpc_ros.runtime import config
from lpvdpc_ros.runtime.control.trajectories.goal import Ending
from lpvdpc_ros.runtime.control.trajectories.waypoints import MAX_POINTS
from support import pages
from support.followed import Followed

PAGE = pages.read("moveit")
MOVEIT, OWN = pages.blocks(PAGE, "yaml")
MANAGER = yaml.safe_load(MOVEIT)["moveit_simple_controller_manager"]
GOAL, MESSAGE = pages.commands(*pages.blocks(PAGE, "console"))


def test_moveit_calls_the_action_that_is_tried_and_waits_for_its_result():
    (node,) = MANAGER["controller_names"]
    assert f"/{node}/{MANAGER[node]['action_ns']}" in GOAL
    margin = yaml.safe_load(MOVEIT)["trajectory_execution"]["allowed_goal_duration_margin"]
    assert 0 < yaml.safe_load(OWN)["trajectory"]["goal_time"] < margin
    assert f"more than {MAX_POINTS:,} points" in PAGE


def test_the_goal_and_the_message_arrive_within_the_pages_tolerances():
    Path("tuned.yaml").write_text(f"controller:\n  ros__parameters:\n{OWN}", encoding="utf-8")
    outputs = [f"joint_states:position[{joint}]" for joint in MANAGER["controller"]["joints"]]
    loop = Followed(**config.load("tuned.yaml")["controller"], **{"signals.y": outputs})

    def follow(trajectory, topic):
        (point,) = trajectory["points"]
        seconds = point.pop("time_from_start")["sec"]
        goal = loop.send((seconds, *point.values()), names=trajectory["joint_names"], topic=topic)
        loop.finish(goal)
        return goal.ending

    assert follow(yaml.safe_load(GOAL[-1])["trajectory"], topic=False) is Ending.ARRIVED
    assert loop.arm.q == pytest.approx([1.2, 0.8, 0.7], abs=0.01)
    follow(yaml.safe_load(MESSAGE[-1]), topic=True)
    assert loop.run(20).arm.q == pytest.approx([1.2, 0.8, 1.2], abs=0.01)
