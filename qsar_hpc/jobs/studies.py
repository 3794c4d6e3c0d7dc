"""What a study of the method needs beside it: noise to add, and a score against the truth."""

from dataclasses import replace

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.inversion.open_problem import Problem
from qsar_hpc.radar.checks import finite_array
from qsar_hpc.radar.echo import Traces
from qsar_hpc.radar.survey import Survey
from qsar_hpc.results.result import Result
from qsar_hpc.results.score import map_error


def add_noise(survey: Survey, level: float, seed: int | None = None) -> Survey:
    """The survey with white Gaussian noise added to its echoes, whose rms is `level` times theirs."""
    if not 0 <= level < np.inf:
        raise InputError(f"level is {level!r}; it is the noise's rms over the echo's, such as 0.05")
    random, echo = np.random.default_rng(seed), survey.echo
    if isinstance(echo, Traces):
        noise = np.sqrt(np.mean(echo.signal**2)) * random.normal(size=echo.signal.shape)
        return replace(survey, echo=replace(echo, signal=echo.signal + level * noise))
    noise = np.sqrt(np.mean(np.abs(echo.spectrum) ** 2) / 2) * (
        random.normal(size=(*echo.spectrum.shape, 2)) @ [1, 1j]
    )
    return replace(survey, echo=replace(echo, spectrum=echo.spectrum + level * noise))


def score(found: Result | np.ndarray, problem: Problem | None = None) -> float:
    """The error of a `Result`, or of a map of a `problem`: 1 for an empty map, and 0 for the survey's truth.

    It is ‖map − truth‖ / ‖truth − background‖ after a blur of an eighth of a wavelength, away from any metal.
    """
    if isinstance(found, Result):
        survey, x, y, permittivity = found.survey, found.x, found.y, found.permittivity
    elif problem is None:
        raise InputError("a bare map has no axes; give the Problem that it belongs to as well")
    else:
        survey, x, y = problem.survey, problem.x, problem.y
        permittivity = np.where(
            problem.inside, finite_array("the map", found, problem.inside.shape), problem.background
        )
    if survey.truth is None or permittivity is None:
        raise InputError("a score needs a survey with its truth, and a map of permittivity")
    return map_error(survey, x, y, permittivity)
