"""The rule that an output must not stay well above its speed limit."""

import math
from collections import deque

from lpvdpc_ros.dpc.names import the
from lpvdpc_ros.runtime.records import Numbers, Sample
from lpvdpc_ros.runtime.safety.rules import SafetyRules

_WELL_ABOVE = 1.5  # times the limit


class OverspeedRule:
    """Judges the mean speeds in both halves of the last `samples`. One that falls is no fault."""

    def __init__(self, samples: int) -> None:
        self._recent: deque[Sample] = deque(maxlen=samples + 1)

    def check(self, sample: Sample, noise: Numbers, rules: SafetyRules) -> str:
        """Take a finite sample, and say what is too fast, if anything is."""
        recent = self._recent
        if recent and not sample.steps_after(recent[-1]):
            recent.clear()
        recent.append(sample)
        if len(recent) != recent.maxlen or not rules.watches("overspeed"):
            return ""
        first, middle = recent[0], recent[len(recent) // 2]
        for i, limit in enumerate(rules.limits.speed_max.tolist()):
            if limit == math.inf:
                continue
            earlier, later = (
                (abs(b.y[i] - a.y[i]) - noise[i]) / (b.steps_after(a) * rules.dt)
                for a, b in ((first, middle), (middle, sample))
            )
            if min(earlier, later) > _WELL_ABOVE * limit and later > 0.9 * earlier:
                return (
                    f"{the(rules.names.y[i])} moves by {later:.3g} per second, and "
                    f"limits.speed_max is {limit:g}."
                )
        return ""
