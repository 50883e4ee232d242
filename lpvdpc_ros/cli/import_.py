"""`lpvdpc import`: CSV, MAT, NPZ or bags to a dictionary."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    def several(flag: str, metavar: str, help: str, required: bool = False) -> None:
        parser.add_argument(
            flag,
            nargs="+",
            action="extend",
            default=[],
            metavar=metavar,
            help=help,
            required=required,
        )

    parser.add_argument(
        "recordings", nargs="+", type=Path, metavar="RECORDING", help="tables or bags of one plant"
    )
    several("--u", "SIGNAL", "the inputs: a column's name or number (from 0), or TOPIC:FIELD", True)
    several("--y", "SIGNAL", "the outputs", True)
    several("--p", "SIGNAL", "measured scheduling signals")
    several("--map", "EXPR", "the scheduling as expressions, such as 'sinc(y0)'")
    parser.add_argument(
        "--dt", type=float, metavar="S", help="the sample time (default: the slowest output's)"
    )
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="the dictionary")
    parser.add_argument(
        "--time", metavar="COLUMN", help="a table's time column, or none (default: by its name)"
    )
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
    from lpvdpc_ros.dpc.data.rank_condition import assess
    from lpvdpc_ros.dpc.errors import DpcError
    from lpvdpc_ros.dpc.settings import Settings
    from lpvdpc_ros.recordings.importer import import_recordings
    from lpvdpc_ros.recordings.request import Request

    def warn(text: str) -> None:
        print(f"Warning: {text}", file=sys.stderr)

    if args.out.exists() and any(p.exists() and args.out.samefile(p) for p in args.recordings):
        raise DpcError(f"--out {args.out} would overwrite the recording. Choose another name.")
    request = Request(
        u=tuple(args.u),
        y=tuple(args.y),
        p=tuple(args.p),
        map=tuple(args.map),
        dt=args.dt,
        time=args.time,
        decimal=args.decimal,
        unwrap=tuple(args.unwrap),
        applied=args.applied,
    )
    dictionary, sources = import_recordings(args.recordings, request, warn)
    assessment = assess(dictionary, Settings())
    args.out.parent.mkdir(parents=True, exist_ok=True)
    dictionary.save(args.out)
    print(*sources, sep="\n")
    parts = f" in {len(dictionary.starts)} unbroken parts" if len(dictionary.starts) > 1 else ""
    print(f"Wrote {args.out}: {len(dictionary):,} samples{parts}, every {dictionary.dt:g} s.")
    if not assessment.enough:
        warn(f"Poor excitation, for the default settings. {assessment.reason}")
    return 0
