"""The size of a job, known before it starts, and the refusal of one that cannot fit."""

import math
from dataclasses import dataclass

from qsar_hpc.errors import InputError
from qsar_hpc.inversion.stages.stage import Stage
from qsar_hpc.inversion.waves import KEPT_BYTES
from qsar_hpc.machine.memory import node_memory, process_memory
from qsar_hpc.medium.pixels import PixelBasis
from qsar_hpc.parallel.team import Team
from qsar_hpc.results.settings import Settings

INTERPRETER = 300e6  # bytes, with the libraries loaded
REGULARISER = 6e3  # bytes an unknown, while its matrix is assembled
FACTORS = 5  # arrays as large as a matrix, while a GPU factorises it


class TooBig(InputError):
    """A stage would not fit in memory."""


@dataclass(frozen=True)
class StageSize:
    """One stage's size on the first grid, which a dense scene refines.

    entries: of the Jacobian. factorised: the side of the matrix that a step factorises, or 0.
    device_bytes: on each rank's device. host_bytes: on its host besides. root_bytes: on rank 0 besides.
    """

    band: tuple[float, float]  # Hz
    grid: tuple[int, int]
    steps: int
    frequencies: int
    unknowns: int
    entries: float
    factorised: int
    device_bytes: float
    host_bytes: float
    root_bytes: float

    @property
    def dense(self) -> bool:
        return self.factorised > 0

    def total_bytes(self, ranks: int) -> float:
        return ranks * (self.device_bytes + self.host_bytes) + self.root_bytes


def stage_size(stage: Stage, settings: Settings, team: Team, others: int = 0) -> StageSize:
    """The size of `stage` on these ranks, which has so many `others` for unknowns if it has no maps."""
    scan, discretisation, maps = stage.scan, stage.discretisation(0.0), max(stage.maps, 1)
    cost, count = scan.site.cost(discretisation), round(stage.kept * maps * stage.basis.size)
    dense = stage.dense if settings.solver == "auto" else settings.solver == "dense"
    slow_times, receivers = math.ceil(len(scan.sources) / team.world.size), scan.recording.echo.shape[1]
    sensitivity = (
        4 * 2 * receivers * len(discretisation.frequency) * stage.basis.size * stage.kept * cost.felt
    )
    kept = min(slow_times * sensitivity, KEPT_BYTES) + slow_times * (maps * sensitivity + cost.signals)
    working = team.device.working_memory(int(cost.working + 2 * maps * sensitivity)) + cost.shared
    rows = len(scan.sources) * 2 * receivers * len(discretisation.frequency)
    if stage.gate is not None:
        rows = min(rows, len(scan.sources) * receivers * len(stage.gate.window.times))
    side = (min(rows, count) if isinstance(stage.basis, PixelBasis) else count) if dense else 0
    side = side if stage.maps else others
    matrix = 4 * side * (count if stage.maps else side)
    staged = matrix + slow_times * cost.signals  # for a GPU, by way of a pinned block up to twice as large
    return StageSize(
        (stage.band[0] * scan.units.frequency, stage.band[1] * scan.units.frequency),
        cost.grid,
        cost.steps,
        len(discretisation.frequency),
        count,
        rows * count * cost.felt,
        side,
        kept + matrix + (working if team.device.name == "cpu" else max(working, FACTORS * matrix)),
        INTERPRETER + (team.device.name != "cpu") * (staged + 2 * max(matrix, staged - matrix)),
        2 * matrix + REGULARISER * count,
    )


def require_memory(sizes: list[StageSize], team: Team) -> None:
    """Refuse a job whose largest stage would not fit. Collective."""
    if not sizes:
        return
    size, world = max(sizes, key=lambda one: one.total_bytes(1)), team.world
    on_cpu, ranks = team.device.name == "cpu", len(world.node_ranks)
    each = size.host_bytes - INTERPRETER + on_cpu * size.device_bytes
    on_node = ranks * each + size.root_bytes * (0 in world.node_ranks)

    def check() -> None:
        for where, needed, free, remedy in (
            ("on a node that has", on_node, node_memory(), "Use more nodes"),
            (
                "in a process whose ulimit leaves",
                each + size.root_bytes * world.is_root,
                process_memory(),
                "Raise ulimit -v and -d, or use more ranks",
            ),
            (
                "on a GPU that has",
                size.device_bytes * (not on_cpu),
                team.device.free_memory(),
                "Use more GPUs",
            ),
        ):
            if needed > free:
                raise TooBig(
                    f"the job is too big for memory: {size.unknowns:,} unknowns on a {size.grid[0]} × "
                    f"{size.grid[1]} grid need about {needed / 1e9:.3g} GB {where} "
                    f"{free / 1e9:.3g} GB free. {remedy}, a larger --spacing, or a smaller "
                    "region/radius or pulse/centre_frequency"
                )

    world.together(check)
    team.device.reserve(size.device_bytes)
