"""The frame round every command: its parser, its ranks, its errors and its exit status."""

import argparse
import contextlib
import io
import sys
import traceback
from collections.abc import Callable, Sequence

from qsar_hpc.errors import QsarError
from qsar_hpc.parallel.launch import abort, is_first_task, join_world
from qsar_hpc.parallel.world import World

CRASHED, REFUSED, INTERRUPTED = 1, 2, 130
SECONDS_TO_AGREE = 3.0


def new_parser(name: str, description: str | None, example: str) -> argparse.ArgumentParser:
    """A parser whose help ends with `example`."""
    return argparse.ArgumentParser(
        prog=f"qsar {name}",
        description=description,
        epilog=f"example:\n  {example}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # an abbreviation would break when a later release adds a flag
    )


def run_command(
    parser: argparse.ArgumentParser,
    work: Callable[[argparse.Namespace, World], int | None],
    argv: Sequence[str] | None = None,
) -> int:
    """Run `work` on every rank, and return the exit status.

    A `QsarError` is shown once, with no traceback. Any failure on one rank ends them all.
    """
    arguments = _parse_once(parser, argv)
    try:
        world = join_world()
    except QsarError as error:
        if is_first_task():
            print(f"error: {error}", file=sys.stderr)
        return REFUSED
    try:
        return work(arguments, world) or 0
    except QsarError as error:
        if not world.all_arrive(SECONDS_TO_AGREE):
            print(f"error on rank {world.rank}: {error}", file=sys.stderr)
            abort(world, REFUSED)
        if world.is_root:
            print(f"error: {error}", file=sys.stderr)
        return REFUSED
    except KeyboardInterrupt:
        abort(world, INTERRUPTED)
    except MemoryError:
        print(f"error: rank {world.rank} ran out of memory; use more nodes or a smaller job", file=sys.stderr)
        abort(world, CRASHED)
    except Exception:
        print(f"error: rank {world.rank} failed unexpectedly\n{traceback.format_exc()}", file=sys.stderr)
        abort(world, CRASHED)


def _parse_once(parser: argparse.ArgumentParser, argv: Sequence[str] | None) -> argparse.Namespace:
    """Parse on every rank, but show help and usage errors on the first alone."""
    if is_first_task():
        return parser.parse_args(argv)
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        return parser.parse_args(argv)
