"""Show a simulated plant to ROS tools: its joints as JointState, and its drawing in RViz."""

from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from numpy.typing import ArrayLike
from sensor_msgs.msg import JointState
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from lpvdpc_ros.plants.drawing import in_space, reach, tip_path
from lpvdpc_ros.plants.plant import Array, Plant

FRAME = "world"

#: Each part's marker type, thickness in metres, and colour.
STYLES = {
    "scenery": (Marker.LINE_STRIP, 0.015, ColorRGBA(r=0.7, g=0.7, b=0.7, a=1.0)),
    "reference": (Marker.LINE_STRIP, 0.02, ColorRGBA(r=0.2, g=0.8, b=0.3, a=0.7)),
    "links": (Marker.LINE_STRIP, 0.04, ColorRGBA(r=0.2, g=0.5, b=0.9, a=1.0)),
    "joints": (Marker.SPHERE_LIST, 0.1, ColorRGBA(r=0.2, g=0.5, b=0.9, a=1.0)),
    "prediction": (Marker.SPHERE_LIST, 0.03, ColorRGBA(r=1.0, g=0.5, b=0.1, a=1.0)),
}


class PlantView:
    """Publishes `plant/joint_states` and `plant/markers`, each only while it has a subscriber.

    The drawing is scaled to a reach of one metre, so that one RViz view fits every plant.
    """

    def __init__(self, node: Any, plant: Plant) -> None:
        self._plant = plant
        self._reach = reach(plant)
        self._joints = node.create_publisher(JointState, "plant/joint_states", 10)
        self._markers = node.create_publisher(MarkerArray, "plant/markers", 10)
        self._prediction: ArrayLike = ()
        self._reference: ArrayLike = ()

    def predict(self, y: ArrayLike, reference: ArrayLike) -> None:
        """Keep a plan's (horizon, n_y) outputs and its reference, to draw with the next sample."""
        self._prediction, self._reference = y, reference

    def publish(self, stamp: Any, y: ArrayLike, u: ArrayLike) -> None:
        """Publish a sample: its measured output and the applied input."""
        if self._plant.joints and self._joints.get_subscription_count():
            self._joints.publish(self._joint_state(stamp, np.ravel(y), np.ravel(u)))
        if self._reach and self._markers.get_subscription_count():
            self._markers.publish(self._drawing(np.ravel(y)))

    def _joint_state(self, stamp: Any, y: Array, u: Array) -> JointState:
        count = len(self._plant.joints)
        speeds = self._plant.state[count : 2 * count]
        message = JointState(name=list(self._plant.joints), position=y[:count].tolist())
        message.header.stamp = stamp
        message.velocity = speeds.tolist() if len(speeds) == count else []
        message.effort = self._plant.efforts(u).tolist()
        return message

    def _drawing(self, y: Array) -> MarkerArray:
        plant = self._plant
        chain = plant.links(y)
        markers = [self._marker("scenery", line, n) for n, line in enumerate(plant.scenery())]
        markers += [self._marker("links", chain), self._marker("joints", chain)]
        # A plan comes from another node, and may be meant for a plant of another size.
        plan, reference = np.asarray(self._prediction), np.ravel(self._reference)
        if plan.ndim == 2 and plan.shape[1] == plant.n_y and len(path := tip_path(plant, plan)):
            markers.append(self._marker("prediction", path))
        if reference.size == plant.n_y and np.isfinite(reference).all():
            markers.append(self._marker("reference", plant.links(reference)))
        return MarkerArray(markers=markers)

    def _marker(self, part: str, points: Array, number: int = 0) -> Marker:
        kind, size, colour = STYLES[part]
        marker = Marker(ns=part, id=number, type=kind, action=Marker.ADD, color=colour)
        marker.header.frame_id = FRAME  # with a stamp of zero, RViz needs no clock
        marker.scale.x = marker.scale.y = marker.scale.z = size
        marker.points = [
            Point(x=x, y=y, z=z) for x, y, z in in_space(points / self._reach).tolist()
        ]
        return marker
