import numpy as np
import pytest
import yaml

from lpvdpc_ros.plants import make_plant
from lpvdpc_ros.runtime.config import config_folder
from support.models import ARM6

pytestmark = pytest.mark.ros


def listen_as_rviz(graph):
    from visualization_msgs.msg import MarkerArray

    view = yaml.safe_load((config_folder() / "plant.rviz").read_text())["Visualization Manager"]
    (topic,) = [display["Topic"]["Value"] for display in view["Displays"] if "Topic" in display]

    def parts(message):
        frames = {marker.header.frame_id for marker in message.markers}
        assert frames == {view["Global Options"]["Fixed Frame"]}
        return {m.ns: np.array([[p.y, p.z] for p in m.points]) for m in message.markers}

    return graph.listen(MarkerArray, topic, parts)


@pytest.fixture
def show(graph):
    """Show the arm, stretched out to the right, with a plan. Return what arrives."""
    from builtin_interfaces.msg import Time
    from sensor_msgs.msg import JointState

    from lpvdpc_ros.nodes.markers import PlantView

    arm = make_plant("arm")
    arm.place([np.pi / 2, 0.0, 0.1, 0.2])
    view = PlantView(graph.node, arm)
    drawings, joints = listen_as_rviz(graph), graph.listen(JointState, "plant/joint_states")

    def publish():
        view.publish(Time(sec=3), [np.pi / 2, 0.0], [1.0, 2.0])
        return drawings and joints

    def show(plan, reference):
        view.predict(plan, reference)
        graph.until(publish, "a drawing and a JointState")
        return drawings[0], joints[0]

    return show


def test_the_arm_is_drawn_with_its_reference_and_predicted_path(show):
    drawing, joints = show(np.array([[np.pi / 2, 0.0], [np.nan, 0.0], [np.pi, 0.0]]), [0.0, 0.0])
    assert drawing["links"] == pytest.approx(np.array([[0, 0], [5 / 9, 0], [1, 0]]))
    assert drawing["reference"][-1] == pytest.approx([0, -1])
    assert drawing["prediction"] == pytest.approx(np.array([[1, 0], [0, 1]]))
    assert (joints.name, joints.header.stamp.sec) == (["shoulder", "elbow"], 3)
    assert [*joints.position, *joints.velocity, *joints.effort] == [np.pi / 2, 0, 0.1, 0.2, 1, 2]


def test_a_model_is_drawn_in_space(graph):
    from builtin_interfaces.msg import Time
    from visualization_msgs.msg import MarkerArray

    from lpvdpc_ros.nodes.markers import PlantView

    pytest.importorskip("mujoco", reason="MuJoCo is an optional extra.")
    view = PlantView(graph.node, make_plant(ARM6))
    drawings = graph.listen(MarkerArray, "plant/markers")
    bent = [0.0, np.pi / 2, 0.0, 0.0, 0.0, 0.0]
    graph.until(lambda: view.publish(Time(), bent, np.zeros(6)) or drawings, "a drawing")
    (tip,) = [marker.points[-1] for marker in drawings[0].markers if marker.ns == "links"]
    # The column stays upright and the rest points along x, a metre in all.
    assert tip.x > 0.7 and (tip.y, tip.x + tip.z) == pytest.approx((0.0, 1.0))


def test_a_plan_for_another_plant_is_left_out(show):
    drawing, _ = show(np.zeros((20, 1)), [0.0])
    assert set(drawing) == {"scenery", "links", "joints"}


def test_the_simulator_shows_the_controllers_prediction(graph, tmp_path):
    from lpvdpc_ros.study import example, loop

    loop.record(example.disc(), 89, 10.0, 0).save(tmp_path / "disc.npz")
    drawings = listen_as_rviz(graph)
    graph.run("plant_simulator", {"lock_step": True})
    settings = {"reference": [0.5], "scheduling": {"map": ["sinc(y0)"], "source": "local"}}
    settings |= {"dictionary": str(tmp_path / "disc.npz"), "use_sim_time": True}
    graph.run("controller", settings)
    graph.until(lambda: drawings and "prediction" in drawings[-1], "a predicted path")
    path, goal = drawings[-1]["prediction"], drawings[-1]["reference"][-1]
    assert np.arctan2(*goal) == pytest.approx(0.5)
    assert len(path) == 20 and path[-1] == pytest.approx(goal, abs=1e-3)
