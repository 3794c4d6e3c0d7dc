"""Where the defaults work, whether the error bars hold, and whether the verdict knows: on random scenes.

Each run is a line of a log, so a study can be stopped, resumed and shared out. The tables are of it all.
"""

import json
import math
import time
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from qsar_hpc.benchmarks.boundary.bodies import OutlinedBody, parents
from qsar_hpc.benchmarks.boundary.outlines import area, inside
from qsar_hpc.benchmarks.boundary.random_shapes import RandomShapes
from qsar_hpc.benchmarks.envelope_tables import Run, tables
from qsar_hpc.benchmarks.options import Options, Study
from qsar_hpc.errors import InputError
from qsar_hpc.files.tables import Tables
from qsar_hpc.inversion.driver import Inversion
from qsar_hpc.parallel.devices import share_cores
from qsar_hpc.parallel.team import Team, assemble
from qsar_hpc.parallel.world import World
from qsar_hpc.results.result import Result
from qsar_hpc.results.score import error
from qsar_hpc.results.settings import Settings
from qsar_hpc.results.verdict import Evidence, judge

# How each kind of scene differs from the standard one.
ORDINARY: dict[str, dict[str, Any]] = {
    "standard": {},
    "noise": {"noise": 0.1},
    "weak": {"permittivity": (1.1, 1.6)},
    "metal": {"hull": True, "count": (2, 4)},
    "speck": {"speck": True, "count": (1, 1)},
}
HARD: dict[str, dict[str, Any]] = {
    "octave": {"band": (0.67, 1.33), "noise": 0.03},
    "arc": {"aperture": 150},
    "straight": {"straight": 16.0},
    "dense": {"permittivity": (4.0, 8.0)},
    "lossy": {"lossy": 0.6},
    "metal-arc": {"hull": True, "count": (2, 3), "aperture": 150, "band": (0.32, 1.68)},
    "instrument": {"gain": 0.75, "delay": 0.1, "ripple": 0.1, "wobble": 1 / 50},
    "clutter": {"clutter": 2},
}
# Kinds that the model does not describe, or only once it has found the fault.
UNMODELLED: dict[str, dict[str, Any]] = {
    "polarisation": {"magnetic": True, "permittivity": (1.2, 3.0)},
    "debye": {"debye": 1.0},
    "long-range": {"delay": -0.45},
    "short-range": {"delay": 0.45},
    "dead": {"dead": 2},
    "silence": {"silent": True},
}
KINDS = {**ORDINARY, **HARD, **UNMODELLED}
MIX = (*ORDINARY, *HARD, *ORDINARY, *UNMODELLED)  # seed after seed
DISTANCE = 8.0  # of the track, in central wavelengths
POSITIONS = 48 / RandomShapes.radius  # to a wavelength of the region's radius
SMALL, TOY = 1.2, 0.7  # radii


class Job(NamedTuple):
    """What tells one run from another. radius: of the region, in central wavelengths."""

    kind: str
    radius: float
    tries: int
    objective: str
    seed: int

    @classmethod
    def of(cls, run: Run) -> "Job":
        return cls(*(run[name] for name in cls._fields))

    @property
    def family(self) -> RandomShapes:
        usual = RandomShapes(
            radius=self.radius,
            count=(1, 4 if self.radius >= SMALL else 1),
            slow_times=round(POSITIONS * self.radius),
            distance=DISTANCE * max(1, self.radius / RandomShapes.radius),
        )
        return replace(usual, **KINDS[self.kind])


def envelope(options: Options) -> Tables:
    """Make the runs of the study that its log lacks. The ranks share them out."""
    world, study = options.world, options.study
    if options.quick:
        study = replace(study, seeds=min(study.seeds, 1), kinds=("weak",), radius=TOY, tries=1)
    for kind in study.kinds:
        if kind not in KINDS:
            raise InputError(f"{kind} is not a kind of scene; choose among {', '.join(KINDS)}")
    if study.radius is not None and not TOY <= study.radius < math.inf:
        raise InputError(f"--radius must be {TOY} wavelengths or more")
    done = set(map(Job.of, world.on_root(lambda: read_log(study.log))))
    cores, jobs = share_cores(world)[0], [job for job in plan(study) if job not in done]
    seeds = sorted({job.seed for job in jobs})[world.rank :: world.size]  # a scene's echoes are made once

    def work() -> None:
        for job in (job for job in jobs if job.seed in seeds):
            with assemble(World(), options.backend, cores) as team:
                run = _run(job, team)
            with study.log.open("ab+", buffering=0) as log:  # one write, so that processes may share the file
                log.write(b"\n" + json.dumps(run).encode())
            options.announce(
                f"{job.kind}, seed {job.seed}, {job.objective}: error {run['error']:.3f}, {run['verdict']}, "
                f"{run['seconds']:.0f} s"
            )

    world.together(work)
    return tables(world.on_root(lambda: read_log(study.log)), list(KINDS))


def plan(study: Study) -> list[Job]:
    """With no kinds named, the seed chooses.

    A run that cannot fit its echoes takes many times as long. So unless the study says otherwise, the kinds
    that nothing can fit get two starts.
    """
    jobs = []
    for seed in range(study.first_seed, study.first_seed + study.seeds):
        for kind in study.kinds or [MIX[seed % len(MIX)]]:
            radius = study.radius or RandomShapes.radius
            tries = study.tries or (2 if kind in ("polarisation", "debye", "dead") else Settings.tries)
            jobs += [Job(kind, radius, tries, objective, seed) for objective in study.objectives]
    return jobs


def read_log(path: Path) -> list[Run]:
    """The latest of each run. A line that was cut short is left out, and so its run is made again."""
    try:
        path.touch()
        lines = path.read_text(errors="replace").splitlines()
    except OSError as failure:
        raise InputError(f"{path}: cannot be the study's log: {failure.strerror}") from None
    runs = {}
    for number, line in enumerate(filter(None, lines), 1):
        try:
            run = json.loads(line)
            runs[Job.of(run)] = run
        except (ValueError, KeyError, TypeError):
            if not line.startswith('{"kind": '[: len(line)]):
                raise InputError(
                    f"{path}: entry {number} is not a run of this study; name another --log"
                ) from None
    return list(runs.values())


def _run(job: Job, team: Team) -> Run:
    survey, start = job.family.survey(job.seed), time.process_time()
    inversion = Inversion(survey, Settings(objective=job.objective, tries=job.tries), team)
    for _ in inversion.iterate():
        pass
    inverted, result = time.process_time(), inversion.result()
    ended, reasons = time.process_time(), judge(Evidence(**result.evidence)).reasons
    return {
        **job._asdict(),
        "error": float(bool(result.bodies)) if job.family.silent else error(result),
        "verdict": result.verdict,
        "evidence": result.evidence,
        "doubts": [warning for warning in result.warnings if warning not in reasons],
        **compare([] if job.family.silent else job.family.bodies(job.seed), result),
        "corrections": result.corrections,
        "moves": result.stages[-1].moves,
        "seconds": ended - start,
        "assessment_seconds": ended - inverted,
    }


def compare(truth: list[OutlinedBody], result: Result) -> dict[str, Any]:
    """Each true body beside the found one that covers most of it, those that match none, and the
    metal's overlap.
    """
    assert result.body_labels is not None
    owner, around = np.full(result.body_labels.shape, -1), parents(truth)
    for index in sorted(range(len(truth)), key=lambda index: -area(truth[index].outline)):
        owner[inside(truth[index].outline, result.x, result.y)] = index
    bodies, unmatched = [], set(range(len(result.bodies)))
    for index, body in enumerate(truth):
        if around[index] is not None and body.permittivity == 1 and not body.conductivity:
            continue  # a hole
        entry: dict[str, Any] = {"true": "metal" if body.metal else body.permittivity, "found": None}
        row = int(np.bincount(result.body_labels[owner == index], minlength=1).argmax()) - 1
        if row in unmatched:
            unmatched.remove(row)
            found = result.bodies[row]
            entry |= {
                "found": "metal" if found.metal else found.permittivity,
                "bar": found.permittivity_error,
            }
        bodies.append(entry)
    # A further piece of a true body is no invention.
    near = (
        ndimage.distance_transform_edt(owner < 0) * (result.x[1] - result.x[0])
        <= result.survey.pulse.wavelength / 8
    )
    on_a_body = [
        truth and np.mean(near[result.body_labels == row + 1].tolist() or [0]) > 1 / 3
        for row in range(len(result.bodies))
    ]
    invented = [result.bodies[row] for row in unmatched if not on_a_body[row]]
    true = np.isin(owner, [index for index, body in enumerate(truth) if body.metal])
    found_metal = np.isin(
        result.body_labels - 1, [row for row, body in enumerate(result.bodies) if body.metal]
    )
    return {
        "bodies": bodies,
        "listed": len(result.bodies),
        "invented": len(invented),
        "invented_and_relied_on": sum(body.verdict != "doubtful" for body in invented),
        "overlap": float((true & found_metal).sum() / (true | found_metal).sum()) if true.any() else None,
    }
