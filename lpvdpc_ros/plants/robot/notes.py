"""What is passed over or mended in a model, gathered so that each kind makes one warning."""

_MOST_NAMES = 8
_MOST_NOTES = 30


class Notes:
    def __init__(self) -> None:
        self._names: dict[str, dict[str, None]] = {}

    def add(self, name: str, text: str) -> None:
        """Note something about a part of the model, such as "joint elbow"."""
        self._names.setdefault(text, {})[name] = None

    def lines(self) -> list[str]:
        lines = [f"{listed(list(names))}: {text}" for text, names in self._names.items()]
        if len(lines) > _MOST_NOTES:
            lines[_MOST_NOTES:] = [f"There are {len(lines) - _MOST_NOTES} more such warnings."]
        return lines


def listed(names: list[str]) -> str:
    shown = ", ".join(f"{name:.80}" for name in names[:_MOST_NAMES])
    return shown + (f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else "")
