"""Speed, accuracy and scaling tables, printed and saved as Markdown, JSON and plots.

suites (the first five by default):
  kernel     FDTD point updates a second, beside Devito's and the core's peak
  iteration  a Gauss-Newton iteration, beside Devito's forward solves alone
  accuracy   time against the echo's error, beside Devito, Deepwave and gprMax
  strong     scaling on 1, 2, 4, ... of the ranks, by phase, as measured
  weak       the same, with 16 slow times a rank
  inversion  the whole process of `invert`, on --survey files, beside any --rival
  model      scaling modelled from the CPU time of real ranks, which may outnumber the cores
  batch      `invert` on eight GPR lines and on a long one (made from --survey): efficiency and memory
  batch_model     the same for 64 lines and for 100 m, modelled on more ranks than cores
  size       time and memory against the radius and the slow times
  envelope   error, error bars and verdict on random scenes; it resumes
  backprojection  of phase history (--survey), beside plain NumPy; under mpirun, the ranks' efficiency
  first_step      `image --method rom` beside the SAR image, on --survey files or against the scene's width

Peers that are not installed are left out; the extra `peers` brings them.
"""

import argparse
import platform
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import astuple
from functools import partial
from importlib import import_module, metadata
from pathlib import Path

from qsar_hpc.benchmarks.critical_path import Network
from qsar_hpc.benchmarks.options import Options, Study
from qsar_hpc.benchmarks.peers import PEERS
from qsar_hpc.console.command import new_parser, run_command
from qsar_hpc.errors import InputError
from qsar_hpc.files.atomic import write_atomically
from qsar_hpc.files.tables import Row, Tables, as_markdown, save_tables
from qsar_hpc.parallel.world import World
from qsar_hpc.results.settings import CHOICES
from qsar_hpc.version import __version__

# Each suite's module, and whether rank 0 runs it alone.
SUITES = {
    "kernel": ("speed", True),
    "iteration": ("speed", True),
    "accuracy": ("accuracy", True),
    "strong": ("scaling", False),
    "weak": ("scaling", False),
    "inversion": ("inversion", False),
    "model": ("model", False),
    "batch": ("batches", False),
    "batch_model": ("batches", False),
    "size": ("size", False),
    "envelope": ("envelope", False),
    "backprojection": ("imaging.backprojection", False),
    "first_step": ("imaging.first_step", False),
}
USUAL = list(SUITES)[:5]


def main(argv: Sequence[str] | None = None) -> int:
    parser = new_parser("bench", __doc__, "mpirun -n 2 python -m qsar_hpc.bench strong weak --out out/bench")
    add = parser.add_argument
    add("suites", nargs="*", metavar="SUITE")
    add("--out", type=Path, default=Path("out/bench"), metavar="DIR", help="(default: %(default)s)")
    add(
        "--backend",
        choices=CHOICES["backend"],
        default="auto",
        help="for all but kernel, iteration, accuracy and model",
    )
    add("--repeats", type=int, metavar="N", help="of each timing, of which the median counts (default: 3)")
    add("--quick", action="store_true", help="toy sizes, only to see that the suites run")
    add = parser.add_argument_group(
        "inversion, model and the batch suites, which start their own ranks"
    ).add_argument
    add("--survey", nargs="+", default=[], metavar="FILE", help="or anything else that `invert` takes")
    add("--ranks", type=int, nargs="+", default=[], metavar="N", help="(default: 2; for model, 2 8 32)")
    add("--schedule", choices=CHOICES["schedule"], help="as for `invert`")
    add(
        "--rival",
        action="append",
        default=[],
        metavar="COMMAND",
        help="a shell command to take turns with, in which {survey}, {out} and {mpirun} are filled in",
    )
    add(
        "--network",
        type=float,
        nargs=2,
        default=astuple(Network()),
        metavar=("SECONDS", "BYTES"),
        help="the model's latency, and its bytes a second (default: {:g} {:g})".format(*astuple(Network())),
    )
    add = parser.add_argument_group("envelope").add_argument
    add("--first-seed", type=int, default=Study.first_seed, metavar="N", help="(default: %(default)s)")
    add("--seeds", type=int, default=Study.seeds, metavar="N", help="0 only prints (default: %(default)s)")
    add("--kind", nargs="+", default=[], help="of scene, each for every seed (default: a mix of all)")
    add(
        "--objective",
        nargs="+",
        choices=CHOICES["objective"],
        default=Study.objectives,
        help="each on every scene (default: both)",
    )
    add("--radius", type=float, help="of the region, in wavelengths (default: 1.8)")
    add(
        "--tries", type=int, metavar="N", help="at most (default: 2 if nothing can fit, else as for `invert`)"
    )
    add("--log", type=Path, metavar="FILE", help="that holds the runs (default: envelope.jsonl in --out)")
    return run_command(parser, _bench, argv)


def _bench(arguments: argparse.Namespace, world: World) -> None:
    for name in arguments.suites:
        if name not in SUITES:
            raise InputError(f"{name} is not a suite; choose among {', '.join(SUITES)}")
    repeats = (1 if arguments.quick else 3) if arguments.repeats is None else arguments.repeats
    if min([repeats, *arguments.ranks]) < 1:
        raise InputError("--repeats and --ranks must be 1 or more")
    if not (arguments.network[0] >= 0 and arguments.network[1] > 0):
        raise InputError("--network takes a latency of 0 s or more, and then more than 0 bytes a second")
    if min(arguments.first_seed, arguments.seeds) < 0:
        raise InputError("--first-seed and --seeds must be 0 or more")
    if arguments.tries is not None and arguments.tries < 1:
        raise InputError("--tries must be 1 or more")
    study = Study(
        arguments.log or arguments.out / Study.log,
        arguments.first_seed,
        arguments.seeds,
        tuple(arguments.kind),
        tuple(arguments.objective),
        arguments.radius,
        arguments.tries,
    )
    options = Options(
        world,
        partial(print, flush=True),
        arguments.backend,
        arguments.quick,
        repeats,
        tuple(arguments.survey),
        tuple(arguments.ranks),
        study,
        arguments.schedule,
        tuple(arguments.rival),
        Network(*arguments.network),
        arguments.out,
    )
    machine = world.on_root(lambda: {"Machine": [_machine(options)]})
    world.on_root(lambda: _publish("machine", machine, arguments.out))  # an unusable --out fails now
    for name in arguments.suites or USUAL:
        module, alone = SUITES[name]
        suite: Callable[[], Tables] = partial(
            getattr(import_module(f"qsar_hpc.benchmarks.{module}"), name), options
        )
        world.on_root(partial(_publish, name, world.on_root(suite) if alone else suite(), arguments.out))


def _publish(name: str, tables: Tables, directory: Path) -> None:
    from qsar_hpc.figures.benchmarks import plot  # Matplotlib is slow to load, and rank 0 alone needs it

    print(as_markdown(tables), flush=True)
    save_tables(tables, directory / name)
    if picture := plot(name, tables):
        write_atomically(directory / f"{name}.png", picture)


def _machine(options: Options) -> Row:
    from llvmlite import binding

    row: Row = {
        "processor": f"{platform.machine()} {binding.get_host_cpu_name()}",
        "ranks": options.world.size,
    }
    row |= {"sizes": "toy" if options.quick else "full", "qsar-hpc": __version__}
    for package, title in PEERS.items():
        row[title] = "not installed"
        with suppress(metadata.PackageNotFoundError):
            row[title] = metadata.version(package)
    return row


if __name__ == "__main__":
    sys.exit(main())
