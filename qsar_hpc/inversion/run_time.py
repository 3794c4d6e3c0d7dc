"""How long a first attempt will take on CPU cores, if it is a whole run that succeeds."""

import math
import time
from dataclasses import dataclass

import numpy as np

from qsar_hpc.inversion.budget import StageSize
from qsar_hpc.inversion.stages.stage import Stage
from qsar_hpc.medium.pixels import PixelBasis
from qsar_hpc.wave.cpu.device import CpuDevice
from qsar_hpc.wave.device import Run
from qsar_hpc.wave.grid import Grid

ON_PIXELS, ON_GAUSSIANS = 2, 14  # the iterations that a stage usually takes
CONCLUSION = 5  # iterations of the last stage, that the bodies and the verdict cost
LEAST_EFFICIENCY = 0.5  # of a number of ranks that is worth having
# Seconds on one core, fitted to the phases of whole inversions. `pace` scales them to the machine at hand.
KERNEL = 8.3e-10  # of a node in a step, in a bare solve
START, SET_UP = 1.5, 0.02  # of a run, and of a stage
UPDATE = 2.3e-9  # of a node in a step, with its share of the spectra and the line search
SLOW_TIME, DERIVATIVE = 1e-3, 5e-10  # of a Jacobian's block; the second is times its window's length³
ENTRY, UNKNOWN = 2e-8, 2.5e-5  # in all of an iterative step: of the Jacobian, and on rank 0
ROWS, MATRIX = 1e-10, 8e-12  # of factorising, times rows² × unknowns, or unknowns³


@dataclass(frozen=True)
class RunTime:
    """Seconds of one core: `shared` out by slow times, and `serial`."""

    shared: float
    serial: float
    slow_times: int

    def seconds(self, cores: int) -> float:
        return self.serial + self.shared * math.ceil(self.slow_times / cores) / self.slow_times

    @property
    def ranks_worth_having(self) -> int:
        """The fewest that are as fast as any number which is efficient enough."""
        counts = range(1, self.slow_times + 1)
        efficient = (n for n in counts if self.seconds(1) >= LEAST_EFFICIENCY * n * self.seconds(n))
        return min(efficient, key=self.seconds)


def foresee(stages: tuple[Stage, ...], sizes: list[StageSize]) -> RunTime:
    """For these `stages` of one attempt, each with its size."""
    slow_times, shared, serial = len(stages[0].scan.sources), 0.0, START
    for stage, size in zip(stages, sizes, strict=True):
        iterations = min(stage.iterations, ON_PIXELS if isinstance(stage.basis, PixelBasis) else ON_GAUSSIANS)
        window = 0 if stage.gate is None else len(stage.gate.window.times)
        block = SLOW_TIME + DERIVATIVE * window**3 * stage.scan.has_even_data
        waves = UPDATE * math.prod(size.grid) * size.steps
        shared += (iterations + CONCLUSION * (stage is stages[-1])) * slow_times * (waves + block)
        step = UNKNOWN * size.unknowns
        if not size.factorised:
            shared += iterations * ENTRY * size.entries
        else:
            step += (ROWS if size.factorised < size.unknowns else MATRIX) * size.factorised**2 * size.unknowns
        serial += SET_UP + iterations * step
    slowness = pace() / KERNEL
    return RunTime(slowness * shared, START + slowness * (serial - START), slow_times)


def pace() -> float:
    """The CPU seconds that this core takes to step a node, in the best of a few small solves."""
    grid, device, seconds = Grid.around(24.0, 1.0, 1.0), CpuDevice(), []
    run, update = Run(grid, grid.node_indices(np.zeros((1, 2), int)), 4, 250), grid.update(1.0)
    for _ in range(5):
        start = time.thread_time()
        device.propagate(run, update, np.ones((1, 10, 1), np.float32), True)
        seconds.append(time.thread_time() - start)
    return min(seconds) / (math.prod(grid.shape) * run.stride * run.samples)
