"""Pictures and one self-contained HTML page from a result. They are written beside it."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from qsar_hpc.console.command import new_parser, run_command
from qsar_hpc.errors import InputError
from qsar_hpc.parallel.world import World


def main(argv: Sequence[str] | None = None) -> int:
    parser = new_parser("report", __doc__, "python -m qsar_hpc.report out")
    parser.add_argument("directory", type=Path, metavar="DIR", help="the --out of `invert` or `image`")
    return run_command(parser, _report, argv)


def _report(arguments: argparse.Namespace, world: World) -> None:
    world.on_root(lambda: print(f"wrote {_write(arguments.directory)}"))


def _write(directory: Path) -> Path:
    # These are slow to load, and neither --help nor the other ranks need them.
    from qsar_hpc.figures.report import write_report
    from qsar_hpc.files.output import CHECKPOINT, RESULT
    from qsar_hpc.files.result import load_result

    if directory.is_file():
        raise InputError(f"{directory}: is a file; give the directory that holds {RESULT}")
    if not (directory / RESULT).exists():
        unfinished = (directory / CHECKPOINT).exists()
        fix = (
            "finish the run with `qsar invert --resume`" if unfinished else "give the --out of `qsar invert`"
        )
        raise InputError(f"{directory}: holds no {RESULT}; {fix}")
    return write_report(load_result(directory / RESULT), directory)


if __name__ == "__main__":
    sys.exit(main())
