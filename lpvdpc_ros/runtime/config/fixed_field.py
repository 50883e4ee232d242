"""An entry of `signals.fixed`: a field of a command that no input drives."""

import math
import re
from typing import Any

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.signals import MAX_LENGTH, Signal

MAX_TEXT = 255  # characters
_TARGET = re.compile(r"((?:[^=\[]|\[[^\]]*\])*)=(.*)", re.DOTALL)  # = may be in a joint's name
_QUOTED = re.compile(r"(['\"])(.*)\1", re.DOTALL)
_BOOLEANS = {"true": True, "false": False}
_NEEDS = {"number": "a finite number or nan", "boolean": "true or false"}


class FixedField:
    """`TOPIC:FIELD=VALUE`, or `TOPIC:FIELD=TOPIC:FIELD` for a measurement's value at the start.

    The field's type decides whether VALUE is a number, a boolean or a text. What stands in quotes
    is always a text. One with a colon needs them, and so does one in an array.

    Attributes:
        source: the measurement, or None for a constant.
    """

    def __init__(self, entry: str) -> None:
        self._entry = entry
        parts = _TARGET.fullmatch(entry[: 3 * MAX_LENGTH])
        self.target = Signal(parts[1] if parts else entry)
        value = parts[2].strip() if parts else ""
        quoted = _QUOTED.fullmatch(value)
        self.source = self._measurement(value) if ":" in value and not quoted else None
        self._text = quoted[2] if quoted else value
        self._boolean = _BOOLEANS.get(value.lower())
        self._number = _number(value)
        if self.source:
            return
        if len(self._text) > MAX_TEXT or len(entry) > 3 * MAX_LENGTH:
            raise self._error(f"A value has at most {MAX_TEXT} characters.")
        if not self._text.isprintable():
            raise self._error("A text cannot hold control characters.")
        bare_word = not quoted and self._number is None and self._boolean is None
        endless = self._number is not None and math.isinf(self._number)
        if not value or endless or (bare_word and self.target.field.endswith("]")):
            raise self._error(
                "After = it needs a finite number, nan, true, false, a text in quotes or a "
                "measurement, as in /commands:data[0]=0.5 or "
                "/commands:data[0]=/joint_states:position[elbow]."
            )

    def is_number(self, message: Any) -> bool:
        """Tell whether the field holds a number in this type of message. A measurement's must."""
        kind = self.target.kind_in(message)
        if self.source and kind != "number":
            cure = " If that is the text, put it in quotes." if kind == "text" else ""
            raise self._error(f"{self.target.field} is a {kind}, and takes no measurement.{cure}")
        return kind == "number"

    def write(self, message: Any) -> None:
        """Set the constant, as the kind of value that the field holds."""
        kind = self.target.kind_in(message)
        if kind == "text":
            self.target.put(message, self._text)
        elif kind == "boolean" and self._boolean is not None:
            self.target.put(message, self._boolean)
        elif kind == "number" and self._number is not None:
            self.target.write(message, self._number)
        else:
            self.target.read(message)  # A wrong path is the likelier cause.
            raise self._error(f"{self.target.field} is a {kind}, so it needs {_NEEDS[kind]}.")

    def _measurement(self, value: str) -> Signal:
        try:
            return Signal(value)
        except DpcError as error:
            raise self._error(f"{error} If it is a text, put it in quotes.") from None

    def _error(self, cause: str) -> DpcError:
        return DpcError(f"signals.fixed has {self._entry!r:.200}. {cause}")


def _number(text: str) -> float | None:
    try:
        return float(text.lower().replace(".nan", "nan").replace(".inf", "inf"))
    except ValueError:
        return None
