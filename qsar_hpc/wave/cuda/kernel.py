"""Compiling `leapfrog.cu`, and launching it for a whole batch of solves."""

from importlib import resources
from types import ModuleType

import numpy as np

from qsar_hpc.wave import absorber
from qsar_hpc.wave.device import DeviceArray, Run
from qsar_hpc.wave.grid import COLUMN_BLOCK, ROW_BLOCK, STENCIL, Update

NAME = "leapfrog"
REACH = len(STENCIL) - 1
BLOCK = (COLUMN_BLOCK, 8)  # threads. A warp is then wholly inside the absorber, or wholly outside
LARGEST_BATCH = 65535  # CUDA's limit on the third dimension of a launch
GRAPH_STEPS = 32  # even, so that a replay leaves the two fields in their roles
FROM_ABSORBER = (
    *("LAYER", "FILTERS", "FADE"),
    *(f"{kind}_{place}" for kind in ("FEED", "DECAY") for place in ("BEHIND", "AHEAD", "OUTER")),
)


def source() -> str:
    """The kernel's CUDA source, after the constants that it shares with the CPU's."""
    constants = {name: getattr(absorber, name) for name in FROM_ABSORBER}
    constants |= {"REACH": REACH, "ROW_BLOCK": ROW_BLOCK, "THREADS": BLOCK[0] * BLOCK[1]}
    constants["STENCIL"] = ", ".join(f"{weight:.17e}f" for weight in STENCIL)
    body = resources.files(__package__).joinpath(f"{NAME}.cu").read_text(encoding="ascii")
    return "".join(f"#define {name} {value}\n" for name, value in constants.items()) + "#line 1\n" + body


class Leapfrog:
    """The kernel, compiled for the current GPU."""

    def __init__(self, cupy: ModuleType) -> None:
        self._cupy = cupy
        self._kernel = cupy.RawKernel(source(), NAME)
        self._kernel.compile()  # now, and not in the middle of a recording
        self._recorder = cupy.cuda.Stream(non_blocking=True)  # the default stream cannot record

    def __call__(
        self, run: Run, update: Update, signals: DeviceArray, snapshots: bool
    ) -> tuple[DeviceArray, DeviceArray | None]:
        """`Device.propagate`. It queues the work on the current stream, and does not wait for it."""
        xp, grid, (rows, columns) = self._cupy, run.grid, run.grid.shape
        count, box = len(signals), grid.box_shape if snapshots else (0, 0)
        traces = xp.empty((count, run.samples, len(run.nodes)), np.float32)
        frames = xp.empty((count, run.samples, *box), np.float32)
        if count:
            ports = np.full(rows * columns, -1, np.int32)
            ports[run.nodes] = np.arange(len(run.nodes))
            gain = xp.asarray(update.gain, np.float32, order="C")
            optional = update.keep, update.wall
            arrays = (
                xp.zeros((count, absorber.FILTERS, absorber.LAYER * (rows + columns)), np.float32),
                xp.asarray(absorber.layer_coefficients(grid.absorber_courant)),
                gain,
                *(gain if part is None else xp.asarray(part, np.float32, order="C") for part in optional),
                xp.asarray(ports),
                xp.ascontiguousarray(signals, np.float32),
                traces,
                frames,
            )
            sizes = (
                *(rows, columns, *(part is not None for part in optional), len(run.nodes), signals.shape[1]),
                *(run.stride, run.samples, *grid.box_corner, *box),
            )
            self._march(run, count, (*arrays, *map(np.int32, sizes)))
        return traces, frames if snapshots else None

    def _march(self, run: Run, count: int, arguments: tuple) -> None:
        """Record a few steps as a CUDA graph, and replay it. Steps past the end do nothing."""
        xp, (rows, columns) = self._cupy, run.grid.shape
        fields = [xp.zeros((count, rows + 2 * REACH, columns), np.float32) for _ in range(2)]
        clocks = [xp.zeros(1, np.int32) for _ in range(2)]
        blocks = columns // BLOCK[0], -(-rows // (ROW_BLOCK * BLOCK[1])), count
        with self._recorder:
            self._recorder.begin_capture()
            try:
                for _ in range(GRAPH_STEPS):
                    self._kernel(blocks, BLOCK, (*fields, *clocks, *arguments))
                    fields.reverse()
                    clocks.reverse()
            finally:
                graph = self._recorder.end_capture()
        # On the stream that owns the arrays, so the pool cannot hand them on before these steps have run.
        for _ in range(0, run.stride * run.samples, GRAPH_STEPS):
            graph.launch()
