"""Between the package's messages and the plain records of `runtime`."""

from array import array
from typing import Any

import numpy as np

import lpvdpc_ros.msg as msg
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.messages import stamp
from lpvdpc_ros.runtime.records import SECOND, Mode, Sample, Tick

_SAMPLE_ARRAYS = ("y", "u", "p", "x", "reference", "scheduling_ahead")
_REHEARSAL = "rehearsal"  # a dictionary's frame, since a new field would change the type's hash


def doubles(values: Any) -> "array[float]":
    """Return an array's entries, row by row, in the form that rclpy takes fastest."""
    return array("d", np.asarray(values, dtype=float).tobytes())


def rows(name: str, values: Any, count: int) -> Any:
    """Undo `doubles` for an array of `count` rows."""
    if not count or len(values) % count:
        raise DpcError(f"{name} has {len(values)} values, which do not make {count} rows.")
    return np.array(values).reshape(count, len(values) // count)


def set_time(time: Any, nanoseconds: int) -> None:
    time.sec, time.nanosec = divmod(nanoseconds, SECOND)


def read_sample(message: Any) -> Sample:
    arrays = (getattr(message, name).tolist() for name in _SAMPLE_ARRAYS)
    y, u, p, x, reference, ahead = arrays
    return Sample(message.index, stamp(message) or 0, y, u, p, x, message.dt, reference, ahead)


def write_sample(message: Any, sample: Sample) -> Any:
    set_time(message.header.stamp, sample.stamp)
    message.index, message.dt = sample.index, sample.dt
    for name in _SAMPLE_ARRAYS:
        setattr(message, name, array("d", getattr(sample, name)))
    return message


def read_status(message: Any, mode: Mode) -> Tick:
    fields = {name: getattr(message, name) for name in Tick.REPORTED}
    plain: Any = {k: v.tolist() if isinstance(v, array) else v for k, v in fields.items()}
    return Tick(read_sample(message.sample), mode=mode, **plain)


def write_status(message: Any, tick: Tick) -> Any:
    set_time(message.header.stamp, tick.sample.stamp)
    write_sample(message.sample, tick.sample)
    message.status, message.notes = tick.status, list(tick.notes)
    message.u, message.p = array("d", tick.u), array("d", tick.p)
    message.prediction_error = array("d", tick.prediction_error)
    message.cost, message.iterations = tick.cost, tick.iterations
    message.step_time, message.served = tick.step_time, tick.served
    return message


def write_prediction(message: Any, tick: Tick) -> Any:
    set_time(message.header.stamp, tick.sample.stamp)
    message.dt, message.horizon = tick.sample.dt, len(tick.plan.u)
    message.u, message.y, message.p = map(doubles, (tick.plan.u, tick.plan.y, tick.plan.p))
    return message


def read_dictionary(message: Any) -> Dictionary:
    u, y, p = (rows(name, getattr(message, name), message.samples) for name in "uyp")
    return Dictionary(
        u=u,
        y=y,
        p=p if p.size else None,
        dt=message.dt,
        starts=list(message.starts) or [0],
        map=message.map,
        u_names=message.u_names,
        y_names=message.y_names,
        rehearsal=message.header.frame_id == _REHEARSAL,
    )


def dictionary_message(data: Dictionary) -> Any:
    arrays = {name: doubles(getattr(data, name)) for name in "uyp"}
    lists = {name: list(getattr(data, name)) for name in ("starts", "map", "u_names", "y_names")}
    message = msg.Dictionary(dt=data.dt, samples=len(data), **arrays, **lists)
    message.header.frame_id = _REHEARSAL if data.rehearsal else ""
    return message
