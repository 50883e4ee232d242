"""The reference page and the PlotJuggler layout say what the nodes do."""

from xml.etree import ElementTree

import pytest

from lpvdpc_ros.dpc import Settings
from lpvdpc_ros.dpc.schema import describe
from lpvdpc_ros.recordings.signals import Signal
from lpvdpc_ros.runtime import config
from lpvdpc_ros.runtime.config.parameters import NODES, names
from lpvdpc_ros.runtime.simulation import wiring
from support import parameter_page


def test_the_page_is_current():
    written = parameter_page.PAGE.read_text(encoding="utf-8")
    assert written == parameter_page.page(), "Run: python test/support/parameter_page.py"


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


def test_python_passes_over_every_parameter_that_only_the_node_has():
    defaults = {spec.name: spec.default for spec in describe(NODES["controller"])}
    assert Settings.from_mapping(defaults) == Settings()
