"""What a message holds, whether rclpy or rosbags made it."""

from __future__ import annotations

import array
import dataclasses
import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

SEQUENCES = (array.array, np.ndarray, list, tuple)
NUMBERS = (float, int, np.floating, np.integer, np.bool_)
ANGLES = ("roll", "pitch", "yaw")


def fields(value: Any) -> Mapping[str, str]:
    """Return the public fields of a message, with their types. Other objects have none."""
    return _fields(value.__class__)


@cache
def _fields(kind: Any) -> Mapping[str, str]:
    if hasattr(kind, "get_fields_and_field_types"):
        return dict(kind.get_fields_and_field_types())
    if dataclasses.is_dataclass(kind):
        return {f.name: str(f.type) for f in dataclasses.fields(kind) if f.name[0] != "_"}
    return {}


def decode(types: Any, data: bytes, name: str) -> tuple[Any, int]:
    """Return the message in CDR bytes and the bytes it takes, by a rosbags typestore.

    rclpy with Fast DDS leaves spare bytes at the end for each empty array, and the typestore's
    own `deserialize_cdr` refuses those.
    """
    if bytes(data[:2]) not in (b"\0\0", b"\0\1"):
        raise ValueError("the message is not plain CDR")
    kind = types.get_msgdef(name)
    read = kind.deserialize_cdr_le if data[1] else kind.deserialize_cdr_be
    message, size = read(data[4:], 0, kind.cls, types)
    return message, size + 4


def stamp(message: Any) -> int | None:
    """Return the header's stamp in nanoseconds, or None if the message has no header."""
    try:
        time = message.header.stamp
        return int(time.sec * 1_000_000_000 + time.nanosec)
    except AttributeError:
        return None


def is_quaternion(value: object) -> bool:
    """Tell whether `value` has the fields of a quaternion, and so offers ANGLES."""
    return fields(value).keys() == {"x", "y", "z", "w"}


def angle(quaternion: Any, name: str) -> float:
    """Return the roll, pitch or yaw in rad, about the fixed axes x, y, z. NaN if it is unset."""
    x, y, z, w = quaternion.x, quaternion.y, quaternion.z, quaternion.w
    norm = x * x + y * y + z * z + w * w
    if not 0.0 < norm < math.inf:
        return math.nan
    if name == "roll":
        return math.atan2(2.0 * (w * x + y * z), w * w - x * x - y * y + z * z)
    if name == "pitch":
        return math.asin(max(-1.0, min(1.0, 2.0 * (w * y - z * x) / norm)))
    return math.atan2(2.0 * (w * z + x * y), w * w + x * x - y * y - z * z)
