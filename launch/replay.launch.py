"""Replay a bag through the controller beside `ros2 bag play`, on the player's clock."""

import sys

from launch.actions import ExecuteProcess, LogInfo, Shutdown

from lpvdpc_ros.nodes import launching
from lpvdpc_ros.replay.player import play_command
from lpvdpc_ros.runtime import processes


def setup(bag, dictionary, config, tolerance, rate):
    namespace = processes.private_namespace()
    replay = [sys.executable, "-m", "lpvdpc_ros", "replay", bag, config, "--beside", namespace]
    replay += ["--tolerance", tolerance, *(["--dictionary", dictionary] if dictionary else [])]

    def process(name, command, afterwards):
        def ended(event, context):
            if event.returncode and not context.is_shutdown:
                raise RuntimeError(f"{name} ended with exit status {event.returncode}.")
            return afterwards

        options = {"additional_env": processes.LOCAL_ONLY, "output": "screen"}
        return ExecuteProcess(cmd=command, name=name, on_exit=ended, **options)

    return [
        LogInfo(msg=f"The controller runs in {namespace}, and the bag in {namespace}/recorded."),
        process("replay", replay, [Shutdown(reason="the commands match")]),
        process("player", play_command(bag, namespace, rate), []),
    ]


def generate_launch_description():
    return launching.description(
        setup,
        bag=(None, "The bag's folder."),
        dictionary=("", "The dictionary's file. Default: the one in the parameter file."),
        config=("disc_io", "A ROS parameter file, or the name of one in config/."),
        tolerance=("1e-6", "The largest difference that counts as a match."),
        rate=("1.0", "The speed of the playback."),
    )
