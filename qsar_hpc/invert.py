"""Echoes to a map of permittivity.

Given many surveys, it writes DIR/NAME/result.h5 for each, and DIR/index.html and DIR/bodies.csv for all.
Groups of ranks take the next survey, or the next stretch of a long line, as they come free.

The exit status is 0 when the run has finished, 2 when an input was refused, and 75 when a signal stopped it
early, with a checkpoint for --resume. A survey that is refused does not stop the others.
"""

import argparse
import sys
from collections.abc import Sequence

from qsar_hpc.console.command import loading_libraries, new_parser, run_command
from qsar_hpc.console.inversion_flags import add_shared_flags
from qsar_hpc.console.signals import StopRequests
from qsar_hpc.parallel.world import World
from qsar_hpc.results.settings import CHOICES, Settings


def main(argv: Sequence[str] | None = None) -> int:
    def work(arguments: argparse.Namespace, world: World) -> int:
        stop.listen()
        # Only now, with the signals taken: on a cluster's file system the libraries load slowly.
        with loading_libraries():
            from qsar_hpc.console.invert_job import invert

        return invert(arguments, world, stop.received)

    with StopRequests() as stop:
        return run_command(_parser(), work, argv)


def _parser() -> argparse.ArgumentParser:
    parser = new_parser("invert", __doc__, "mpirun -n 8 python -m qsar_hpc.invert survey.h5 --out out")
    add = parser.add_argument
    add(
        "inputs",
        nargs="*",
        metavar="INPUT",
        help="a survey file, a TOML run description or a built-in scene (default: thin-reflectors)",
    )
    add_shared_flags(parser)
    add(
        "--objective",
        choices=CHOICES["objective"],
        help="fit the ROM's Cholesky factors (default) or the data",
    )
    add(
        "--schedule",
        choices=CHOICES["schedule"],
        help="layer stripping on pixels (default), or the paper's one pulse on Gaussians",
    )
    add("--iterations", type=int, metavar="N", help="at most, in each stage")
    add(
        "--min-permittivity",
        type=float,
        metavar="E",
        help="the lowest that the materials can have (default: 1)",
    )
    add(
        "--conductivity",
        action="store_true",
        default=None,
        help="recover conductivity from the start, and not only if the data ask for it",
    )
    add(
        "--tries",
        type=int,
        metavar="N",
        help=f"at most, from the background, while the data are not fitted (default: {Settings.tries})",
    )
    add(
        "--no-self-calibrate",
        dest="self_calibrate",
        action="store_false",
        default=None,
        help="never estimate the instrument's gain, delay and ripple, errors in range, or clutter",
    )
    add(
        "--pixels",
        choices=CHOICES["pixels"],
        help="whether a GPR line goes on from its layers, rebar and pipes to pixels (default: auto)",
    )
    add(
        "--solver",
        choices=CHOICES["solver"],
        help="of the Gauss-Newton step (default: by its size)",
    )
    add(
        "--no-disks",
        dest="disks",
        action="store_false",
        default=None,
        help="has no effect; an earlier release searched for disks",
    )
    add("--start", metavar="RESULT", help="go on from the map in an earlier result.h5")
    add(
        "--resume", action="store_true", help="go on from the checkpoints in --out, and skip finished surveys"
    )
    add(
        "--dry-run",
        action="store_true",
        help="print the grids, the memory, the time and the ranks worth having, and stop",
    )
    add = parser.add_argument_group("many surveys, and long lines").add_argument
    add(
        "--ranks-per-survey",
        type=int,
        metavar="N",
        help="the fewest that share a survey or a stretch (default: 1, while there is work for all)",
    )
    add(
        "--stretch",
        type=float,
        metavar="METRES",
        help="cut lines into stretches no longer than this, or with 0 cut none (default: by the depth)",
    )
    return parser


if __name__ == "__main__":
    sys.exit(main())
