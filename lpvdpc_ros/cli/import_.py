"""`lpvdpc import`: tables, MAT files or bags to a dictionary, or to a list of their signals."""

from __future__ import annotations

import argparse
import math
import shlex
import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from lpvdpc_ros.files.durations import duration
from lpvdpc_ros.files.notices import PREFIX, printable

if TYPE_CHECKING:
    from lpvdpc_ros.recordings.request import Request


def add_arguments(parser: argparse.ArgumentParser) -> None:
    def several(flag: str, metavar: str, help: str) -> None:
        parser.add_argument(
            flag, nargs="+", action="extend", default=[], metavar=metavar, help=help
        )

    parser.add_argument(
        "recordings", nargs="+", type=Path, metavar="RECORDING", help="tables or bags of one plant"
    )
    several(
        "--u",
        "SIGNAL",
        "the inputs: a column's name or number (from 0), TOPIC:FIELD, or FILE:COLUMN. "
        "Without --u and --y, the signals are listed",
    )
    several("--y", "SIGNAL", "the outputs")
    several("--p", "SIGNAL", "measured scheduling signals")
    several("--map", "EXPR", "the scheduling as expressions, such as 'sinc(y0)'")
    parser.add_argument(
        "--dt", type=float, metavar="S", help="the sample time (default: the slowest output's)"
    )
    parser.add_argument("--out", type=Path, metavar="FILE", help="the dictionary")
    parser.add_argument(
        "--time", metavar="COLUMN", help="a table's time column, or none (default: by its name)"
    )
    parser.add_argument(
        "--time-unit", choices=("s", "ms", "us", "ns"), help="the unit of a time column"
    )
    several("--where", "COLUMN=VALUE", "take only those rows of a table")
    parser.add_argument(
        "--decimal", choices=("point", "comma"), help="the decimal mark, where 1,234 is in doubt"
    )
    several("--unwrap", "SIGNAL", "those of the signals that are angles which wrap at 2 pi")
    parser.add_argument(
        "--applied",
        action="store_true",
        help="each input is the one applied up to its sample, as in a driver's effort feedback",
    )


def run(args: argparse.Namespace) -> int:
    from lpvdpc_ros.dpc.errors import DpcError
    from lpvdpc_ros.recordings.request import Request

    if malformed := [text for text in args.where if not text.partition("=")[0] or "=" not in text]:
        raise DpcError(f"--where {malformed[0]} is not COLUMN=VALUE, like joint=lift.")
    if args.dt is not None and not 0 < args.dt < math.inf:
        raise DpcError(f"--dt is {args.dt}. The sample time is a positive number of seconds.")
    request = Request(
        u=tuple(args.u),
        y=tuple(args.y),
        p=tuple(args.p),
        map=tuple(args.map),
        dt=args.dt,
        time=args.time,
        time_unit=args.time_unit,
        decimal=args.decimal,
        where=tuple(text.partition("=")[::2] for text in args.where),
        unwrap=tuple(args.unwrap),
        applied=args.applied,
    )
    if not args.u and not args.y:
        _list_signals(args.recordings, request)
    elif missing := [flag for flag in ("u", "y", "out") if not getattr(args, flag)]:
        raise DpcError(f"--{missing[0]} is missing. A dictionary needs --u, --y and --out.")
    else:
        _write_dictionary(args.recordings, request, args.out)
    return 0


def _warn(text: str) -> None:
    print(PREFIX + printable(text), file=sys.stderr)


def _list_signals(paths: list[Path], request: Request) -> None:
    from lpvdpc_ros.recordings.overview import summarise

    listed = [(path, each) for path in paths for each in summarise(path, request, _warn)]
    counts = Counter(each.name for _, each in listed)
    rows = [("Signal", "Samples", "Rate", "From", "To")]
    for path, each in listed:
        name = printable(each.name if counts[each.name] == 1 else f"{path}:{each.name}")
        rate = "?" if each.rate is None else f"{each.rate:.6g} Hz"
        rows.append((shlex.quote(name), f"{each.count:,}", rate, f"{each.low:g}", f"{each.high:g}"))
    width = max(len(row[0]) for row in rows)
    for name, *figures in rows:
        print(name.ljust(width), *(figure.rjust(12) for figure in figures))
    print("Nothing is written. Choose the inputs with --u, the outputs with --y, and give --out.")


def _write_dictionary(paths: list[Path], request: Request, out: Path) -> None:
    from lpvdpc_ros.dpc.data.rank_condition import assess
    from lpvdpc_ros.dpc.errors import DpcError
    from lpvdpc_ros.dpc.settings import Settings
    from lpvdpc_ros.recordings.importer import import_recordings

    if out.exists() and any(path.exists() and out.samefile(path) for path in paths):
        raise DpcError(f"--out {out} would overwrite the recording. Choose another name.")
    dictionary, sources = import_recordings(paths, request, _warn)
    assessment = assess(dictionary, Settings())
    out.parent.mkdir(parents=True, exist_ok=True)
    dictionary.save(out)
    print(*map(printable, sources), sep="\n")
    parts = f" in {len(dictionary.starts)} unbroken parts" if len(dictionary.starts) > 1 else ""
    print(f"Wrote {out}: {len(dictionary):,} samples{parts}, every {duration(dictionary.dt, 6)}.")
    if not assessment.enough:
        _warn(f"Poor excitation, for the default settings. {assessment.reason}")
