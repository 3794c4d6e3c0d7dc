"""The costly steps. Each leaves its outcome in a folder of its own, and is not done again while that fits."""

import hashlib
import io
import re
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from qsar_hpc.files.atomic import write_atomically
from qsar_hpc.files.output import RESULT
from qsar_hpc.files.result import load_result, save_result
from qsar_hpc.files.survey import load_survey, save_survey
from qsar_hpc.imaging.first_step.image import first_step_image
from qsar_hpc.imaging.sar import sar_image
from qsar_hpc.inversion.reconstruct import reconstruct
from qsar_hpc.paper.cases import FWI, ROM, SAR, WHITENED, Case, Run
from qsar_hpc.parallel.team import assemble
from qsar_hpc.parallel.world import World
from qsar_hpc.radar.noise import Noise
from qsar_hpc.radar.survey import Survey
from qsar_hpc.results.result import Result
from qsar_hpc.simulation.experiment import simulate_with_ratios
from qsar_hpc.simulation.internal_waves import InternalWaves, compare_internal_waves
from qsar_hpc.version import __version__

RECIPE, SURVEY, NUMBERS = "recipe.sha256", "survey.h5", "numbers.npz"


class Workshop:
    """Works in `directory`, and tells `announce` of each step it has to do. Every method is collective."""

    def __init__(self, directory: Path, world: World, announce: Callable[[str], object]) -> None:
        self.directory, self.world, self.announce = directory, world, announce

    def survey(self, case: Case, noise: Noise | None = None) -> tuple[Survey, dict[str, float]]:
        """The simulated echoes, and their signal-to-noise ratios if they have noise."""

        def work(folder: Path) -> None:
            survey, ratios = simulate_with_ratios(replace(case.experiment, noise=noise), self.world)
            self.world.on_root(lambda: save_survey(survey, folder / SURVEY))
            self.world.on_root(lambda: _save(folder, asdict(ratios) if ratios else {}))

        folder = self._done(case, "noisy echoes" if noise else "echoes", noise, work)
        return self.world.on_root(lambda: (load_survey(folder / SURVEY), _load(folder)))

    def result(self, case: Case, run: Run) -> Result:
        """The outcome of one inversion."""
        survey = self.survey(case, run.noise)[0]

        def work(folder: Path) -> None:
            result = reconstruct(survey, run.settings, comm=self.world.comm)
            self.world.on_root(lambda: save_result(result, folder / RESULT))

        folder = self._done(case, run.name, run, work)
        return self.world.on_root(lambda: load_result(folder / RESULT))

    def internal_waves(
        self, case: Case, name: str, indices: Sequence[int], search: Result | None
    ) -> InternalWaves:
        """The waves of the middle slow time, estimated in the map of `search` or else in free space."""
        medium: Any = search and (search.x, search.y, search.permittivity)

        def on_root(folder: Path) -> None:
            waves = compare_internal_waves(case.experiment, len(case.experiment.track) // 2, indices, medium)
            _save(folder, asdict(waves))

        recipe = indices, medium and medium[2].tobytes()
        folder = self._done(
            case, f"waves from {name}", recipe, lambda folder: self.world.on_root(lambda: on_root(folder))
        )
        return self.world.on_root(lambda: InternalWaves(**_load(folder)))

    def images(self, case: Case) -> dict[str, Result]:
        """The SAR image, then the first steps."""
        survey, runs = self.survey(case)[0], {run.name: run.settings for run in case.runs}
        steps = {f"first step, {name}": runs[name] for name in (ROM, FWI, WHITENED)}

        def work(folder: Path) -> None:
            for name in (SAR, *steps):
                with assemble(self.world, runs[ROM].backend) as team:
                    image = (
                        sar_image(survey, team)
                        if name == SAR
                        else first_step_image(survey, steps[name], team)
                    )
                self.world.on_root(partial(save_result, image, folder / _slug(name) / RESULT))

        folder = self._done(case, "images", steps, work)
        return self.world.on_root(
            lambda: {name: load_result(folder / _slug(name) / RESULT) for name in (SAR, *steps)}
        )

    def _done(self, case: Case, name: str, recipe: object, work: Callable[[Path], object]) -> Path:
        """The step's folder, after `work` has filled it, unless it had for the same recipe and release."""
        folder = self.directory / _slug(case.name) / _slug(name)
        with np.printoptions(threshold=10**9, precision=17):
            digest = (
                hashlib.sha256(repr((__version__, case.experiment, recipe)).encode()).hexdigest().encode()
            )
        stamp = folder / RECIPE
        if not self.world.on_root(lambda: stamp.is_file() and stamp.read_bytes() == digest):
            self.announce(f"{case.name}: {name}")
            self.world.on_root(lambda: write_atomically(stamp, b""))  # half-done work fits no recipe
            work(folder)
            self.world.on_root(lambda: write_atomically(stamp, digest))
        return folder


def _slug(name: str) -> str:
    return re.sub(r"[^a-z0-9.]+", "-", name.lower())


def _save(folder: Path, values: dict[str, Any]) -> None:
    buffer = io.BytesIO()
    np.savez(buffer, **values)
    write_atomically(folder / NUMBERS, buffer.getbuffer())


def _load(folder: Path) -> dict[str, Any]:
    with np.load(folder / NUMBERS) as file:
        return {name: file[name][()] for name in file}
