"""A controller in a loop with a stand-in for the machine, and the record of such a run."""

from __future__ import annotations

import copy
import time
from dataclasses import dataclass

import numpy as np

from lpvdpc_ros.dpc.arrays import Array, filled
from lpvdpc_ros.dpc.controller import Controller
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.tuning.preview.course import Course

QUIET = 0.03  # of an input's range: the RMS change per sample that noise may cause
_RUNAWAY = 6.0  # moves


@dataclass(frozen=True)
class Upset:
    """How the machine differs from its recording: in its gain, its load and its delay."""

    gain: float = 1.0
    load: float = 0.0  # added to each input, in spreads
    delay: float = 0.0  # samples, up to 1

    def __str__(self) -> str:
        words = [f"{self.gain:.3g} times the gain"] * (self.gain != 1)
        words += ["a load"] * (self.load != 0)
        words += [f"{self.delay:g} sample more delay"] * (self.delay > 0)
        return " and ".join(words) or "as recorded"


@dataclass(frozen=True)
class Preview:
    """One run through the steps, or along the path. It ends early where the loop is lost.

    Attributes:
        u, y, reference: (samples, channels).
        moves: the samples of each step, up to the next one. A path has none.
        miss: the largest RMS error at rest or on the path, as a share of what is allowed.
            Infinite if the plant ran away.
        input_noise: each input's RMS change per sample that noise causes, at the worst rest.
        chatter: the largest of those, as a share of its input's range.
        error: on steps, the area under the error over the size of the move, which is a time in
            samples. On a path, the mean error as a share of a move.
        overshoot: the largest of a steered output, as a share of its move.
        step_time: the median duration of the controller's step, in seconds.
        work: how many plain ticks the run was worth.
    """

    upset: Upset
    u: Array
    y: Array
    reference: Array
    moves: list[slice]
    miss: float
    input_noise: Array
    chatter: float
    error: float
    overshoot: float
    step_time: float
    work: int
    on_path: bool = False

    @property
    def shortfall(self) -> float:
        """How many times too large the miss or the chatter is, or 0 if the loop holds."""
        worst = max(self.miss, self.chatter / QUIET)
        return worst if worst > 1 else 0.0


def at_rest(course: Course, plant: int, u: Array, y: Array) -> list[Array]:
    """Return the samples (u, y, p) before a run that starts at rest."""
    stand_in = course.plants[plant]
    return [filled(each, stand_in.window_length) for each in (u, y, stand_in.measured)]


def rms(rows: Array) -> Array:
    return np.asarray(np.sqrt(np.mean(rows**2, axis=0)))


class Loop:
    """A controller and a stand-in, after the samples `past`, with noise for some samples."""

    def __init__(
        self,
        course: Course,
        controller: Controller,
        plant: int,
        upset: Upset,
        past: list[Array],
        noisy: int,
    ) -> None:
        self._course, self._plant, self._upset = course, course.plants[plant], upset
        # A copy, since a controller that learns online would carry one run into the next.
        self._controller = controller = copy.deepcopy(controller)
        self._window = self._plant.start(*past)
        self._noise = zip(*self._plant.draw_noise(noisy, seed=plant))
        self._runaway = _RUNAWAY * np.maximum(course.move, course.y_spread)
        self._known = controller.settings.scheduling.method == "known"
        short = max(controller.window_length - len(past[0]), 0)
        u, y, p = (np.pad(each, ((short, 0), (0, 0)), mode="edge") for each in past)
        u, y, p = (each[-controller.window_length :] for each in (u, y, p))
        controller.reset(u, y, p if controller.n_measured else None)
        self.commands = [u[-1]]
        self.y: list[Array] = []
        self.references: list[Array] = []
        self._durations: list[float] = []
        self._work = 0

    @np.errstate(all="ignore")
    def tick(self, reference: Array, p: Array) -> bool:
        """Take a sample, for one row of each or rows ahead. Return False if the plant is lost."""
        course, upset, controller = self._course, self._upset, self._controller
        innovation, added = next(self._noise, (0.0, 0.0))
        measured = self._plant.next(self._window) + added
        now = p if p.ndim == 1 else p[0]
        given = filled(p, controller.settings.horizon) if self._known else now
        self.y.append(measured - innovation)
        self.references.append(reference if reference.ndim == 1 else reference[0])
        started = time.perf_counter()
        try:
            plan = controller.step(measured, reference, given if now.size else None)
            self._durations.append(time.perf_counter() - started)
            self._work += plan.work
            applied = command = plan.u[0]
            if upset.gain != 1 or upset.load or upset.delay:
                late = command + upset.delay * (self.commands[-1] - command) - course.u_middle
                applied = course.u_middle + upset.gain * late + upset.load * course.u_spread
            self._window = self._plant.push(self._window, measured, applied, now)
        except DpcError:  # The plant has left the map's domain, or all bounds.
            self.commands.append(self.commands[-1])
            return False
        self.commands.append(command)
        return bool((np.abs(self.y[-1] - self.references[-1]) < self._runaway).all())

    def stay(self, reference: Array, samples: int) -> bool:
        """Hold a reference for some samples. Return False if the plant is lost."""
        return all(self.tick(reference, self._plant.measured) for _ in range(samples))

    def ramp(self, reference: Array, origin: Array) -> bool:
        """Stay for as long as a speed limit makes the move from `origin` take."""
        steps = self._controller.limits.speed_max * self._course.data.dt
        samples = (np.abs(reference - origin) / steps)[self._course.tracked].max(initial=0.0)
        return self.stay(reference, round(samples))

    def input_noise(self, samples: int) -> Array:
        """Return each input's RMS change over the last samples."""
        return rms(np.diff(self.commands[-samples - 1 :], axis=0))

    def measured(
        self, moves: list[slice], miss: float, changes: Array, error: float, overshoot: float
    ) -> Preview:
        """Return the run so far. `changes` are the inputs' RMS ones that noise has caused."""
        signals = (np.array(each) for each in (self.commands[1:], self.y, self.references))
        u, y, reference = signals
        chatter = float((changes / self._course.u_range).max())
        step_time = float(np.median(self._durations or [0.0]))
        figures = float(miss), changes, chatter, float(error), float(overshoot), step_time
        return Preview(self._upset, u, y, reference, moves, *figures, self._work)
