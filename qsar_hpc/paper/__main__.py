"""Redo the paper's numerical results: pictures, and every figure in tables.md and tables.json.

Whatever an earlier run finished in the same directory is kept, and not done again.
"""

import argparse
import sys
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from qsar_hpc.console.command import new_parser, run_command
from qsar_hpc.console.outputs import say
from qsar_hpc.files.atomic import write_atomically
from qsar_hpc.files.output import Output
from qsar_hpc.files.tables import save_tables
from qsar_hpc.paper import cases
from qsar_hpc.paper.findings import Findings, gather
from qsar_hpc.paper.workshop import Workshop
from qsar_hpc.parallel.world import World


def main(argv: Sequence[str] | None = None) -> int:
    parser = new_parser("paper", __doc__, "run/paper --out out/paper")
    parser.prog = "run/paper"
    parser.add_argument("--out", default="out/paper", metavar="DIR", help="(default: %(default)s)")
    return run_command(parser, _reproduce, argv)


def _reproduce(arguments: argparse.Namespace, world: World) -> None:
    with closing(Output(arguments.out, world)) as output:
        workshop = Workshop(Path(arguments.out), world, lambda step: say(world, step))
        findings = gather(workshop, cases.experiments(), cases.contest())
        output.do(lambda directory: _write(findings, directory.path))
    say(world, f"wrote the pictures, tables.md and tables.json in {arguments.out}")


def _write(findings: Findings, directory: Path) -> None:
    from qsar_hpc.paper.pictures import pictures  # Matplotlib is slow to load, and rank 0 alone needs it
    from qsar_hpc.paper.tables import tabulate

    save_tables(tabulate(findings), directory / "tables")
    for name, png in pictures(findings):
        write_atomically(directory / f"paper-{name}.png", png)


if __name__ == "__main__":
    sys.exit(main())
