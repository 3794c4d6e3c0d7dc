"""The backprojection of phase history: beside plain NumPy, as a whole command, through CPHD, and on ranks."""

import sys
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np

from qsar_hpc.benchmarks.imaging import plain
from qsar_hpc.benchmarks.imaging.flight import antennas_of, flight, write_cphd
from qsar_hpc.benchmarks.options import Options, ratios, spread
from qsar_hpc.benchmarks.processes import run
from qsar_hpc.errors import InputError
from qsar_hpc.files.result import load_result
from qsar_hpc.files.survey import load_survey, save_survey
from qsar_hpc.files.tables import Row, Tables
from qsar_hpc.imaging.airborne import backproject_pulses
from qsar_hpc.imaging.options import ImageOptions
from qsar_hpc.imaging.pixels import square_pixels
from qsar_hpc.instruments.convert_files import convert_files
from qsar_hpc.parallel.team import Team, assemble
from qsar_hpc.parallel.world import World
from qsar_hpc.radar.survey import Survey

PIXELS, FEWER_PIXELS, TOY_PIXELS = 1000, 400, 48  # along a side
PULSES, FREQUENCIES, RADIUS = 469, 424, 40.0  # as in four degrees of Gotcha
PLAIN = ImageOptions(taper="none", autofocus=False)


def backprojection(options: Options) -> Tables:
    """On the first --survey, or else on point targets. Under mpirun, only the table of ranks. Collective."""
    survey, pixels = options.world.on_root(lambda: _survey(options)), TOY_PIXELS if options.quick else PIXELS
    if options.world.size > 1:
        return {"Ranks": [_on_ranks(survey, pixels, options)]}
    sizes = [pixels] if options.quick else [FEWER_PIXELS, pixels]
    tables = {"One core": [_on_one_core(survey, size, options) for size in sizes]}
    with TemporaryDirectory() as scratch:
        tables["Whole commands"] = [_as_commands(survey, pixels, options, Path(scratch))]
        if find_spec("sarkit"):
            write_cphd(survey, path := Path(scratch, "pulses.cphd"))
            with assemble(World(), options.backend) as team:
                ours, theirs = (_image(one, pixels, team) for one in (survey, convert_files(path)))
            tables["Through CPHD"] = [{"pixels a side": pixels, "difference": _difference(theirs, ours)}]
    return tables


def _survey(options: Options) -> Survey:
    if not options.surveys:
        scale = 8 if options.quick else 1
        targets = np.random.default_rng(0).uniform(-1, 1, (30, 3)) * (RADIUS / scale, RADIUS / scale, 1)
        return flight(targets, PULSES // scale, FREQUENCIES // scale, RADIUS / scale)
    survey = load_survey(options.surveys[0])
    if survey.phase_history is None:
        raise InputError(f"{options.surveys[0]}: is not phase history, which the backprojection suite times")
    return survey


def _image(survey: Survey, pixels: int, team: Team) -> np.ndarray:
    axes = square_pixels(survey, 2 * survey.region.radius / pixels, team.world)
    return backproject_pulses(survey, *axes, team, PLAIN)


def _difference(found: np.ndarray, expected: np.ndarray) -> float:
    """In rms, after the one real scale that fits best."""
    scale = np.vdot(found, expected).real / np.vdot(found, found).real
    return float(np.linalg.norm(scale * found - expected) / np.linalg.norm(expected))


def _timed(work: Callable[[], np.ndarray]) -> tuple[float, np.ndarray]:
    start = time.process_time()
    image = work()
    return time.process_time() - start, image


def _on_one_core(survey: Survey, pixels: int, options: Options) -> Row:
    """By CPU time, with the range compression counted on both sides."""
    assert survey.phase_history is not None
    sweep, axes = survey.sweep, square_pixels(survey, 2 * survey.region.radius / pixels, World())
    pulses = sweep.frequency, sweep.spectrum, antennas_of(survey), survey.phase_history.reference_range
    with assemble(World(), "cpu", most_cores=1) as team:
        _image(survey, TOY_PIXELS, team)  # loads the kernels
        turns = [
            (_timed(lambda: _image(survey, pixels, team)), _timed(lambda: plain.plain_image(*pulses, *axes)))
            for _ in range(options.repeats)
        ]
    ours, theirs = ([turn[side][0] for turn in turns] for side in (0, 1))
    millions = survey.slow_times * pixels**2 / 1e6
    return {
        "pixels a side": pixels,
        "million a second": millions / median(ours),
        "plain NumPy's": millions / median(theirs),
        **spread("ratio", ratios(theirs, ours)),
        "difference": _difference(turns[0][0][1], turns[0][1][1]),
    }


def _as_commands(survey: Survey, pixels: int, options: Options, scratch: Path) -> Row:
    """`image` writes its result and its picture; the plain one only its array."""
    path, saved = scratch / "survey.h5", scratch / "plain.npy"
    save_survey(survey, path)
    flags = (
        f"--pixel {2 * survey.region.radius / pixels} --taper none --no-autofocus --backend {options.backend}"
    )
    commands = (
        [sys.executable, "-m", "qsar_hpc.image", str(path), *flags.split(), "--out", str(scratch)],
        [sys.executable, "-m", plain.__name__, str(path), str(pixels), str(saved)],
    )
    ours, theirs = zip(*([run(command) for command in commands] for _ in range(options.repeats)), strict=True)
    image = load_result(scratch / "result.h5").reflectivity
    assert image is not None
    return {
        "pixels a side": pixels,
        "CPU seconds": median(one.cpu for one in ours),
        "plain NumPy's": median(one.cpu for one in theirs),
        **spread("share", ratios([one.cpu for one in ours], [one.cpu for one in theirs])),
        "share by the clock": median(ratios([one.seconds for one in ours], [one.seconds for one in theirs])),
        "difference": _difference(image, np.abs(np.load(saved))),
    }


def _on_ranks(survey: Survey, pixels: int, options: Options) -> Row:
    """Each rank on one core or GPU, against rank 0 alone. The time is the slowest rank's."""
    world = options.world

    def turn(ranks: World) -> tuple[np.ndarray, np.ndarray]:
        """The kernel's seconds by the clock and of CPU, those with the sum over ranks; and the image."""
        axes, marks = square_pixels(survey, 2 * survey.region.radius / pixels, ranks), []

        def mark(_: float) -> None:
            marks.append((time.perf_counter(), time.process_time()))

        with assemble(ranks, options.backend, most_cores=1) as team:
            _image(survey, TOY_PIXELS, team)
            mark(0)
            image = backproject_pulses(survey, *axes, team, PLAIN, mark)
            seconds = *np.subtract(marks[-1], marks[0]), time.perf_counter() - marks[0][0]
        return np.max(ranks.allgather(seconds), axis=0), image

    turns = [(world.on_root(lambda: turn(World())), turn(world)) for _ in range(options.repeats)]
    kernel, cpu, whole = np.transpose([alone[0] / together[0] / world.size for alone, together in turns])
    return {
        "ranks": world.size,
        "pixels a side": pixels,
        **spread("efficiency of the kernel", kernel.tolist()),
        **spread("the same by CPU time", cpu.tolist()),
        "with the sum over ranks": float(np.median(whole)),
        "difference": _difference(turns[0][1][1], turns[0][0][1]),
    }
