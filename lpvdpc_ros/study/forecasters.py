"""What looking ahead is worth: the disc holds its angle while its supply voltage swings."""

from itertools import product

import numpy as np

from lpvdpc_ros.dpc import Controller
from lpvdpc_ros.plants import make_plant
from lpvdpc_ros.plants.plant import Array
from lpvdpc_ros.study import example
from lpvdpc_ros.study.example import AMPLITUDE, REFERENCE
from lpvdpc_ros.study.loop import close_loop, record
from lpvdpc_ros.study.report import Outcome, Table, Track

METHODS = ("gs", "linear", "rls", "gp", "known")
SUPPLIES = {"Two sines": 0.0, "Half irregular": 0.5}
SAMPLES, HISTORY, STEPS = 400, 100, 200
Q, R = 100.0, 10.0

# The cost is on the input's increments. Then it needs no equilibrium input, which moves with the
# supply, and every method minimises the same thing.
SETTINGS = example.SETTINGS.changed(
    {
        "weights": {"y": Q, "u": 0.0, "du": R},
        "terminal.kind": "none",
        "scheduling.map": ["sinc(y0)", "p0"],
    }
)


class _Supplied:
    """Hands the controller the supply: its newest value, or for `known` the whole horizon."""

    def __init__(self, controller: Controller, supply: Array) -> None:
        self._controller, self._supply = controller, supply
        settings = controller.settings
        self._ahead = settings.horizon if settings.scheduling.method == "known" else 1

    def reset(self, u: Array, y: Array) -> None:
        self._tick = len(u)
        self._controller.reset(u=u, y=y, p=self._supply[: self._tick])

    def step(self, y: Array) -> Array:
        p = self._supply[self._tick : self._tick + self._ahead]
        self._tick += 1
        return np.asarray(self._controller.step(y, p=p).u[0])


def cost(method: str, roughness: float, seed: int) -> float:
    """Return the closed-loop cost of holding the disc at π/8."""
    disc = make_plant("disc_supply", seed, {"roughness": roughness})
    data = record(disc, SAMPLES, AMPLITUDE, seed)
    controller = Controller(data, SETTINGS.changed({"scheduling.method": method}))
    supply = np.asarray(disc.scheduling_ahead(HISTORY + STEPS + SETTINGS.horizon))
    loop = close_loop(disc, _Supplied(controller, supply), REFERENCE, STEPS, held=HISTORY)
    return loop.cost(REFERENCE, np.append(loop.u[0], loop.u[:-1]), Q, R)


def run(seeds: int, track: Track) -> Outcome:
    """Compare the methods on the same supplies."""
    mean = dict.fromkeys(product(METHODS, SUPPLIES), 0.0)
    for seed, (method, supply) in track(list(product(range(seeds), mean))):
        mean[method, supply] += cost(method, SUPPLIES[supply], seed) / seeds
    rows = [[method, *(f"{mean[method, s]:.2f}" for s in SUPPLIES)] for method in METHODS]
    caption = f"Closed-loop cost on a varying supply, mean of {seeds} seeds:"
    return Outcome(Table(caption, ["scheduling.method", *SUPPLIES], rows))
