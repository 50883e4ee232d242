"""Heat an office for the least money: to 21 °C by day, and to 16 °C by night.

Power is cheaper by night. The outside temperature and the sun are measured and forecast. The
people are neither.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize, signal

from benchmarks.jobs.job import Figures, Headline, Job
from benchmarks.machines.machine import columns, levels
from benchmarks.policy import Policy
from lpvdpc_ros.dpc import Dictionary
from lpvdpc_ros.dpc.arrays import Array

U_MAX, NOISE = 4.0, 0.05
FORECAST = 250  # hours
# The air and the walls, from the heater, the outside, the sun and the people, over an hour.
A = np.array([[0.35, 0.59], [0.045, 0.948]])
B = np.array([[1.1, 0.06, 0.5, 1.1], [0.04, 0.007, 0.09, 0.04]])


class Days(NamedTuple):
    """One row for each hour."""

    weather: Array  # the outside temperature, and the sun
    people: Array
    low: Array  # the lower limit
    price: Array


class Room(Job):
    """`bill` is against a linear program that knows everything. `cold` is the mean lack by day."""

    title = "Heating an office"
    stated = {
        "limits": {"u_min": [0.0], "u_max": [U_MAX], "y_min": [16.0], "y_max": [30.0]},
        "untracked": [0],
        "weights": {"price": [0.2]},
        "horizon": 48,
    }
    headline = Headline("bill", "The bill, % of the least possible", 100)
    bounds = {"bill": 1.05, "cold": 0.02}
    baseline_name = "Thermostat with night setback"

    def record(self, seed: int) -> Dictionary:
        dither = levels(np.random.default_rng(seed), 1000, [-0.35 * U_MAX], [0.35 * U_MAX], 3)
        u, y, _ = drive(seed, 1000, lambda k, y: _loosely_held(y) + dither[k])
        return Dictionary(u, y, p=days(seed, 1000).weather[:1000], dt=3600.0)

    def work(self, policy: Policy, seed: int) -> Figures:
        first, last = 72, 72 + 24 * 14
        weather, _, low, price = hours = days(seed, last)
        before: list[tuple[Array, Array]] = []

        def law(k: int, y: Array) -> Array:
            if k < first:
                before.append((np.clip(_loosely_held(y), 0, U_MAX), y))
                return before[-1][0]
            if k == first:
                inputs, outputs = columns(before)
                policy.start(inputs, outputs, weather[:k])
            return policy(y, None, p=weather[k:], y_min=low[k:, None], price=price[k:, None])

        u, _, x = drive(seed, last, law)
        lack = np.maximum(low[first:last] - x[first:, 0], 0)
        return {
            "bill": price[first:last] @ u[first:, 0] / least_bill(hours, x[first], first, last),
            "cold": lack[low[first:last] > low.min()].mean(),
        }

    def baseline(self) -> Policy:
        return Thermostat()


def _loosely_held(y: Array) -> Array:
    return 0.4 * U_MAX + 0.15 * (20 - y)


def days(seed: int, hours: int) -> Days:
    """Return so many hours, and the forecast beyond them."""
    rng, hours = np.random.default_rng(seed), hours + FORECAST
    hour = np.arange(hours) % 24
    front, clouds = (signal.lfilter([0.05], [1, -0.97], rng.normal(size=hours)) for _ in range(2))
    outside = 3 + 15 * front + 3 * np.sin((hour - 9) * np.pi / 12)
    clear_sky = np.maximum(np.sin((hour - 7) * np.pi / 10), 0) * (hour > 7) * (hour < 17)
    at_work = (hour >= 8) & (hour < 18)
    return Days(
        weather=np.c_[outside, clear_sky * np.clip(0.7 + 2 * clouds, 0.1, 1.2)],
        people=0.1 * at_work * rng.uniform(0.5, 1.5, hours),
        low=np.where(at_work, 21.0, 16.0),
        price=np.where((hour >= 6) & (hour < 22), 0.3, 0.15),
    )


def drive(seed: int, hours: int, law: Callable[[int, Array], Array]) -> tuple[Array, ...]:
    """Return u, the measured y and the true states."""
    weather, people, _, _ = days(seed, hours)
    rng, x, rows = np.random.default_rng(seed), np.full(2, 19.0), []
    for k in range(hours):
        y = x[:1] + rng.normal(0, NOISE)
        u = np.clip(law(k, y), 0, U_MAX)
        rows.append((u, y, x))
        x = A @ x + B @ [u[0], *weather[k], people[k]]
    return columns(rows)


def least_bill(hours: Days, state: Array, first: int, last: int) -> float:
    unheated, pulse, response = [], [], B[:, 0]
    for k in range(first, last):
        state = A @ state + B[:, 1:] @ [*hours.weather[k], hours.people[k]]
        unheated.append(state[0])
        pulse.append(response[0])
        response = A @ response
    gain, spare = np.tril(linalg.toeplitz(pulse)), unheated - hours.low[first + 1 : last + 1]
    return float(optimize.linprog(hours.price[first:last], -gain, spare, bounds=(0, U_MAX)).fun)


class Thermostat(Policy):
    """A PI on the schedule. It reheats from 22:00, when power gets cheap, and knows no forecast."""

    kp, ki, early, margin = 0.1, 1.0, 10, 0.05  # kW/K, kW/K per hour, hours, K

    def start(self, u: Array, y: Array, p: Array | None = None) -> None:
        self._u, self._y = u[-1], y[-1]

    def __call__(self, y: Array, reference: Any, **known: Array) -> Array:
        setpoint = known["y_min"][1 : 1 + self.early].max() + self.margin
        change = self.ki * (setpoint - y) - self.kp * (y - self._y)
        self._u, self._y = np.clip(self._u + change, 0, U_MAX), y
        return np.asarray(self._u)
