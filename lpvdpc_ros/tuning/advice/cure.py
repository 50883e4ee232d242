"""Name the settings that lose a loop."""

from __future__ import annotations

from typing import Any

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.schema import flatten
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.tuning.preview.course import Course
from lpvdpc_ros.tuning.preview.outcome import AS_RECORDED, try_out

# Settings that only make sense together. A user would rather not change the first of these.
_GROUPS = (
    ("scheme", "terminal"),
    ("scheduling",),
    ("lag", "delay", "noise", "integrating"),
    ("affine",),
    ("weights", "limits"),
    ("horizon",),
    ("offset_free", "offset_gain"),
)


def cure(course: Course, lost: Settings, held: Settings) -> dict[str, Any]:
    """Return changes that make the `lost` settings hold, none of which can be left out.

    It starts from all that differs in the `held` ones, and undoes a group at a time.
    """
    before = flatten(lost)
    changes = {name: value for name, value in flatten(held).items() if value != before[name]}
    heads = dict.fromkeys(name.partition(".")[0] for name in changes)
    others = [(head,) for head in heads if not any(head in group for group in _GROUPS)]
    for group in (*_GROUPS[1:], *others, _GROUPS[0]):
        fewer = {name: v for name, v in changes.items() if name.partition(".")[0] not in group}
        if fewer and fewer != changes and _holds(course, lost, fewer):
            changes = fewer
    if changes.get("terminal.kind") == "none":
        changes.pop("terminal.slack_weight", None)
    return changes


def spelt(changes: dict[str, Any], whole: bool = False) -> str:
    """Write changes as in a parameter file. Unless `whole`, many terms are left out."""

    def text(value: Any) -> str:
        if isinstance(value, tuple):
            items = (f'"{each}"' if isinstance(each, str) else text(each) for each in value)
            return f"[{', '.join(items)}]"
        return (
            f"{value:g}"
            if isinstance(value, float)
            else str(value).replace("True", "true").replace("False", "false")
        )

    return ", ".join(
        f"{name} as `lpvdpc tune` finds them"
        if name == "scheduling.terms" and len(value) > 3 and not whole
        else f"{name}: {text(value)}"
        for name, value in changes.items()
    )


def _holds(course: Course, settings: Settings, changes: dict[str, Any]) -> bool:
    try:
        return try_out(course, course.controller(settings.changed(changes)), AS_RECORDED).held
    except DpcError:
        return False
