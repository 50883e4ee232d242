"""List the signals of a recording, for someone who has yet to choose among them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.channels import Channel
from lpvdpc_ros.recordings.grid.series import to_series
from lpvdpc_ros.recordings.grid.timing import typical_step
from lpvdpc_ros.recordings.reporting import blamed_on, told_of
from lpvdpc_ros.recordings.request import Request, Warn
from lpvdpc_ros.recordings.sources import open_source


@dataclass(frozen=True)
class Summary:
    """One signal, under the name that --u and --y take."""

    name: str
    count: int
    rate: float | None  # in Hz, if the file's times tell it
    low: float
    high: float


def summarise(path: Path, request: Request, warn: Warn) -> list[Summary]:
    """Return every signal that has a value. What keeps a rate from being known is a warning."""
    warn = told_of(path, warn)
    summaries, causes = [], []
    with blamed_on(path), open_source(path, [], request, warn) as source:
        for channel in source.read_all():
            values = channel.values[np.isfinite(channel.values)]
            if not len(values):
                continue
            try:
                rate = _rate(channel, request, warn)
            except DpcError as error:
                rate = None
                causes.append(str(error))
            summaries.append(Summary(channel.name, len(values), rate, values.min(), values.max()))
        if not summaries:
            raise DpcError("It holds no signals. Check how it was recorded.")
    if causes:
        warn(f"The rate of {len(causes)} signal(s) is not known. {causes[0]}")
    return summaries


def _rate(channel: Channel, request: Request, warn: Warn) -> float | None:
    def warn_of_units(text: str) -> None:
        if "--time-unit" in text:
            warn(text)

    [series] = to_series([channel], request, warn_of_units)
    step = typical_step(series.times[np.isfinite(series.values)])
    return 1 / step if math.isfinite(step) else None
