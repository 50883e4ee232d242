"""Simulated machines for the tests of tune and check, each with a recording and a task.

None is linear and tidy: each has one of the habits that make a real machine hard to tune.
"""

from collections import deque

import numpy as np
from scipy.signal import lfilter

from lpvdpc_ros.dpc import Controller, Dictionary


def levels(rng, samples, low, high, hold):
    """Return random levels, (samples, channels), that last about `hold` samples."""
    columns = []
    for bottom, top in zip(np.atleast_1d(low), np.atleast_1d(high)):
        lengths = rng.integers(max(1, hold // 2), 2 * hold + 1, samples)
        columns.append(np.repeat(rng.uniform(bottom, top, samples), lengths)[:samples])
    return np.column_stack(columns)


class Machine:
    """x' = rate(x, u), by the midpoint rule. The outputs are the states `seen`, plus noise.

    Without `feedback` it is recorded in open loop. With it, under that law around a wandering
    setpoint. `references` are outputs at rest, each to be held for `dwell` samples.
    """

    dt, substeps, samples, dwell, hold = 0.05, 4, 1500, 100, 6
    delay, noise, seen, feedback = 0, 1e-3, [0], None
    u_min, u_max, rest = [-1.0], [1.0], [0.0]
    dither, wander = 0.7, 0.0

    def __init__(self, **changes):
        vars(self).update(changes)
        self.limits = {"limits.u_min": self.u_min, "limits.u_max": self.u_max}

    def run(self, seed, samples, law):
        """Return u and y under law(k, y, speed), from rest."""
        rng, x = np.random.default_rng(seed + 1000), np.array(self.start, float)
        queue, u, y = deque([np.array(self.rest)] * self.delay), [], []
        for k in range(samples):
            y.append(x[self.seen] + self.noise * rng.normal(size=len(self.seen)))
            speed = (y[k] - y[max(k - 1, 0)]) / self.dt
            u.append(np.clip(law(k, y[k], speed), self.u_min, self.u_max))
            queue.append(u[k])
            x = self.advance(x, queue.popleft()).clip(-1e6, 1e6)
        return np.array(u), np.array(y)

    def advance(self, x, u):
        h = self.dt / self.substeps
        for _ in range(self.substeps):
            x = x + h * np.array(self.rate(x + h / 2 * np.array(self.rate(x, u)), u))
        return x

    def holding(self, y, speed, setpoint=0.0):
        return np.array(self.rest) + (self.feedback(y, speed, setpoint) if self.feedback else 0.0)

    def record(self, seed=0):
        rng = np.random.default_rng(seed)
        reach = self.dither * (np.array(self.u_max) - self.u_min) / 2
        dither = levels(rng, self.samples, -reach, reach, self.hold)
        path = levels(rng, self.samples, -self.wander, self.wander, 40)[:, 0]
        law = lambda k, y, speed: self.holding(y, speed, path[k]) + dither[k]  # noqa: E731
        return Dictionary(*self.run(seed, self.samples, law), dt=self.dt)

    def control(self, data, settings, seed=100):
        """Return the worst RMS error at rest and the mean error, in moves, and the chatter."""
        controller, points = Controller(data, settings), np.array(self.references, float)
        steps, lead_in, past = np.repeat(points, self.dwell, axis=0), 60, []

        def law(k, y, speed):
            if k < lead_in:
                past.append((self.holding(y, speed), y))
                return past[-1][0]
            if k == lead_in:
                controller.reset(*map(np.array, zip(*past)))
            return controller.step(y, steps[k - lead_in]).u[0]

        u, y = (each[lead_in:] for each in self.run(seed, lead_in + len(steps), law))
        move = np.abs(np.diff(points, axis=0)).mean(axis=0)
        error = (y - steps)[:, move > 0] / move[move > 0]
        change = np.diff(u, axis=0, prepend=u[:1]) / (np.array(self.u_max) - self.u_min)

        def at_rest(signal):
            tails = signal.reshape(len(points), self.dwell, -1)[:, -self.dwell // 4 :]
            return np.sqrt(np.mean(tails**2, axis=1)).max()

        return at_rest(error), np.abs(error).mean(), at_rest(change)

    def holds(self, data, settings):
        settled, _, chatter = self.control(data, settings)
        return settled <= 0.03 and chatter <= 0.03


class Spring(Machine):
    """Linear, and lightly damped."""

    start, references = [0, 0], [[0.4], [-0.3], [0.1]]

    def rate(self, x, u):
        return x[1], 9 * (u[0] - x[0]) - 0.6 * x[1]


class Pendulum(Machine):
    """Taken from hanging to upright."""

    start, references = [0, 0], [[1.5], [3.1], [-1.0]]
    dither, wander, hold, dt = 0.25, 3.2, 2, 0.04

    def feedback(self, y, speed, setpoint):
        return 0.7 * (setpoint - y) - 0.15 * speed

    def rate(self, x, u):
        return x[1], 30 * u[0] - 12 * np.sin(x[0]) - 0.3 * x[1]


class Levitator(Machine):
    """A ball under a magnet: unstable, and the force goes with (current / gap)²."""

    start, references = [1, 0], [[0.85], [1.15], [0.95]]
    dt, noise, dither, wander, hold = 0.01, 3e-4, 0.08, 0.2, 2
    u_min, u_max, rest = [0.0], [2.5], [1.0]

    def feedback(self, y, speed, setpoint):
        return setpoint + 2.5 * (y - 1 - setpoint) + 0.15 * speed

    def rate(self, x, u):
        return x[1], 80 * (1 - (u[0] / max(x[0], 0.1)) ** 2)


class Pipe(Machine):
    """A heater whose effect comes eight samples late."""

    start, references = [40, 40], [[46], [35], [42]]
    dt, delay, noise, hold, seen, dwell = 1.0, 8, 0.05, 12, [1], 140
    u_min, u_max, rest = [0.0], [100.0], [50.0]

    def rate(self, x, u):
        return (20 + 0.4 * u[0] - x[0]) / 12, (x[0] - x[1]) / 4


class Slide(Machine):
    """A carriage with dry friction."""

    start, references = [0, 0], [[0.3], [-0.2], [0.1]]
    dt, substeps, noise, dither, wander, hold, samples = 0.02, 10, 1e-4, 0.35, 0.5, 3, 2000

    def feedback(self, y, speed, setpoint):
        return 2 * (setpoint - y) - 0.3 * speed

    def rate(self, x, u):
        return x[1], 15 * u[0] - 2 * np.tanh(x[1] / 0.01) - x[1]


class Boiler(Machine):
    """A slow zero in the right half-plane: the level first moves the wrong way."""

    start, references = [0, 0], [[0.3], [-0.3], [0.1]]
    dt, hold, dwell, noise = 1.0, 20, 240, 2e-3

    def rate(self, x, u):  # (1 - 20 s) / ((1 + 15 s) (1 + 5 s))
        return x[1] - (20 * x[0] + 20 * u[0]) / 75, (u[0] - x[0]) / 75


class Crane(Machine):
    """One input and two outputs: a trolley, and the angle of its load."""

    start, references = [0, 0, 0, 0], [[0.6, 0], [-0.5, 0], [0.2, 0]]
    seen, dither, wander, hold, dt = [0, 1], 0.4, 0.8, 3, 0.08

    def feedback(self, y, speed, setpoint):
        return 0.7 * (setpoint - y[:1]) - 0.5 * speed[:1]

    def rate(self, x, u):
        push = 3 * u[0] - x[2]
        return x[2], x[3], push, -9.8 * np.sin(x[1]) - push * np.cos(x[1]) - 0.05 * x[3]


class TwoLinks(Machine):
    """A level arm with perfect sensors, whose inertia varies with its elbow."""

    start, references = [0, 0, 0, 0], [[0.8, -0.9], [-0.7, 1.1]]
    dt, seen, noise, dither, wander, hold = 0.02, [0, 1], 0.0, 0.05, 1.5, 2
    u_min, u_max, rest = [-8.0, -4.0], [8.0, 4.0], [0.0, 0.0]

    def feedback(self, y, speed, setpoint):
        return [3.0, 0.6] * ([0.5 * np.sin(3 * setpoint), setpoint] - y) - [1.0, 0.12] * speed

    def rate(self, x, u):
        coupling, force = 0.07 * np.cos(x[1]), 0.07 * np.sin(x[1])
        inertia = [[0.35 + 2 * coupling, 0.04 + coupling], [0.04 + coupling, 0.06]]
        coriolis = force * np.array([-x[3] * (2 * x[2] + x[3]), x[2] ** 2])
        return *x[2:], *np.linalg.solve(inertia, u - coriolis)


class Tank(Machine):
    """Two inputs and one output: a pump, and a drain whose flow goes with the level's root."""

    start, references = [1.0], [[1.4], [0.7], [1.1]]
    dt, noise, hold = 1.0, 3e-3, 10
    u_min, u_max, rest = [0.0, 0.2], [2.0, 1.8], [1.0, 1.0]

    def rate(self, x, u):
        return ((u[0] - u[1] * np.sqrt(max(x[0], 0.0))) / 12,)


class Valve(Machine):
    """An actuator that saturates well within the limits of its command."""

    start, references = [0, 0], [[0.6], [-0.5], [0.2]]
    dither, hold, noise = 1.0, 8, 3e-3

    def rate(self, x, u):
        return 4 * (x[1] - x[0]), 8 * (np.clip(2.5 * u[0], -1, 1) - x[1])


class Servo(Machine):
    """A position servo, recorded gently. Its force is limited, and it may have a `stop`."""

    start, references = [0, 0], [[0.4], [-0.3], [0.1]]
    dt, substeps, noise, stop = 0.02, 10, 5e-5, -np.inf

    def record(self, seed=0):
        rng = np.random.default_rng(seed)
        path = lfilter([0.01], [1, -1.8, 0.81], levels(rng, self.samples, -0.6, 0.6, 50), axis=0)
        u = path + levels(rng, self.samples, -0.02, 0.02, 2)
        return Dictionary(*self.run(seed, self.samples, lambda k, y, speed: u[k]), dt=self.dt)

    def rate(self, x, u):
        against_the_stop = 30_000 * max(self.stop - x[0], 0.0)
        return x[1], np.clip(700 * (u[0] - x[0]) - 40 * x[1], -200, 200) + against_the_stop


def in_other_units(data, u_scale, u_zero, y_scale, y_zero):
    return Dictionary(data.u * u_scale + u_zero, data.y * y_scale + y_zero, dt=data.dt)


class Oven(Machine):
    """Two lags and a drifting load, known only from logs under a PI whose setpoint may move."""

    start, references = [0, 0, 0], [[0.3], [-0.2], [0.1]]
    dt, substeps, noise, samples, dwell, moves = 1.0, 1, 4e-3, 3000, 120, 12
    u_min, u_max = [-2.0], [2.0]

    def run(self, seed, samples, law):
        self.shaking = np.random.default_rng(seed)
        return super().run(seed, samples, law)

    def advance(self, x, u):
        load = 0.99 * x[2] + 0.004 * self.shaking.normal()
        return np.array([0.92 * x[0] + 0.08 * x[1], 0.7 * x[1] + 0.3 * (u[0] + x[2]), load])

    def record(self, seed=0):
        setpoints, integral = np.random.default_rng(seed).uniform(-0.5, 0.5, self.moves + 1), [0.0]

        def law(k, y, speed):
            error = setpoints[k * len(setpoints) // self.samples] - y
            integral[0] += 0.12 * error
            return 1.5 * error + integral[0]

        u, y = self.run(seed, self.samples, law)
        return Dictionary(u[200:], y[200:], dt=self.dt)


class Car(Machine):
    """It takes a speed and a steering angle, and cannot turn on the spot."""

    start, seen, dt, noise, samples, hold, dither = [0, 0, 0, 0], [0, 1, 2], 0.1, 3e-3, 2500, 8, 0.8
    u_min, u_max, rest = [-1.0, -0.5], [1.0, 0.5], [0.0, 0.0]

    def rate(self, x, u):
        return x[3] * np.cos(x[2]), x[3] * np.sin(x[2]), 2 * x[3] * u[1], 8 * (u[0] - x[3])
