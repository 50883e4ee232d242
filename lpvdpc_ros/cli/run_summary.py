"""What `lpvdpc sim` prints at the end, from the figures of summary.json."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lpvdpc_ros.cli import screen
from lpvdpc_ros.dpc.names import Names
from lpvdpc_ros.files.durations import duration
from lpvdpc_ros.runtime.records import CUT_SHORT

_ROUNDING = 1e-12


def title_of(summary: dict[str, Any]) -> str:
    return f"{summary['config']}: {_controller(summary)}"


def summary_text(summary: dict[str, Any], names: Names, out: Path, max_iterations: int) -> str:
    """Return how the run went, and then its figures."""
    limits = zip(summary["top_speed"], summary["speed_max"])
    speeds = [
        f"{name} {speed:.3g}" + (f" ({speed / limit:.0%} of its limit)" if limit else "")
        for name, (speed, limit) in zip(names.y, limits)
    ]
    past = [(name, x) for name, x in zip(names.y, summary["worst_excess"]) if x > _ROUNDING]
    excess = ", ".join(f"{name} passed by {x:.3g}" for name, x in past)
    median, worst = (duration(summary[f"step_time_{each}"], 2) for each in ("median", "max"))
    shown = screen.shortest(out)
    rows = [
        ("Final error", _by_name(names.y, summary["final_error"]) or "no output is tracked"),
        ("Output limits", excess or "none passed"),
        ("Top speed", f"per second: {', '.join(speeds)}"),
        ("Largest input", _by_name(names.u, summary["largest_input"])),
        ("Step time", f"{median} in the median, {worst} at worst, of {duration(summary['dt'])}"),
        ("Controller", _controller(summary)),
        ("Results", f"{shown}{os.sep}: run.png, run.csv, summary.json, dictionary.npz, bag"),
    ]
    first = f"{summary['config']}: {_ticks(summary, max_iterations)}"
    return "\n".join(screen.sentences([first]) + screen.rows(rows, indent="  "))


def _ticks(summary: dict[str, Any], max_iterations: int) -> str:
    """With one iteration a tick, a plan is not meant to converge."""
    words = {"optimal": "planned", "not_converged": CUT_SHORT if max_iterations > 1 else "planned"}
    counts: Counter[str] = Counter()
    for status, count in summary["statuses"].items():
        counts[words.get(status, status)] += count
    each = "; ".join(f"{count} {status}" for status, count in counts.most_common())
    text = ", all planned" if counts.keys() == {"planned"} else f": {each}"
    served = f"; {summary['ticks_served']} through the service" if summary["ticks_served"] else ""
    return f"{summary['ticks']} ticks{text}{served}"


def _controller(summary: dict[str, Any]) -> str:
    return (
        f"{summary['scheme'].upper()} scheme, {summary['predictor']} predictor, "
        f"{summary['scheduling']} scheduling, {summary['samples']} samples"
    )


def _by_name(names: Sequence[str], values: Sequence[float | None]) -> str:
    return ", ".join(f"{name} {x + 0.0:.3g}" for name, x in zip(names, values) if x is not None)
