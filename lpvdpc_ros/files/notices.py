"""Tell the user about a file, in text that a terminal shows and does not obey."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

PREFIX = "Warning: "
# Control characters but the tab and the line feed, and the stand-ins for undecodable bytes.
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


class FileWarning(UserWarning):
    """A file is read, but perhaps not as it was meant."""


def printable(text: object) -> str:
    r"""Return the text with its control characters spelt out, as in \x1b."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(text))


def warn(text: str) -> None:
    """Issue a `FileWarning`."""
    warnings.warn(printable(text), FileWarning, stacklevel=2)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Print each `FileWarning` as one line, and once, however often its file is read."""
    shown: set[str] = set()
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *rest: Any) -> None:
        if not issubclass(category, FileWarning):
            show_other(message, category, *rest)
        elif str(message) not in shown:
            shown.add(str(message))
            print(f"{PREFIX}{message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", FileWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield
