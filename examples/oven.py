"""A simulated oven, to try the manual's examples on. Run this file to write its log, oven.csv."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

DT = 10.0  # seconds per sample


class Oven:
    """A heater warms a chamber, which radiates heat. The load drifts, and the sensor is noisy."""

    def __init__(self, seed: int = 1) -> None:
        self._random = np.random.default_rng(seed)
        self._heat = 35.0  # %, what the element gives off
        self._temperature = 180.0  # °C
        self._load = 0.0  # %

    def measure(self) -> float:
        """Return the temperature in °C."""
        return self._temperature + self._random.normal(0, 0.2)

    def apply(self, heater: float) -> None:
        """Heat at this percentage for one sample."""
        kelvin = self._temperature + 273
        loss = 0.1 * (self._temperature - 20) + 4.5e-10 * kelvin**4 + self._load
        self._temperature += 0.15 * (self._heat - loss)
        self._heat += 0.3 * (heater - self._heat)
        self._load = 0.99 * self._load + self._random.normal(0, 0.05)


def write_log(path: Path, seed: int = 0) -> None:
    """Log eight hours under a PI controller, whose setpoint moves every twenty minutes."""
    oven, integral = Oven(seed), 35.0
    setpoints = np.random.default_rng(seed).uniform(140, 220, 24).round()
    lines = ["time,setpoint,temperature,heater"]
    for k, setpoint in enumerate(np.repeat(setpoints, 120)):
        temperature = oven.measure()
        integral = np.clip(integral + 0.04 * (setpoint - temperature), 0, 100)
        heater = np.clip(integral + setpoint - temperature, 0, 100)
        oven.apply(heater)
        time = datetime(2026, 3, 2, 6) + timedelta(seconds=k * DT)
        lines.append(f"{time},{setpoint:.0f},{temperature:.2f},{heater:.2f}")
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    write_log(Path("oven.csv"))
