"""A simulation in one process and without ROS: the nodes' logic, called in their order."""

from collections.abc import Callable

from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.runtime.collection import Collection
from lpvdpc_ros.runtime.parameters import parse_node
from lpvdpc_ros.runtime.pilot import Pilot
from lpvdpc_ros.runtime.recorder import Recorder
from lpvdpc_ros.runtime.rig import Rig
from lpvdpc_ros.runtime.wiring import Simulation


def simulate(
    simulation: Simulation, say: Callable[[str], None], progress: Callable[[str], None]
) -> str:
    """Run it, and return what went wrong, or nothing."""
    rig = Rig(simulation.nodes["plant_simulator"])
    if "data_collector" in simulation.nodes:
        parameters = parse_node("data_collector", simulation.nodes["data_collector"])
        collection = Collection(parameters, real_time=False)
        while not collection.done:
            rig.advance(*collection.take(rig.sample))
            progress(rig.progress())
        say(collection.save())
        if collection.problem:
            return collection.problem
    dictionary = Dictionary.load(simulation.out / "dictionary.npz")
    pilot = Pilot(dictionary, parse_node("controller", simulation.nodes["controller"]), False)
    for note in pilot.notes:
        say(note)
    with Recorder(simulation.out, rig.plant.dt) as recorder:
        while not (rig.finished or rig.problem):
            tick = pilot.complete(pilot.answer(rig.sample))
            rig.follow(tick, recorder)
            progress(rig.progress())
        recorder.problem = rig.problem
    return rig.problem
