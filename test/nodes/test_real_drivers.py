"""The nodes against a driver with ros2_control's habits. The logic alone is in test/runtime."""

import os
import signal
import sys
import time

import numpy as np
import pytest

from lpvdpc_ros.dpc import Dictionary
from lpvdpc_ros.runtime import processes
from lpvdpc_ros.runtime.middleware import PROFILE_VARIABLES
from support import arm
from support.arm import JOINTS, PD, POSE
from support.arm_driver import ArmDriver

pytestmark = pytest.mark.ros

GOAL = [0.8, 1.2, 0.9]
HOLD = {"safety.mode": "hold", "limits.du_max": 0.02}


def one_joint(interface, joint):
    data = arm.record(interface)
    return Dictionary(u=data.u[:, joint], y=data.y[:, joint], dt=data.dt)


def test_one_joint_of_a_position_interface(graph):
    topic = "position_controller/commands"
    driver = ArmDriver(graph, "position", topic=topic)
    wrist = {"signals.y": "joint_states:position[wrist]", "signals.u": f"{topic}:data[2]"}
    parameters = driver.parameters(one_joint("position", 2), reference=1.1, **wrist)
    guessing = graph.run("controller", parameters)
    assert graph.ended(guessing) == 2 and "Set safety.mode: hold" in guessing.log
    assert not driver.messages

    fixed = [f"{topic}:data[0]=joint_states:position[base]", f"{topic}:data[1]=0.9"]
    controller = graph.run("controller", parameters | HOLD | {"signals.fixed": fixed})
    graph.until(lambda: driver.arm.q[2] > 0.7)
    controller.popen.send_signal(signal.SIGINT)
    assert graph.ended(controller) == 0 and "zero in" not in controller.log
    graph.until(lambda: driver.commands[-1] == driver.commands[-3])
    commands = np.array(driver.commands)
    assert (commands[:, :2] == POSE[:2]).all() and commands[0, 2] == POSE[2]
    assert np.abs(np.diff(commands[:, 2])).max() <= 0.02 + 1e-12
    assert commands[-1, 2] in [pose[2] for pose in driver.poses]


def test_an_array_that_the_driver_rejects_gets_a_warning_and_then_a_stop(graph):
    driver = ArmDriver(graph, "effort")
    elbow = {"signals.y": "joint_states:position[elbow]", "signals.u": "commands:data[1]"}
    parameters = driver.parameters(one_joint("effort", 1), reference=1.3, **elbow)
    controller = graph.run("controller", parameters)
    graph.logged(controller, "the driver is not active or rejects the commands")
    assert "Every command has zero in commands:data[0]" in controller.log
    graph.until(lambda: graph.state() == "inactive" and not any(driver.messages[-1].data))


def test_an_arm_under_gravity_is_never_dropped_between_collection_and_clean_up(graph):
    driver = ArmDriver(graph, "effort")
    shared = driver.parameters(**{"safety.mode": "feedback", **PD})
    own = {k: v for k, v in shared.items() if k not in ("safety.deadline", "scheduling.source")}
    own |= {"dt": arm.DT, "samples": 80, "excitation.amplitude": 0.4, "excitation.hold": 3}
    collector = graph.run("data_collector", own | {"dictionary": str(graph.folder / "new.npz")})
    graph.run("controller", shared | {"reference": GOAL, "autostart": False})
    graph.logged(collector, "holds on until a controller takes over")
    assert graph.transition("configure")
    graph.more(driver.commands, 20)
    assert collector.status is None and graph.transition("activate")
    driver.reaches(GOAL)
    assert graph.ended(collector) == 0

    assert graph.transition("deactivate") and graph.set({"horizon": 10}).successful
    assert "Clean it up first" in graph.set({"safety.mode": "constant"}).reason
    graph.more(driver.commands, 20)
    assert graph.transition("activate") and graph.transition("deactivate")
    graph.more(driver.commands, 20)
    assert driver.arm.q == pytest.approx(GOAL, abs=0.02) and np.min(driver.poses) > 0.3
    assert graph.transition("cleanup")
    graph.until(lambda: driver.commands[-1] == [0.0] * 3)


def test_a_second_controller_refuses_but_a_killed_one_is_replaced(graph):
    driver = ArmDriver(graph, "effort")
    parameters = driver.parameters(reference=GOAL)
    # As on a robot, they announce themselves only every three seconds.
    slow = ["env", *(f"{name}=" for name in PROFILE_VARIABLES)]
    started = time.monotonic()
    first = graph.run("controller", parameters, prefix=slow)
    graph.until(lambda: driver.commands)
    assert time.monotonic() - started > 3.0
    driver.reaches(GOAL)
    count = len(driver.commands)
    second = graph.run("controller", parameters | {"reference": POSE}, prefix=slow)
    assert graph.ended(second) == 2 and "Another controller drives" in second.log
    graph.more(driver.commands, 5)
    assert np.min(driver.commands[count:]) > 0.5 and graph.state() == "active"

    first.popen.kill()
    graph.run("controller", parameters | {"reference": POSE})
    driver.reaches(POSE)


def test_an_arm_takes_trajectories_by_joint_name(graph):
    driver = ArmDriver(graph, "position", "trajectory", "joint_trajectory", clock_ahead=2.0)
    order = [2, 0, 1]
    data = arm.record("position")
    signals = {
        "signals.y": [f"joint_states:position[{JOINTS[i]}]" for i in order],
        "signals.u": [f"joint_trajectory:points[0].positions[{JOINTS[i]}]" for i in order],
        "reference": [GOAL[i] for i in order],
    }
    data = Dictionary(u=data.u[:, order], y=data.y[:, order], dt=data.dt)
    graph.run("controller", driver.parameters(data, **signals, **HOLD))
    driver.reaches(GOAL)
    assert driver.commands[0] == POSE and len(driver.commands) == len(driver.messages)


def test_stamped_commands_carry_the_drivers_time_and_fixed_fields_their_nan(graph):
    driver = ArmDriver(graph, "velocity", "twist", "cmd_vel", clock_ahead=60.0)
    signals = {"y": "joint_states:position[base]", "u": "cmd_vel:twist.linear.x"}
    signals["fixed"] = ["cmd_vel:twist.angular.z=nan", "cmd_vel:header.frame_id=base_link"]
    signals = {f"signals.{name}": value for name, value in signals.items()}
    graph.run("controller", driver.parameters(one_joint("velocity", 0), reference=0.8, **signals))
    driver.reaches([0.8, *POSE[1:]])
    assert np.isnan([message.twist.angular.z for message in driver.messages]).all()
    assert {message.header.frame_id for message in driver.messages} == {"base_link"}


def test_a_needless_transition_gets_a_plain_no_and_a_wrong_reference_is_ignored(graph):
    from lifecycle_msgs.msg import Transition
    from lifecycle_msgs.srv import ChangeState
    from std_msgs.msg import Float64MultiArray

    driver = ArmDriver(graph, "effort")
    controller = graph.run("controller", driver.parameters(reference=GOAL))
    graph.logged(controller, "Controlling")
    graph.publisher(Float64MultiArray, "reference").publish(Float64MultiArray(data=[0.2]))
    graph.logged(controller, "It needs whole rows of 3")
    for number in (Transition.TRANSITION_ACTIVATE, Transition.TRANSITION_CLEANUP, 200):
        request = ChangeState.Request(transition=Transition(id=number))
        assert not graph.call(ChangeState, "controller/change_state", request).success
    assert not graph.transition("activate") and graph.state() == "active"
    driver.reaches(GOAL)
    # Such a request makes Jazzy's rclpy raise, and a later one log an error. None may reach it.
    assert "ERROR" not in controller.log


def test_a_node_stops_when_its_launcher_dies(graph):
    driver = ArmDriver(graph, "effort")
    launch = (
        "import subprocess, sys; node = subprocess.Popen(sys.argv[1:]); "
        "print(node.pid, flush=True); node.wait()"
    )
    launcher = graph.run(
        "controller", driver.parameters(reference=GOAL), prefix=[sys.executable, "-c", launch]
    )
    try:
        driver.reaches(GOAL)
        launcher.popen.kill()
        graph.logged(launcher, "has ended, because its launcher has")
    except BaseException:
        os.kill(int(launcher.log.split()[0]), signal.SIGKILL)
        raise
    graph.until(lambda: driver.commands[-1] == [0.0] * 3)


def test_a_node_whose_launcher_died_while_python_started_sends_nothing(graph):
    driver = ArmDriver(graph, "effort")
    launcher = graph.start([sys.executable, "-c", ""])
    graph.ended(launcher)
    named = ["env", f"{processes.LAUNCHER}={launcher.popen.pid}"]
    controller = graph.run("controller", driver.parameters(reference=GOAL), prefix=named)
    assert graph.ended(controller) == 2 and "its launcher has ended" in controller.log
    assert not driver.messages


def test_ctrl_c_during_an_osqp_solve_ends_the_node(graph):
    # One solve is made endless, so that the signal is sure to come while OSQP has the handler.
    prelude = """
import os, subprocess, osqp
solve = osqp.OSQP.solve
def interrupted(self, *args, **options):
    if os.path.exists(TRIGGER):
        os.remove(TRIGGER)
        self.update_settings(max_iter=10**9, check_termination=0, time_limit=50.0)
        subprocess.Popen(["sh", "-c", f"sleep 0.2; kill -INT {os.getpid()}"])
    return solve(self, *args, **options)
osqp.OSQP.solve = interrupted
""".replace("TRIGGER", repr(str(graph.folder / "trigger")))
    driver = ArmDriver(graph, "effort")
    changes = {"solver": "osqp", "reference": GOAL, "limits.du_max": 0.01, "safety.deadline": 1e4}
    controller = graph.run("controller", driver.parameters(**changes), prelude=prelude)
    graph.logged(controller, "Controlling")
    (graph.folder / "trigger").touch()
    assert graph.ended(controller) == 0 and not (graph.folder / "trigger").exists()
    graph.until(lambda: driver.commands[-1] == [0.0] * 3)
