"""The course of `invert`: its checks, its checkpoints, its orderly stop and its result."""

import argparse
import math
import time
from contextlib import closing
from dataclasses import replace

from qsar_hpc.console.inversion_flags import settings_from
from qsar_hpc.console.outputs import Output, publish, say, size_table, time_foreseen, warn
from qsar_hpc.console.progress import ProgressDisplay
from qsar_hpc.errors import InputError, naming
from qsar_hpc.files.checkpoint import is_finished, load_checkpoint, save_checkpoint, sketch
from qsar_hpc.files.inputs import DEFAULT_SCENE, load_input
from qsar_hpc.files.output import OutputDirectory, require_free
from qsar_hpc.inversion.budget import require_memory
from qsar_hpc.inversion.driver import Inversion
from qsar_hpc.inversion.run_time import foresee
from qsar_hpc.parallel.team import assemble
from qsar_hpc.parallel.world import World
from qsar_hpc.results.history import StageHistory

STOPPED_EARLY = 75  # EX_TEMPFAIL
WORK_TO_A_WRITE = 100.0  # between checkpoints, in the time that the last one took
LONGEST_GAP = 300.0  # seconds, so that one stalled write does not put off the next for hours


def invert(arguments: argparse.Namespace, world: World, signals: list[str]) -> int:
    """Run the command on every rank. `signals` names this rank's requests to stop, as they come."""
    if arguments.input is None:
        arguments.input = DEFAULT_SCENE
    # What can be refused is, before any simulation.
    settings_from(arguments, {})
    if not arguments.dry_run:
        world.on_root(lambda: require_free(arguments.out))
    with closing(ProgressDisplay(world.is_root)) as display:
        survey, described = load_input(
            arguments.input, world, arguments.backend or "auto", arguments.dry_run, display.advance
        )
    settings = settings_from(arguments, described)
    with assemble(world, settings.backend) as team:
        with naming(arguments.input):
            inversion = Inversion(survey, settings, team)
            say(world, *team.placement.log, *size_table(inversion.sizes, world.size))
            warn(inversion.warnings if world.is_root else ())
            require_memory(inversion.sizes, team)
        if arguments.dry_run:
            cores = sum(world.allgather(team.placement.cores))
            say(world, *time_foreseen(foresee(inversion.stages, inversion.sizes), cores))
            return 0
        with closing(Output(arguments.out, world)) as output:
            _start(inversion, output, arguments.resume)
            result = replace(inversion.result(_iterate(inversion, output, signals)), source=arguments.input)
            output.do(lambda directory: publish(result, directory, inversion.warnings))
    if inversion.finished:
        return 0
    say(world, "run the same command with --resume to go on")
    return STOPPED_EARLY


def _start(inversion: Inversion, output: Output, resume: bool) -> None:
    """Go on from the checkpoint, or else put it out of harm's way unless a result holds all of it."""
    world = inversion.team.world
    if not output.do(lambda directory: directory.checkpoint.exists()):
        if resume:
            say(world, "no checkpoint to resume from: starting at the beginning")
    elif resume:
        history = output.do(lambda directory: _history(directory, inversion))
        inversion.resume(history)
        last = history[-1]
        stage = sum(record.attempt == last.attempt for record in history)
        named = f" of {last.attempt!r}" if last.attempt else ""
        where = f"stage {stage}{named}, after iteration {last.iterations}"
        say(
            world,
            "the run had finished: writing its result" if inversion.finished else f"resuming in {where}",
        )
    elif not output.do(lambda directory: is_finished(directory.checkpoint) and directory.result_is_latest()):
        kept = output.do(lambda directory: directory.keep(directory.checkpoint))
        say(world, f"starting afresh, since --resume was not given; the earlier checkpoint is now {kept}")


def _history(directory: OutputDirectory, inversion: Inversion) -> list[StageHistory]:
    """The checkpoint's history, if it has this run's stages."""
    history = load_checkpoint(directory.checkpoint, inversion.survey, inversion.settings)
    if not inversion.belongs(history):
        raise InputError(
            f"{directory.checkpoint}: was made with other stages, as by another release of qsar-hpc. "
            "Use that release, or run without --resume"
        )
    return history


def _iterate(inversion: Inversion, output: Output, signals: list[str]) -> str:
    """Iterate, with checkpoints, until the end or a signal on any rank; then say which."""
    world, survey = inversion.team.world, sketch(inversion.survey)
    due = -math.inf

    def checkpoint(finished: bool) -> float:
        """Write one, and say when the next is due."""
        start, state = time.monotonic(), (survey, inversion.settings, inversion.history, finished)
        output.do(lambda directory: save_checkpoint(directory.checkpoint, *state))
        now = time.monotonic()
        return now + min(WORK_TO_A_WRITE * (now - start), LONGEST_GAP)

    with closing(ProgressDisplay(world.is_root)) as display:
        for progress in inversion.iterate():
            # Rank 0's clock decides for all.
            told = world.allgather((list(signals), time.monotonic() >= due))
            received, finished = [name for names, _ in told for name in names], inversion.finished
            if received or finished or told[0][1]:
                due = checkpoint(finished)
            display.update(progress)
            if received:
                return f"stopped by {received[0]}"
    return ""
