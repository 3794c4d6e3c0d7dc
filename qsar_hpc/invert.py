"""Echoes to a map of permittivity.

The exit status is 0 when the run has finished, 2 when its input was refused, and 75 when a signal stopped it
early, with a usable result and a checkpoint for --resume.
"""

import argparse
import sys
from collections.abc import Sequence
from contextlib import closing

from qsar_hpc.console.command import new_parser, run_command
from qsar_hpc.console.inversion_flags import add_shared_flags, settings_from
from qsar_hpc.console.outputs import Output, publish, say, size_table, warn
from qsar_hpc.console.progress import ProgressDisplay
from qsar_hpc.console.signals import stop_requests
from qsar_hpc.errors import naming
from qsar_hpc.files.checkpoint import is_finished, load_checkpoint, save_checkpoint, sketch
from qsar_hpc.files.inputs import DEFAULT_SCENE, load_input
from qsar_hpc.files.output import OutputDirectory
from qsar_hpc.inversion.budget import require_memory
from qsar_hpc.inversion.driver import Inversion
from qsar_hpc.inversion.settings import CHOICES
from qsar_hpc.parallel.team import assemble
from qsar_hpc.parallel.world import World

STOPPED_EARLY = 75  # EX_TEMPFAIL


def main(argv: Sequence[str] | None = None) -> int:
    parser = new_parser("invert", __doc__, "mpirun -n 8 python -m qsar_hpc.invert survey.h5 --out out")
    add = parser.add_argument
    add(
        "input",
        nargs="?",
        default=DEFAULT_SCENE,
        metavar="INPUT",
        help="a survey file, a TOML run description or a built-in scene (default: %(default)s)",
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
        help="stages up the band (default), or the paper's one pulse",
    )
    add("--iterations", type=int, metavar="N", help="at most, in each stage")
    add(
        "--min-permittivity",
        type=float,
        metavar="E",
        help="the lowest that the materials can have (default: 1)",
    )
    add("--conductivity", action="store_true", default=None, help="recover conductivity too")
    add(
        "--solver",
        choices=CHOICES["solver"],
        help="of the Gauss-Newton step (default: by the problem's size)",
    )
    add("--resume", action="store_true", help="go on from the checkpoint in --out, if there is one")
    add(
        "--dry-run", action="store_true", help="print the grids, the unknowns and the memory needed, and stop"
    )
    return run_command(parser, _invert, argv)


def _invert(arguments: argparse.Namespace, world: World) -> int:
    settings_from(arguments, {})  # a bad flag is refused before any simulation
    with stop_requests() as signals:
        survey, described = load_input(arguments.input, world, arguments.backend or "auto")
        settings = settings_from(arguments, described)
        with assemble(world, settings.backend) as team:
            with naming(arguments.input):
                inversion = Inversion(survey, settings, team)
                say(world, *team.placement.log, *size_table(inversion.sizes, world.size))
                warn(inversion.warnings if world.is_root else ())
                require_memory(inversion.sizes, team)
            if arguments.dry_run:
                return 0
            with closing(Output(arguments.out, world)) as output:
                _start(inversion, output, arguments.resume)
                result = inversion.result(_iterate(inversion, output, signals))
                output.do(lambda directory: publish(result, directory, inversion.warnings))
    if inversion.finished:
        return 0
    say(world, "run the same command with --resume to go on")
    return STOPPED_EARLY


def _start(inversion: Inversion, output: Output, resume: bool) -> None:
    """Go on from the checkpoint, or else put an unfinished run's out of harm's way."""
    world = inversion.team.world
    if not output.do(lambda directory: directory.checkpoint.exists()):
        if resume:
            say(world, "no checkpoint to resume from: starting at the beginning")
    elif resume:
        survey, settings = sketch(inversion.survey), inversion.settings
        history = output.do(lambda directory: load_checkpoint(directory.checkpoint, survey, settings))
        inversion.resume(history)
        where = f"stage {len(history)} of {len(inversion.stages)}, after iteration {history[-1].iterations}"
        say(world, f"resuming in {where}")
    elif not output.do(lambda directory: is_finished(directory.checkpoint)):
        kept = output.do(lambda directory: directory.keep(directory.checkpoint))
        say(world, f"starting afresh, since --resume was not given; the earlier checkpoint is now {kept}")


def _iterate(inversion: Inversion, output: Output, signals: list[str]) -> str:
    """Iterate with a checkpoint after each, until the end or a signal on any rank; then say which."""
    world, survey = inversion.team.world, sketch(inversion.survey)

    def checkpoint(directory: OutputDirectory) -> None:
        save_checkpoint(
            directory.checkpoint, survey, inversion.settings, inversion.history, inversion.finished
        )

    with closing(ProgressDisplay(world.is_root)) as display:
        for progress in inversion.iterate():
            output.do(checkpoint)
            display.update(progress)
            if received := [name for names in world.allgather(signals) for name in names]:
                return f"stopped by {received[0]}"
    return ""


if __name__ == "__main__":
    sys.exit(main())
