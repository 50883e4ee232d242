"""What the controller's /diagnostics make of a tick's notes."""

import pytest

from support import arm

pytestmark = pytest.mark.ros


def test_a_steep_friction_term_at_rest_is_no_warning(graph):
    from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

    from lpvdpc_ros.nodes.reporter import Reporter

    friction = {"scheduling.terms": ["tanh(dy0 / 1e-5)"], "scheduling.method": "linearized"}
    loop = arm.Controlled(
        arm.Arm("velocity"), arm.record("velocity"), reference=arm.POSE, **friction
    )
    (tick,) = [each for each in loop.run(30).ticks if "steep" in " ".join(each.notes)][:1]
    reporter = Reporter(graph.node)
    heard = graph.listen(DiagnosticArray, "/diagnostics", lambda array: array.status[0])
    graph.wait(0.5)
    reporter.add(tick)
    reporter.diagnose(0.0, "controlling", "", one_program=True)
    (status,) = graph.until(lambda: [each for each in heard if graph.namespace in each.name])
    assert (status.level, status.message) == (DiagnosticStatus.OK, "Controlling.")
