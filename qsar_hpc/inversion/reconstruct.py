"""The whole job in one call."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from qsar_hpc.inversion.driver import Inversion
from qsar_hpc.inversion.given import Start
from qsar_hpc.medium.scene import Body
from qsar_hpc.parallel.team import assemble
from qsar_hpc.parallel.world import World
from qsar_hpc.radar.survey import Survey
from qsar_hpc.results.progress import Progress
from qsar_hpc.results.result import Result
from qsar_hpc.results.settings import Settings

if TYPE_CHECKING:
    from mpi4py import MPI


def reconstruct(
    survey: Survey,
    settings: Settings | Mapping[str, Any] | None = None,
    *,
    comm: "MPI.Intracomm | None" = None,
    on_progress: Callable[[Progress], object] | None = None,
    start: Start | None = None,
    known: Sequence[Body] | None = None,
) -> Result:
    """Recover the permittivity from a survey's echoes.

    settings: a `Settings`, or a dict of its fields.
    comm: ranks to share the slow times over. Each calls with the same arguments and gets the same maps.
    on_progress: called after each iteration.
    start: a `Result`, or a list of `shapes`, to go on from.
    known: a list of `shapes` that are held as they are. They are in the map, and not among its bodies.
    Raises `InputError` if the survey cannot be inverted.
    """
    settings = Settings.of(settings)
    with assemble(World(comm), settings.backend) as team:
        inversion = Inversion(survey, settings, team, start, known or ())
        for progress in inversion.iterate():
            if on_progress:
                on_progress(progress)
        return inversion.result()
