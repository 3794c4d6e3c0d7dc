"""The frame round every command: its parser, its ranks, its errors and its exit status."""

import argparse
import contextlib
import gc
import io
import re
import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from qsar_hpc.console.streams import forgiving_streams
from qsar_hpc.errors import QsarError, TemporaryError
from qsar_hpc.machine.heap import keep_freed_memory
from qsar_hpc.parallel.heartbeat import silence_limit, watching
from qsar_hpc.parallel.launch import abort, join_world, tells_of_failed_launch
from qsar_hpc.parallel.world import World

CRASHED, REFUSED, UNAVAILABLE, STOPPED_EARLY, INTERRUPTED = 1, 2, 69, 75, 130
SECONDS_TO_ABORT = 10
SECONDS_TO_AGREE = 2.0
TURN, MOST_TURNS = 0.3, 30  # seconds that a failed rank leaves for each lower one to speak first

Work = Callable[[argparse.Namespace, World], int | None]


def new_parser(name: str, description: str | None, example: str) -> argparse.ArgumentParser:
    """A parser whose help ends with `example`."""
    parser = argparse.ArgumentParser(
        prog=f"qsar {name}",
        description=description,
        epilog=f"example:\n  {example}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # an abbreviation would break when a later release adds a flag
    )
    # Before Python 3.14, argparse takes -2e-9 for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    return parser


@contextlib.contextmanager
def loading_libraries() -> Iterator[None]:
    """A block of imports. They leave no garbage, and the search for it, then and at exit, is slow."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def run_command(parser: argparse.ArgumentParser, work: Work, argv: Sequence[str] | None = None) -> int:
    """Run `work` on every rank, and return the exit status.

    A failure is shown once, a `QsarError` with no traceback. Any failure on one rank ends them all.
    """
    keep_freed_memory()
    with forgiving_streams():
        try:
            world = join_world()
        except QsarError as error:
            if tells_of_failed_launch():
                print(f"error: {error}", file=sys.stderr)
            else:
                time.sleep(SECONDS_TO_AGREE)  # or the launcher may kill the first before it has spoken
            return REFUSED
        arguments = _parse_once(parser, argv, world)
        try:
            limit = world.together(silence_limit)
        except QsarError as error:
            return _fail(world, str(error), REFUSED)
        with watching(world, limit, _warn, partial(_give_up, world)):
            return _run(work, arguments, world)


def _run(work: Work, arguments: argparse.Namespace, world: World) -> int:
    try:
        return work(arguments, world) or 0
    except QsarError as error:
        return _fail(world, str(error), UNAVAILABLE if isinstance(error, TemporaryError) else REFUSED)
    except KeyboardInterrupt:
        if world.is_root:
            print("interrupted", file=sys.stderr)
        abort(world, INTERRUPTED)
    except MemoryError:
        return _fail(world, "ran out of memory; use more nodes or a smaller job", CRASHED)
    except Exception:
        return _fail(world, f"failed unexpectedly\n{traceback.format_exc().rstrip()}", CRASHED)


def _warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr, flush=True)


def _give_up(world: World, message: str) -> None:
    print(f"error on rank {world.rank}: {message}", file=sys.stderr)
    signal.alarm(SECONDS_TO_ABORT)  # over a cut link, MPI's own abort may never return
    abort(world, UNAVAILABLE)


def _fail(world: World, message: str, status: int) -> int:
    """Rank 0 speaks for a failure of all. Otherwise the lowest rank that failed does, and ends the rest."""
    if not world.all_arrive(SECONDS_TO_AGREE + TURN * min(world.rank, MOST_TURNS)):
        print(f"error on rank {world.rank}: {message}", file=sys.stderr)
        abort(world, status)
    if world.is_root:
        print(f"error: {message}", file=sys.stderr)
    return status


def _parse_once(
    parser: argparse.ArgumentParser, argv: Sequence[str] | None, world: World
) -> argparse.Namespace:
    """Parse on every rank, but show help and usage errors on rank 0 alone."""
    if world.is_root:
        return parser.parse_args(argv)
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        return parser.parse_args(argv)
