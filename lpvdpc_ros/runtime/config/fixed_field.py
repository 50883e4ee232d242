"""An entry of `signals.fixed`: a field of a command that no input drives."""

import math
import re

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.signals import Signal

_EQUALS = re.compile(r"=(?![^\[]*\])")  # not one in a joint's name


class FixedField:
    """`TOPIC:FIELD=NUMBER`, or `TOPIC:FIELD=TOPIC:FIELD` for a measurement's value at the start.

    Attributes:
        source: the measurement, or None for a number.
        number: NaN if there is a source.
    """

    def __init__(self, text: str) -> None:
        target, *rest = _EQUALS.split(text[:2000], maxsplit=1)
        value = rest[0].strip() if rest else ""
        self.target = Signal(target)
        self.source = Signal(value) if ":" in value else None
        try:
            self.number = math.nan if self.source else float(value.lower().replace(".nan", "nan"))
        except ValueError:
            self.number = math.inf
        if math.isinf(self.number):
            raise DpcError(
                f"signals.fixed has {text!r:.200}. After = it needs a finite number, nan or a "
                "measurement, as in /commands:data[0]=0.5 or "
                "/commands:data[0]=/joint_states:position[elbow]."
            )
