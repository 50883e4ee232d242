"""Record a dictionary from a robot's driver, then end."""

from lpvdpc_ros.nodes.launching import on_a_robot


def generate_launch_description():
    return on_a_robot("data_collector")
