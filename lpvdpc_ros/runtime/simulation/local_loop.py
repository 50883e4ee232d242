"""A simulation in one process and without ROS: the nodes' logic, called in their order."""

from collections.abc import Callable

from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.runtime.collection.collection import Collection
from lpvdpc_ros.runtime.config.parameters import parse_node
from lpvdpc_ros.runtime.control.supervisor import Supervisor
from lpvdpc_ros.runtime.simulation.bench import SimulatedBench
from lpvdpc_ros.runtime.simulation.recorder import Recorder
from lpvdpc_ros.runtime.simulation.wiring import Simulation

Say = Callable[[str], None]


def collect(
    simulation: Simulation, say: Say, progress: Say, bench: SimulatedBench | None = None
) -> str:
    """Record the plant, and return what went wrong, or nothing."""
    bench = bench or SimulatedBench(simulation.nodes["plant_simulator"])
    parameters = parse_node("data_collector", simulation.nodes["data_collector"])
    collection = Collection(parameters, real_time=False)
    while not collection.done:
        bench.advance(*collection.take(bench.sample))
        progress(bench.progress())
    say(collection.save())
    return collection.problem


def simulate(simulation: Simulation, say: Say, progress: Say) -> str:
    """Run it, and return what went wrong, or nothing."""
    bench = SimulatedBench(simulation.nodes["plant_simulator"])
    if "data_collector" in simulation.nodes and (
        problem := collect(simulation, say, progress, bench)
    ):
        return problem
    dictionary = Dictionary.load(simulation.out / "dictionary.npz")
    supervisor = Supervisor(
        dictionary, parse_node("controller", simulation.nodes["controller"]), False
    )
    for note in supervisor.notes:
        say(note)
    with Recorder(simulation.out, bench.plant.dt) as recorder:
        while not (bench.finished or bench.problem):
            tick = supervisor.complete(supervisor.answer(bench.sample))
            bench.follow(tick, recorder)
            progress(bench.progress())
        recorder.problem = bench.problem
    return bench.problem
