"""An inversion that keeps a checkpoint in its directory, and stops in good order. All of it is collective."""

import math
import time
from collections.abc import Callable, Sequence

from qsar_hpc.errors import InputError
from qsar_hpc.files.checkpoint import is_finished, load_checkpoint, save_checkpoint, sketch
from qsar_hpc.files.output import Output, OutputDirectory
from qsar_hpc.inversion.driver import Inversion
from qsar_hpc.results.history import StageHistory
from qsar_hpc.results.progress import Progress

WORK_TO_A_WRITE = 100.0  # between checkpoints, in the time that the last one took
LONGEST_GAP = 300.0  # seconds, so that one stalled write does not put off the next for hours


def begin(inversion: Inversion, output: Output, resume: bool) -> str:
    """Go on from the checkpoint, or else put it out of harm's way unless a result holds all of it.

    Returns what a user should be told of that, if anything.
    """
    if not output.do(lambda directory: directory.checkpoint.exists()):
        return "no checkpoint to resume from: starting at the beginning" if resume else ""
    if resume:
        history = output.do(lambda directory: _history(directory, inversion))
        inversion.resume(history)
        if inversion.finished:
            return "the run had finished: writing its result"
        last = history[-1]
        stage = sum(record.attempt == last.attempt for record in history)
        named = f" of {last.attempt!r}" if last.attempt else ""
        return f"resuming in stage {stage}{named}, after iteration {last.iterations}"
    if output.do(lambda directory: is_finished(directory.checkpoint) and directory.result_is_latest()):
        return ""
    kept = output.do(lambda directory: directory.keep(directory.checkpoint))
    return f"starting afresh, since --resume was not given; the earlier checkpoint is now {kept}"


def iterate(
    inversion: Inversion, output: Output, signals: Sequence[str], show: Callable[[Progress], object]
) -> str:
    """Iterate until the end, or until `signals` gains a name on any rank; then say which."""
    world, survey = inversion.team.world, sketch(inversion.survey)
    due = -math.inf

    def checkpoint(finished: bool) -> float:
        """Write one, and say when the next is due."""
        start, state = time.monotonic(), (survey, inversion.settings, inversion.history, finished)
        output.do(lambda directory: save_checkpoint(directory.checkpoint, *state))
        now = time.monotonic()
        return now + min(WORK_TO_A_WRITE * (now - start), LONGEST_GAP)

    for progress in inversion.iterate():
        # Rank 0's clock decides for all.
        told = world.allgather((list(signals), time.monotonic() >= due))
        received, finished = [name for names, _ in told for name in names], inversion.finished
        if received or finished or told[0][1]:
            due = checkpoint(finished)
        show(progress)
        if received:
            return f"stopped by {received[0]}"
    return ""


def _history(directory: OutputDirectory, inversion: Inversion) -> list[StageHistory]:
    """The checkpoint's history, if it has this run's stages."""
    history = load_checkpoint(directory.checkpoint, inversion.survey, inversion.settings)
    if not inversion.belongs(history):
        raise InputError(
            f"{directory.checkpoint}: was made with other stages, as by another release of qsar-hpc. "
            "Use that release, or run without --resume"
        )
    return history
