"""The driver and the controller on two hosts: two network namespaces, joined by a veth pair."""

import re
import secrets
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from lpvdpc_ros.runtime.middleware import PROFILE_VARIABLES

pytestmark = pytest.mark.ros
ADDRESSES = ("10.77.0.1", "10.77.0.2")


def ip(*words):
    return subprocess.run(["ip", *words], check=True, capture_output=True, text=True).stdout


@pytest.fixture
def hosts():
    """Two namespaces with no way out but to each other."""
    names = [f"lpvdpc_{secrets.token_hex(4)}" for _ in ADDRESSES]
    if not shutil.which("ip"):
        pytest.skip("iproute2 is not installed.")
    try:
        try:
            for name in names:
                ip("netns", "add", name)
            ends = [["name", "wire", "netns", name] for name in names]
            ip("link", "add", *ends[0], "type", "veth", "peer", *ends[1])
        except subprocess.CalledProcessError as error:
            pytest.skip(f"This user cannot make network namespaces: {error.stderr.strip()}")
        for name, address in zip(names, ADDRESSES):
            ip("-n", name, "address", "add", f"{address}/24", "dev", "wire")
            for device in ("lo", "wire"):
                ip("-n", name, "link", "set", device, "up")
        for _ in range(100):  # DDS passes over a device that is not up yet, and for good.
            if all("state UP" in ip("-n", name, "link", "show", "wire") for name in names):
                break
            time.sleep(0.1)
        yield names
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], capture_output=True, check=False)


def test_it_controls_across_the_wire_and_stops_when_the_wire_is_cut(hosts, graph):
    robot_host, controller_host = (
        ["ip", "netns", "exec", name, "env", f"ROS_STATIC_PEERS={peer}"]
        for name, peer in zip(hosts, reversed(ADDRESSES))
    )
    robot = graph.robot("--verbose", "--best-effort-commands", prefix=robot_host)
    controller = graph.run("controller", graph.robot_parameters(), prefix=controller_host)

    def settled():
        angles = re.findall(r"angle (\S+) ", robot.log)[-20:]
        return len(angles) == 20 and all(abs(float(angle) - 0.5) < 0.02 for angle in angles)

    graph.until(settled, "the disc to settle")
    ip("-n", hosts[0], "link", "set", "wire", "down")  # This also shows that the wire carried it.
    graph.logged(controller, "Measurements stopped")
    graph.wait(1.0)  # Whatever is sent meanwhile is lost.
    ip("-n", hosts[0], "link", "set", "wire", "up")
    graph.until(lambda: robot.log.endswith("voltage 0.0000\n"), "the safe command to get through")


def test_a_node_on_localhost_uses_no_shared_memory_and_sends_nothing_over_the_wire(hosts, graph):
    host = ["ip", "netns", "exec", hosts[0], "env", *(f"{name}=" for name in PROFILE_VARIABLES)]
    ip("-n", hosts[0], "route", "add", "default", "dev", "wire")  # Multicast has a way out.
    listen = (  # It ends at the first IPv4 packet.
        "from socket import *; s = socket(AF_PACKET, SOCK_RAW, htons(0x800)); "
        "s.bind(('wire', 0x800)); print('ready', flush=True); s.recv(9000)"
    )
    listener = graph.start(["ip", "netns", "exec", hosts[1], sys.executable, "-c", listen])
    graph.logged(listener, "ready")
    graph.robot(prefix=host)
    controller = graph.run("controller", graph.robot_parameters(), prefix=host)
    graph.logged(controller, "Controlling")
    assert "/dev/shm/fast" not in Path(f"/proc/{controller.popen.pid}/maps").read_text()
    assert listener.status is None
    # The same check does notice a wider range, within these two namespaces.
    wide = graph.run("scheduling_predictor", prefix=[*host, "ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET"])
    assert graph.ended(listener) == 0
    graph.logged(wide, "Started")
    assert "/dev/shm/fast" not in Path(f"/proc/{wide.popen.pid}/maps").read_text()
