"""An image without iterating."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from qsar_hpc.errors import InputError
from qsar_hpc.imaging.airborne import ground_image
from qsar_hpc.imaging.first_step.image import first_step_image
from qsar_hpc.imaging.options import ImageOptions
from qsar_hpc.imaging.sar import sar_image
from qsar_hpc.inversion.ground.interpret import is_line_over_ground
from qsar_hpc.inversion.ground.quick_look import QuickLook, speed_note, with_plates_ground
from qsar_hpc.parallel.team import Team, assemble
from qsar_hpc.parallel.world import World
from qsar_hpc.preparation.prepare import prepare_together
from qsar_hpc.radar.phase_history import refuse_phase_history
from qsar_hpc.radar.survey import Survey
from qsar_hpc.results.result import Result
from qsar_hpc.results.settings import Settings

if TYPE_CHECKING:
    from mpi4py import MPI

METHODS = ("sar", "rom", "fwi")


def form_image(
    survey: Survey,
    method: str = "sar",
    settings: Settings | Mapping[str, Any] | None = None,
    *,
    pixel: float | None = None,
    taper: str | None = None,
    autofocus: bool = True,
    cache: str | os.PathLike[str] | None = None,
    comm: "MPI.Intracomm | None" = None,
) -> Result:
    """The SAR image as `reflectivity` ("sar"), or the first step as `permittivity` ("rom", "fwi").

    pixel: its width, m. By default it follows the wavelength, or phase history's resolution.
    taper: for phase history: "taylor" (the default), "hamming", "hann" or "none".
    autofocus: apply the corrections that come with phase history.
    cache: has no effect. It is accepted because an earlier release stored the step's operator.
    comm: ranks to share the work over. Each calls with the same arguments and gets the same maps.
    """
    if method not in METHODS:
        raise InputError(f"method is {method!r}; choose one of {', '.join(METHODS)}")
    settings, options = Settings.of(settings), ImageOptions(pixel, taper, autofocus)
    with assemble(World(comm), settings.backend) as team:
        return image_by(team, survey, method, settings, options)


def image_by(
    team: Team,
    survey: Survey,
    method: str,
    settings: Settings,
    options: ImageOptions,
    progress: Callable[[float], object] = lambda fraction: None,
) -> Result:
    """`form_image`, by ranks that have their devices already. Collective."""
    if survey.phase_history and method == "sar":
        return ground_image(survey, team, options, progress)
    refuse_phase_history(survey)
    if options.taper not in (None, "none"):
        raise InputError(
            "a taper is for airborne phase history; this survey's pulse shapes its band. Leave it out"
        )
    if method == "sar" and is_line_over_ground(survey):
        return _quick_look(team, survey, options, progress)
    prepared = prepare_together(survey, team.world)
    if method == "sar":
        return prepared.noted_in(sar_image(prepared.survey, team, options.pixel, progress))
    settings = replace(settings, objective=method)
    return prepared.noted_in(first_step_image(prepared.survey, settings, team, options.pixel, progress))


def _quick_look(
    team: Team, survey: Survey, options: ImageOptions, progress: Callable[[float], object]
) -> Result:
    """A GPR line's envelope, with its B-scan and its signed section beside that. Collective."""
    world = team.world
    given = world.on_root(lambda: with_plates_ground(survey))
    prepared = prepare_together(given, world)
    image = prepared.noted_in(sar_image(prepared.survey, team, options.pixel, progress))

    def look() -> dict[str, Any]:
        quick = QuickLook.of(given, prepared.survey.background.permittivity[1])
        return {"radargram": quick.radargram, "migrated": quick.migrated(image.x, image.y)}

    speed = speed_note(survey, prepared)
    return replace(
        image,
        **world.on_root(look),
        survey=replace(image.survey, notes=survey.notes),
        corrections=(*image.corrections, speed),
        timings={"total": team.clock.elapsed},
    )
