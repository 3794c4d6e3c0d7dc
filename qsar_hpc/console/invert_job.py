"""The course of `invert`: its checks, and for one survey what it says from the start to the result."""

import argparse
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from qsar_hpc.batch.sources import Sizing, require_options, size_up
from qsar_hpc.batch.stretches import stretch_of
from qsar_hpc.console.command import STOPPED_EARLY, loading_libraries
from qsar_hpc.console.inversion_flags import settings_from
from qsar_hpc.console.outputs import publish, say, size_table, time_foreseen, warn
from qsar_hpc.console.progress import ProgressDisplay
from qsar_hpc.errors import naming
from qsar_hpc.files.inputs import DEFAULT_SCENE, is_survey, load_input
from qsar_hpc.files.output import CHECKPOINT, Output, require_free
from qsar_hpc.files.result import load_result
from qsar_hpc.inversion.budget import require_memory
from qsar_hpc.inversion.driver import Inversion
from qsar_hpc.inversion.run_time import foresee
from qsar_hpc.jobs import checkpointed
from qsar_hpc.parallel.team import assemble
from qsar_hpc.parallel.world import World


def invert(arguments: argparse.Namespace, world: World, signals: list[str]) -> int:
    """Run the command on every rank. `signals` names this rank's requests to stop, as they come."""
    arguments.inputs = arguments.inputs or [DEFAULT_SCENE]
    arguments.input = arguments.inputs[0]
    # What can be refused is, before any simulation.
    settings_from(arguments, {})
    require_options(arguments.stretch, arguments.ranks_per_survey)
    if not arguments.dry_run:
        world.on_root(lambda: require_free(arguments.out))
    start = world.on_root(lambda: load_result(arguments.start)) if arguments.start else None
    line = world.on_root(lambda: _long_line(arguments))
    if len(arguments.inputs) > 1 or (line and not arguments.dry_run):
        with loading_libraries():
            from qsar_hpc.console.batch_job import invert_many

        return invert_many(arguments, world, signals, start, line)
    with closing(ProgressDisplay(world.is_root)) as display:
        survey, described = load_input(
            arguments.input, world, arguments.backend or "auto", arguments.dry_run, display.advance
        )
    if line:
        say(
            world,
            f"a line cut into {len(line.stretches)} stretches, a rank or more to each. For one of them:",
        )
        survey = stretch_of(survey, line.stretches[len(line.stretches) // 2])
    settings = settings_from(arguments, described)
    with assemble(world, settings.backend) as team:
        with naming(arguments.input):
            inversion = Inversion(survey, settings, team, start)
            say(world, *team.placement.log, *size_table(inversion.sizes, world.size))
            say(world, *(f"note: {note}" for note in inversion.notes))
            warn(one for one in inversion.warnings if world.is_root and one not in inversion.notes)
            require_memory(inversion.sizes, team)
        if arguments.dry_run:
            cores = sum(world.allgather(team.placement.cores))
            if inversion.stages:
                say(world, *time_foreseen(foresee(inversion.stages, inversion.sizes), cores))
            else:
                say(world, "this line needs no pixels, so its run takes as long as this one, on one core")
            return 0
        with closing(Output(arguments.out, world)) as output:
            if news := checkpointed.begin(inversion, output, arguments.resume):
                say(world, news)
            with closing(ProgressDisplay(world.is_root)) as display:
                interruption = checkpointed.iterate(inversion, output, signals, display.update)
            result = replace(inversion.result(interruption), source=arguments.input)
            output.do(lambda directory: publish(result, directory, inversion.warnings))
    if inversion.finished:
        return 0
    say(world, "run the same command with --resume to go on")
    return STOPPED_EARLY


def _long_line(arguments: argparse.Namespace) -> Sizing | None:
    """Of the one input, if it is to be cut. A run that began on the whole line goes on so."""
    begun = arguments.resume and Path(arguments.out, CHECKPOINT).exists()
    if len(arguments.inputs) > 1 or begun or not is_survey(arguments.input):
        return None
    sizing = size_up(arguments.input, arguments.stretch)
    return sizing if sizing.stretches else None
