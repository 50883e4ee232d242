"""Control a robot through its driver's topics."""

from lpvdpc_ros.nodes.launching import on_a_robot


def generate_launch_description():
    return on_a_robot("controller")
