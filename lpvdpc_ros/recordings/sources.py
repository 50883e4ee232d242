"""Open files of any format, and find out which of them hold which signal."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.arrays.files import ArrayFile
from lpvdpc_ros.recordings.arrays.loading import is_array_file
from lpvdpc_ros.recordings.bags.folder import is_bag
from lpvdpc_ros.recordings.bags.reader import Bag
from lpvdpc_ros.recordings.bags.source import BagSource
from lpvdpc_ros.recordings.channels import Channel, Source
from lpvdpc_ros.recordings.reporting import blamed_on, told_of
from lpvdpc_ros.recordings.request import MAX_FILE_BYTES, Request, Wanted, Warn
from lpvdpc_ros.recordings.tables.instruments import open_text
from lpvdpc_ros.recordings.tables.table import Table
from lpvdpc_ros.recordings.tables.workbook import is_workbook, open_workbook


@contextmanager
def open_source(path: Path, texts: Sequence[str], request: Request, warn: Warn) -> Iterator[Source]:
    """Open a recording. The `texts` of the signals that are looked for help to find a header."""
    if not path.exists():
        raise DpcError("There is no such file or folder.")
    if is_bag(path):
        with Bag(path) as bag:
            yield BagSource(bag, warn)
    elif not path.is_file():
        raise DpcError("This is a pipe or a device. Save the recording as a file first.")
    elif path.stat().st_size > MAX_FILE_BYTES:
        raise DpcError(f"A table may have at most {MAX_FILE_BYTES >> 30} GB. Import a part of it.")
    elif is_workbook(path):
        with open_workbook(path, texts, request, warn) as workbook:
            yield workbook
    elif is_array_file(path):
        yield ArrayFile(path, request, warn)
    else:
        yield Table(open_text(path, texts), texts, request, warn)


def read_recordings(
    paths: Sequence[Path], request: Request, warn: Warn
) -> Iterator[tuple[str, list[Channel]]]:
    """Yield each recording's name and channels, in the order of the request's signals.

    A recording is one file, or as many files in a row as it takes to hold each signal once.
    """
    _check_options(paths, request)
    holders: dict[str, Path] = {}
    found: dict[Path, list[Channel]] = {}
    unmatched = list(dict(request.where))
    for path in paths:
        signals = [s for each in request.signals if (s := _meant_for(path, each, paths))]
        texts = [signal.text for signal in signals]
        with blamed_on(path), open_source(path, texts, request, told_of(path, warn)) as source:
            held = _held(source, signals, holders, path, last=path == paths[-1])
            holders.update(dict.fromkeys((signal.name for signal in held), path))
            complete = len(holders) == len(request.signals)
            unmatched = [column for column in unmatched if not _filters(source, column)]
            if complete and unmatched:
                raise DpcError(f"There is no table with a column {unmatched[0]!r}, for --where.")
            found[path] = source.read(held)
        if complete:
            yield " and ".join(map(str, found)), _joined(found, request)
            holders, found, unmatched = {}, {}, list(dict(request.where))
    if found:
        missing = next(signal.name for signal in request.signals if signal.name not in holders)
        raise DpcError(f"{' and '.join(map(str, found))}: No file follows that holds {missing}.")


def _check_options(paths: Sequence[Path], request: Request) -> None:
    for_tables = request.time or request.time_unit or request.decimal
    if for_tables and all(path.exists() and is_bag(path) for path in paths):
        raise DpcError(
            f"{paths[0]}: --time, --time-unit and --decimal are for tables. "
            "Leave them out for a bag."
        )


def _filters(source: Source, column: str) -> bool:
    return not isinstance(source, BagSource | ArrayFile) and source.has(column)


def _meant_for(path: Path, signal: Wanted, paths: Sequence[Path]) -> Wanted | None:
    """Return the signal as this file calls it, or None if it is FILE:COLUMN of another file."""
    for at in (i for i, character in enumerate(signal.name) if character == ":"):
        file, text = Path(signal.name[:at]), signal.name[at + 1 :]
        # In a bag, TOPIC:FIELD has a colon of its own.
        named = [p for p in paths if _is_called(p, file) and (":" in text or not is_bag(p))]
        if named:
            return replace(signal, text=text) if path in named else None
    return signal


def _is_called(path: Path, file: Path) -> bool:
    ends_so = bool(file.parts) and path.parts[-len(file.parts) :] == file.parts
    return ends_so or path.absolute() == file.absolute()


def _held(
    source: Source, signals: Sequence[Wanted], holders: dict[str, Path], path: Path, *, last: bool
) -> list[Wanted]:
    """Return the signals to read from a file. One that is among them but missing is refused."""
    held = [signal for signal in signals if signal.text != signal.name or source.has(signal.text)]
    if twice := [signal for signal in held if signal.name in holders]:
        name, earlier = twice[0].name, holders[twice[0].name]
        lacking = ", ".join(signal.name for signal in signals if signal.name not in holders)
        raise DpcError(
            f"It has {name}, and so has {earlier}. To join the two by their time, say which is "
            f"meant, as in {earlier.name}:{twice[0].text}."
            + (f" As a recording of its own, {earlier} lacks {lacking}." if lacking else "")
        )
    if last or not held:
        held = [signal for signal in signals if signal.name not in holders]
    if not held:
        raise DpcError("None of the signals is of this file. Leave it out.")
    return held


def _joined(found: dict[Path, list[Channel]], request: Request) -> list[Channel]:
    """Return the channels of several files in the order of the signals, labelled by file."""
    channels = []
    for path, own in found.items():
        of_file = f" in {path.name}" if len(found) > 1 else ""
        clocks = {c.clock: replace(c.clock, label=c.clock.label + of_file) for c in own}
        channels += [replace(c, label=c.label + of_file, clock=clocks[c.clock]) for c in own]
        labels = [channel.label for channel in own]
        if twice := [label for label in labels if labels.count(label) > 1]:
            raise DpcError(
                f"{path}: Two signals name {twice[0]}. Each column is one of --u, --y and --p."
            )
    order = {signal.name: i for i, signal in enumerate(request.signals)}
    # A matrix gives NAME[0], NAME[1] and so on, which stay in their order.
    return sorted(
        channels, key=lambda c: order.get(c.name, order.get(c.name.rpartition("[")[0], 0))
    )
