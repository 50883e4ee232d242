"""Simulated plants. Subclass `Plant` in a file of your own to add one."""

from lpvdpc_ros.plants.catalog import PLANTS, make_plant, plant_class
from lpvdpc_ros.plants.plant import Channel, Plant, PlantOptions, runge_kutta

__all__ = ["PLANTS", "Channel", "Plant", "PlantOptions", "make_plant", "plant_class", "runge_kutta"]
