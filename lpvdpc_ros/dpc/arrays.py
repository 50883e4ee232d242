"""Turn what callers pass into finite float arrays, or say what is wrong with it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import DpcError
from .kernel import largest
from .sizes import MAX_MAGNITUDE

Array = NDArray[Any]
_FLOAT = np.dtype(float)


def as_numbers(name: str, value: Any, infinite: bool = False) -> Array:
    """Return `value` as floats, without a copy where it is that already.

    They are finite, unless `infinite` allows otherwise.
    """
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and value is not None:
            array = array.astype(float)
    except (TypeError, ValueError, OverflowError) as error:
        raise DpcError(f"{name} is not a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "fiub" or np.ma.is_masked(value):
        raise DpcError(f"{name} must hold real numbers only, but it is {value!r:.60}.")
    array = np.require(array, float, "A")
    if not largest(array) <= MAX_MAGNITUDE:
        good = (np.abs(array) <= MAX_MAGNITUDE) | (infinite & np.isinf(array))
        if good.all():
            return array
        index = np.unravel_index(np.argmin(good), array.shape)
        place = f"{name}[{', '.join(map(str, index))}]" if index else name
        kind = "infinite, or a number" if infinite else "finite (no NaN or infinity) and"
        raise DpcError(
            f"{place} is {array[index]}. Every value must be {kind} below {MAX_MAGNITUDE:g} in "
            f"size. Check its source, or leave that sample out."
        )
    return array


def _is_ready(value: Any, shape: tuple[int, ...]) -> bool:
    """Say whether `value` needs no conversion, as in most ticks."""
    return (
        type(value) is np.ndarray
        and value.shape == shape
        and value.dtype is _FLOAT
        and value.flags.aligned  # A view into a packet may not be.
        and largest(value) <= MAX_MAGNITUDE
    )


def as_vector(name: str, value: Any, size: int) -> Array:
    """Return one sample of `size` channels."""
    if type(value) is list and len(value) == size and all(type(x) is float for x in value):
        value = np.array(value)
    elif size == 1 and isinstance(value, float):
        value = np.array((value,))
    array: Array = value
    if _is_ready(value, (size,)):
        return array
    array = np.atleast_1d(as_numbers(name, value))
    if array.shape != (size,):
        raise DpcError(
            f"{name} has shape {array.shape}, but the dictionary calls for {size} "
            f"channel(s). Pass one number per channel."
        )
    return array


def as_table(name: str, value: Any, channels: int | None = None) -> Array:
    """Return samples as (samples, channels). A flat array is one channel."""
    array = as_numbers(name, value)
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or channels not in (None, array.shape[1]):
        raise DpcError(
            f"{name} has shape {np.shape(value)}, but it must be (samples, "
            f"{'channels' if channels is None else channels}): one row per sample."
        )
    return array


def as_sample_or_rows(
    name: str, value: Any, channels: int, horizon: int, infinite: bool = False
) -> Array:
    """Return one sample as (channels,), or a trajectory as (horizon or horizon + 1, channels).

    Further rows are left out, and the last of too few is held.
    """
    array: Array = value
    if _is_ready(value, (channels,)) or (horizon > 1 and _is_ready(value, (horizon, channels))):
        return array
    plain = type(value) is list and 0 < len(value) == channels and type(value[0]) is float
    if (plain or isinstance(value, float)) and not infinite:
        return as_vector(name, value, channels)
    array = np.atleast_1d(as_numbers(name, value, infinite))
    if array.shape in ((channels,), (1, channels)):
        return array.reshape(channels)
    fits = array.shape[1:] == (channels,) or (array.ndim == channels == 1)
    if fits and len(array):
        rows = array.reshape(len(array), channels)[: horizon + 1]
        return rows if len(rows) >= horizon else filled(rows, horizon)
    raise DpcError(
        f"{name} has shape {array.shape}, but the dictionary calls for {channels} channel(s). "
        f"Pass one sample, ({channels},), or rows from the present sample on, (rows, {channels})."
    )


def filled(rows: Array, count: int) -> Array:
    """Return a copy with `count` rows, in which the last one is held."""
    return np.atleast_2d(rows).take(np.arange(count), 0, mode="clip")
