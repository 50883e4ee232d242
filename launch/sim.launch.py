"""Collect, then control, on a simulated plant. It leaves what `lpvdpc sim` leaves, then ends."""

import sys

from launch.actions import ExecuteProcess
from launch.logging import get_logger
from launch_ros.actions import Node

from lpvdpc_ros.cli.report import draw_recording_of, write_report
from lpvdpc_ros.nodes import launching
from lpvdpc_ros.runtime import processes
from lpvdpc_ros.runtime.config import config_folder
from lpvdpc_ros.runtime.simulation import wiring


def setup(config, out, rviz, tune):
    watched = launching.is_true(rviz)
    overrides = ["plant_simulator:lock_step:=false"] if watched else []
    if not launching.is_true(tune):
        return nodes(wiring.prepare(config, overrides, out or None), watched)

    def control(event, context):
        if context.is_shutdown:
            return []
        if event.returncode:
            raise RuntimeError(f"Tuning ended with exit status {event.returncode}.")
        return nodes(wiring.prepare_tuned(config, out or None, overrides), watched)

    folder = wiring.results_folder(config, out or None)
    command = [sys.executable, "-u", "-m", "lpvdpc_ros", "sim", config, "--tune-only"]
    command += ["--out", str(folder)]
    return [ExecuteProcess(cmd=command, name="tune", output="screen", on_exit=control)]


def nodes(simulation, watched):
    namespace = processes.private_namespace()

    def report(_):
        draw_recording_of(simulation)
        if (simulation.out / "summary.json").exists():
            get_logger("lpvdpc").info(write_report(simulation, ros=True))

    actions = [
        launching.node(name, simulation.parameter_file, namespace, processes.PRIVATE_TOPICS, report)
        for name in simulation.nodes
    ]
    if watched:
        view = ["-d", str(config_folder() / "plant.rviz")]
        local = processes.LOCAL_ONLY
        viewer = {"package": "rviz2", "executable": "rviz2", "namespace": namespace}
        actions.insert(0, Node(**viewer, arguments=view, additional_env=local))
    return actions


def generate_launch_description():
    return launching.description(
        setup,
        config=("disc_io", "A ROS parameter file, or the name of one in config/."),
        out=("", "Where the results go. Default: out/CONFIG."),
        rviz=("false", "Run in real time, and show the plant in RViz."),
        tune=("false", "Tune on the recording, and keep the result as tuned.yaml."),
    )
