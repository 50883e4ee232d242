"""The node that serves the scheduling over the horizon."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from rclpy.node import Node

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.scheduling.lookahead import Lookahead
from lpvdpc_ros.dpc.sizes import MAX_CHANNELS, MAX_HORIZON
from lpvdpc_ros.nodes.process import NodeProcess
from lpvdpc_ros.nodes.transport.conversions import doubles
from lpvdpc_ros.nodes.transport.scheduling_client import SERVICE
from lpvdpc_ros.runtime.config.parameter_file import Entry
from lpvdpc_ros.srv import PredictScheduling

MAX_ROWS = 2000


class SchedulingPredictor(NodeProcess):
    kind = "scheduling_predictor"

    def __init__(self, entries: Sequence[Entry]) -> None:
        super().__init__(Node(self.kind), entries)
        self.node.create_service(PredictScheduling, SERVICE, _answer)


def _answer(request: Any, response: Any) -> Any:
    try:
        p = _look_ahead(request)
    except (ValueError, IndexError, ArithmeticError) as error:  # Any client may send anything.
        response.message = str(error)
    else:
        response.success, response.rows, response.p = True, len(p), doubles(p)
    return response


def _look_ahead(request: Any) -> Any:
    widths = (request.n_y, request.n_u, request.n_measured)
    if max(widths) > MAX_CHANNELS or not 0 < request.horizon <= MAX_HORIZON:
        raise DpcError(f"The limits are {MAX_CHANNELS} channels and a horizon of {MAX_HORIZON}.")
    tables = []
    for name, width in zip("yup", widths):
        values = np.array(getattr(request, name))
        count = len(values) // width if width else 1
        if count * width != len(values) or count > MAX_ROWS or not np.isfinite(values).all():
            raise DpcError(f"{name} must be at most {MAX_ROWS} rows of {width} finite numbers.")
        tables.append(values.reshape(count, width))
    if len(tables[0]) < 2 or len(tables[1]) != len(tables[0]) - 1:
        raise DpcError("y needs the previous output and the newest, and u one row fewer than y.")
    sizes = (request.horizon, request.n_u, request.n_y, request.n_measured)
    method = _lookahead(request.method, tuple(request.expressions), sizes, bytes(request.fitted))
    return method(*tables)


@lru_cache(maxsize=8)
def _lookahead(
    method: str, expressions: tuple[str, ...], sizes: tuple[int, int, int, int], fitted: bytes
) -> Lookahead:
    return Lookahead(method, expressions, *sizes, np.frombuffer(fitted))


create = SchedulingPredictor
