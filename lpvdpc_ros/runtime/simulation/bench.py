"""A simulated plant on a test bench: first free for the collector, then set up for control."""

import bisect
from collections.abc import Mapping
from typing import Any

import numpy as np

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.plants import Plant, make_plant
from lpvdpc_ros.plants.robot.robot import Robot
from lpvdpc_ros.runtime.config.parameters import SimulatorParameters, parse_node, plant_options
from lpvdpc_ros.runtime.records import SECOND, Mode, Numbers, Sample, Tick, usable
from lpvdpc_ros.runtime.simulation.recorder import Recorder

Command = tuple[Mode, Numbers]
MAX_HELD = 2000  # samples; the longest window is shorter


class SimulatedBench:
    """`sample` is the plant now, and `advance` moves it on by one sample time.

    Its `phase` is "free", until the collector ends or the controller first answers; "held" at
    `start`, until the controller acts; and then "controlled". The free phase begins at the zero
    state, but a robot's model waits at `start` for its first command. Stamps count from `epoch`.
    """

    def __init__(self, values: Mapping[str, Any], epoch: int = 0) -> None:
        self._epoch = epoch
        self.parameters: SimulatorParameters = parse_node("plant_simulator", values)
        name, seed = self.parameters.plant, self.parameters.seed
        self.plant = make_plant(name, seed, plant_options(values))
        self._check()
        self.phase = "free"
        self.ticks = 0  # of the control phase
        self.problem = ""  # why the control phase cannot go on
        self._elapsed = 0
        self.start: Numbers = self.parameters.start or [0.0]
        self._input: Numbers = [0.0] * self.plant.n_u
        self._braked = False
        if isinstance(self.plant, Robot):
            self.start = self.parameters.start or self.plant.mechanism.home.tolist()
            self.plant.place(self.start)
            self._input, self._braked = self.plant.holding_input().tolist(), True
        self._scheduled = 0
        self.sample = self._measure(0, self._input)

    @property
    def finished(self) -> bool:
        return 0 < self.parameters.steps <= self.ticks

    def progress(self) -> str:
        if self.phase == "free":
            return f"Collecting: {self.sample.index} samples"
        steps = self.parameters.steps
        return f"Controlling: {self.ticks}{f' of {steps}' if steps else ''} ticks"

    def follow(
        self, tick: Tick | None, recorder: Recorder | None, command: Command | None = None
    ) -> None:
        """Act on the controller's answer to `sample`, or on a bare command, or on silence."""
        sample, phase, ticks = self.sample, self.phase, self.ticks
        self.advance(*(command or ((tick.mode, tick.u) if tick else (None, ()))))
        if tick and tick.status == "stopped":
            self.problem = f"The controller stopped. {' '.join(tick.notes)}"
        elif self.phase == "held" and self.sample.index > MAX_HELD and self.parameters.lock_step:
            self.problem = (
                f"The controller's window is not full after {MAX_HELD} samples. Is "
                f"scheduling.map finite at the start state?"
            )
        if recorder and phase != "free":
            recorder.add(sample, tick, self.sample.u if self.ticks > ticks else None)

    def advance(self, mode: Mode | None, u: Numbers = ()) -> None:
        """Act on the answer to `sample`. Without a usable one, the last input stays on."""
        plant = self.plant
        index = self.sample.index + 1
        if len(u) == plant.n_u and usable(u):
            self._input, self._braked = u, False
        if self.phase == "held" and mode == Mode.CONTROL:
            self.phase = "controlled"
        if self.phase == "free" and mode not in (None, Mode.EXCITE):
            self.phase, index = "held", 0
            plant.place(self.start)
            applied = plant.holding_input()
        elif self.phase == "held" or self._braked:
            applied = plant.hold()
        else:
            applied = plant.step(self._input)
            self.ticks += self.phase == "controlled"
        self.sample = self._measure(index, applied.tolist())

    def _measure(self, index: int, applied: Numbers) -> Sample:
        plant = self.plant
        self._elapsed += 1
        y = plant.measure().tolist()
        ahead = plant.scheduling_ahead(self.parameters.preview) if self.parameters.preview else None
        return Sample(
            index=index,
            stamp=self._epoch + round(self._elapsed * plant.dt * SECOND),
            dt=plant.dt,
            y=y,
            x=y if plant.n_y == plant.n_x else plant.state.tolist(),
            u=applied,
            p=np.asarray(plant.scheduling(), dtype=float).tolist(),
            reference=self._reference(),
            scheduling_ahead=() if ahead is None else np.ravel(ahead).tolist(),
        )

    def _reference(self) -> Numbers:
        """Return the scheduled reference while the plant is held, and later when it steps."""
        schedule = self.parameters.schedule
        passed = bisect.bisect_right(schedule.times, (self.ticks + 1e-6) * self.plant.dt)
        stepped, self._scheduled = passed > self._scheduled, passed
        if not passed or not (stepped or self.phase == "held"):
            return ()
        width = len(schedule.references) // len(schedule.times)
        return schedule.references[(passed - 1) * width : passed * width]

    def _check(self) -> None:
        parameters, plant = self.parameters, self.plant
        times, references = parameters.schedule.times, parameters.schedule.references
        if len(parameters.start) > plant.n_x:
            raise DpcError(
                f"start has {len(parameters.start)} values, but the plant has {plant.n_x} states."
            )
        if list(times) != sorted(times):
            raise DpcError(f"schedule.times is {list(times)}. The times must rise.")
        if len(references) not in (len(times) * plant.n_y, len(times) * plant.n_x):
            raise DpcError(
                f"schedule.references has {len(references)} values for {len(times)} times. "
                f"Give {plant.n_y} for each time, one per output."
            )
        if parameters.preview and plant.scheduling_ahead(1) is None:
            raise DpcError(
                f"The scheduling of the plant {parameters.plant} cannot be known ahead. Use "
                f"scheduling.method gs or iterative, or a plant such as disc_supply."
            )


def posing_plant(values: Mapping[str, Any]) -> Plant:
    """Build the plant at its start. A robot's model moves as often as its driver reports."""
    bench = SimulatedBench(values)
    plant = bench.plant
    if isinstance(plant, Robot):
        rate = bench.parameters.driver.rate
        delay = round(plant.options.delay * plant.dt * rate)
        finer = {"options.dt": 1 / rate, "options.delay": delay}
        plant = SimulatedBench({**values, **finer}).plant
    plant.place(bench.start)
    return plant
