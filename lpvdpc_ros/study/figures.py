"""The layout that the study's figures share: the angle above, the voltage below."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from lpvdpc_ros.study.example import AMPLITUDE
from lpvdpc_ros.study.loop import Run


class Panels:
    """A column of two axes under each title, with one legend for them all."""

    def __init__(self, titles: Sequence[str]) -> None:
        self._figure = Figure(figsize=(10.0, 5.2), dpi=100, layout="constrained")
        parts: Any = self._figure.subfigures(2, height_ratios=[1, 14])
        self._header, body = parts
        self._axes: Any = body.subplots(2, len(titles), sharex=True, squeeze=False)
        for title, (angle, voltage) in zip(titles, self._axes.T):
            angle.set_title(title, fontsize=11)
            voltage.set(xlabel="time (s)", ylim=(-1.15 * AMPLITUDE, 1.15 * AMPLITUDE))
            for limit in (-AMPLITUDE, AMPLITUDE):
                voltage.axhline(limit, color="C3", ls=":", lw=1.2, label="input limits")
            if angle is not self._axes[0, 0]:
                angle.sharey(self._axes[0, 0])
        self._axes[0, 0].set_ylabel("angle (rad)")
        self._axes[1, 0].set_ylabel("voltage (V)")

    def run(self, column: int, run: Run, label: str, **style: Any) -> None:
        angle, voltage = self._axes[:, column]
        angle.plot(run.t, run.y, label=label, **style)
        voltage.step(run.t, run.u, where="post", **style)
        voltage.set_xlim(run.t[0], run.t[-1])

    def setpoint(self, column: int, angle: float, voltage: float | None = None) -> None:
        for axes, value in zip(self._axes[:, column], (angle, voltage)):
            if value is not None:
                axes.axhline(value, color="0.4", ls="-.", lw=1, label="setpoint")

    def finish(self, angles: tuple[float, float] | None = None) -> Figure:
        """Add the legend, and return the figure. `angles` bounds the upper axes."""
        entries: dict[str, Any] = {}
        for axes in self._axes.flat:
            axes.grid(alpha=0.25)
            handles, labels = axes.get_legend_handles_labels()
            entries |= dict(zip(labels, handles))
        for guide in ("setpoint", "input limits"):
            entries[guide] = entries.pop(guide)  # to the end
        for axes in self._axes[0] if angles else ():
            axes.set_ylim(angles)
        self._header.legend(
            entries.values(), entries, loc="center", ncol=len(entries), frameon=False
        )
        return self._figure
