"""The reference page, the hardware page and the PlotJuggler layout say what the nodes do."""

import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

from lpvdpc_ros.recordings.signals import Signal
from lpvdpc_ros.runtime import config
from lpvdpc_ros.runtime.config.parameters import NODES, names, parse_node
from lpvdpc_ros.runtime.simulation import wiring
from support import parameter_page

HARDWARE = (Path(__file__).parents[2] / "docs/hardware.md").read_text(encoding="utf-8")


def test_the_page_is_current():
    written = parameter_page.PAGE.read_text(encoding="utf-8")
    assert written == parameter_page.page(), "Run: python test/support/parameter_page.py"


def test_the_hardware_pages_files_load_and_its_parameters_exist(tmp_path):
    files = re.findall(r"```yaml\n(.*?)```", HARDWARE, re.DOTALL)
    assert files
    for text in files:
        (tmp_path / "robot.yaml").write_text(text)
        for node, values in config.load(tmp_path / "robot.yaml").items():
            parse_node(node, values)
    groups = "signals|safety|limits|excitation|feedback|scheduling|driver"
    mentioned = set(re.findall(rf"`((?:{groups})\.\w+)", HARDWARE))
    assert mentioned and mentioned <= {name for node in NODES for name in names(node)}


@pytest.mark.ros
def test_the_running_nodes_have_the_listed_topics_and_parameters(graph):
    from rcl_interfaces.srv import ListParameters

    from lpvdpc_ros.msg import Status

    simulation = wiring.prepare("disc_io", ["steps:=1000000"], graph.folder / "out")
    statuses = graph.listen(Status, "status", qos=1)
    for node in NODES:
        graph.run(node, simulation.parameter_file.read_text())
    graph.until(lambda: statuses and statuses[-1].status == "optimal")

    def seen(ask, node):
        found = {
            (name.removeprefix(graph.namespace + "/"), *kinds)
            for name, kinds in ask(node, graph.namespace)
        }
        return {pair for pair in found if pair[0][0] != "/" and "/_" not in pair[0]}

    for node in NODES:
        reply = graph.call(ListParameters, f"{node}/list_parameters", ListParameters.Request())
        assert set(reply.result.names) >= set(names(node))
        rows = [(row[0].lstrip("/"), *row[1:]) for row in parameter_page.TOPICS]
        published = seen(graph.node.get_publisher_names_and_types_by_node, node)
        published -= {("controller/transition_event", "lifecycle_msgs/msg/TransitionEvent")}
        assert published == {row[:2] for row in rows if node in row[2]}
        subscribed = seen(graph.node.get_subscriber_names_and_types_by_node, node)
        subscribed -= {("clock", "rosgraph_msgs/msg/Clock")}
        assert subscribed == {row[:2] for row in rows if node in row[3]}

    layout = ElementTree.parse(config.config_folder() / "plotjuggler.xml")
    curves = [curve.get("name") for curve in layout.iter("curve")]
    assert len(curves) >= 5
    for curve in curves:
        field = curve.removeprefix("/status/").replace("/", ".")
        assert Signal(f"status:{field}").carried_by(statuses[-1]), curve
