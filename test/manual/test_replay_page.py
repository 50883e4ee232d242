"""The examples of docs/replay.md run."""

import subprocess
import sys

import pytest

from lpvdpc_ros.runtime import processes
from support import pages

PAGE = pages.read("replay")


@pytest.mark.ros
def test_a_replay_from_the_shell_and_from_a_users_test(tmp_path):
    # Both commands set signal handlers, so they get processes of their own.
    lines = pages.commands(*pages.blocks(PAGE, "sh"))
    sim, replay = ([sys.executable, "-m", "lpvdpc_ros", *words[1:]] for words in lines)
    subprocess.run([*sim, "--no-ros"], check=True, timeout=120)
    users_test = pages.run_python(*pages.blocks(PAGE, "python"))["test_the_commands_are_unchanged"]
    from_the_shell = processes.start(replay)
    try:
        users_test(tmp_path)
        assert from_the_shell.wait(120) == 0
    finally:
        processes.stop(from_the_shell)
    assert (tmp_path / "replay.png").exists()
