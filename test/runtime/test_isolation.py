"""A rehearsal reaches nothing real, and a node's discovery is never widened. No ROS."""

from contextlib import ExitStack
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

from lpvdpc_ros.dpc import DpcError
from lpvdpc_ros.runtime import config, rehearsal
from lpvdpc_ros.runtime.middleware import PROFILE_VARIABLES, udp_only

RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"


@pytest.fixture
def robot(tmp_path):
    def write(prefix):
        nodes = yaml.safe_load(config.find("hardware").read_text())
        signals = {"y": [f"{prefix}js:position[disc]"], "u": [f"{prefix}effort:data[0]"]}
        signals["fixed"] = ["/gripper:data=/tool:data"]
        own = {"dictionary": str(tmp_path / "robot.npz"), "signals": signals}
        nodes["controller"]["ros__parameters"] |= own
        nodes["plant_simulator"]["ros__parameters"]["out"] = str(tmp_path)
        (tmp_path / "robot.yaml").write_text(yaml.safe_dump(nodes))
        return tmp_path / "robot.yaml"

    return write


@pytest.mark.parametrize("namespace", ["", "/", "robot1", "/cell/robot1"])
@pytest.mark.parametrize("prefix", ["", "/", "/robot1/", "~/"])
def test_every_topic_of_a_rehearsal_is_private(robot, namespace, prefix):
    planned = rehearsal.prepare(robot(prefix), "data_collector", namespace)
    root = "/" + planned.namespace.split("/")[1]
    assert root.startswith("/lpvdpc_") and planned.namespace.endswith(namespace.rstrip("/"))
    moved = dict(planned.remappings)
    for topic in (f"{prefix}js", f"{prefix}effort", "/gripper", "/tool", "/diagnostics"):
        assert topic[0] not in "/~" or moved[topic].startswith(root + "/")
    assert f"ros2 topic echo --once {root}/" in planned.notes[1]


def test_a_rehearsal_writes_and_prefers_a_dictionary_of_its_own(robot, tmp_path):
    def dictionary(node):
        nodes = rehearsal.prepare(robot("/"), node).nodes
        assert "out" not in nodes["plant_simulator"]
        return Path(nodes[node]["dictionary"])

    with pytest.raises(DpcError, match="no dictionary to rehearse with"):
        dictionary("controller")
    (tmp_path / "robot.npz").touch()
    assert dictionary("controller") == tmp_path / "robot.npz"
    own = dictionary("data_collector")
    assert own == tmp_path / "rehearsal/robot.npz"
    own.parent.mkdir()
    own.touch()
    assert dictionary("controller") == own


@pytest.mark.parametrize("name", [*PROFILE_VARIABLES, "FASTDDS_BUILTIN_TRANSPORTS"])
def test_a_users_choice_of_profile_or_transports_stands(name):
    assert udp_only({RANGE: "LOCALHOST", name: "mine"}, ExitStack()) == {}


def test_the_setting_for_the_driver_does_not_put_a_node_back_on_shared_memory():
    changes = udp_only({RANGE: "LOCALHOST", "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}, ExitStack())
    assert changes[PROFILE_VARIABLES[0]].endswith("udp_localhost.xml")


@pytest.mark.parametrize("scope", ["OFF", "SUBNET", "SYSTEM_DEFAULT", "misspelt"])
def test_other_ranges_are_left_to_ros(scope):
    assert udp_only({RANGE: scope}, ExitStack()) == {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}


def test_localhost_becomes_a_profile_with_the_same_peers():
    with ExitStack() as files:
        changes = udp_only({RANGE: "LOCALHOST", "ROS_STATIC_PEERS": "127.0.0.2;127.0.0.3"}, files)
        profile = ElementTree.parse(changes[PROFILE_VARIABLES[0]])
    addresses = [each.text for each in profile.findall(".//{*}address")]
    assert addresses == ["127.0.0.1", "127.0.0.2", "127.0.0.3"]
