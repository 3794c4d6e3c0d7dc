"""The pixels of an image. SI, in the survey's own frame."""

import math
import numbers

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.machine.memory import host_memory
from qsar_hpc.parallel.world import World
from qsar_hpc.radar.survey import Survey

BYTES_A_PIXEL = 48  # at the peak, from the sum to the picture
MOST_PIXELS = 2**31


def square_pixels(survey: Survey, pixel: float, world: World) -> tuple[np.ndarray, np.ndarray]:
    """The x and y of pixels `pixel` m wide that fill the region's rectangle. Collective."""
    x0, y0, x1, y1 = survey.region.bounds
    shorter = min(x1 - x0, y1 - y0)
    if isinstance(pixel, bool) or not isinstance(pixel, numbers.Real) or not 0 < pixel <= shorter / 2:
        raise InputError(
            f"the pixel is {pixel!r}; it must be a length in metres, above 0 and at most {shorter / 2:.4g}, "
            "which is half the region"
        )
    counts = [math.ceil(min(span / pixel, MOST_PIXELS) - 1e-6) for span in (x1 - x0, y1 - y0)]
    require_room(counts[0] * counts[1], world)
    x, y = (
        middle + pixel * (np.arange(count) - (count - 1) / 2)
        for middle, count in zip(survey.region.centre, counts, strict=True)
    )
    return x, y


def require_room(pixels: int, world: World, more: float = 0.0, cure: str = "a larger --pixel") -> None:
    """Refuse an image that some rank cannot hold, with `more` bytes beside it. Collective."""
    needed, free = BYTES_A_PIXEL * pixels + more, min(world.allgather(host_memory(len(world.node_ranks))))
    if needed > free:
        raise InputError(
            f"an image of {pixels:,} pixels needs {needed / 1e9:.3g} GB on each rank, and "
            f"{free / 1e9:.3g} GB is free; choose {cure}, a smaller region or fewer ranks to a node"
        )


def in_disk(x: np.ndarray, y: np.ndarray, radius: float) -> np.ndarray:
    """(ny, nx): which pixels lie within `radius` of the origin, or on that circle."""
    return x**2 <= (radius * (1 + 1e-9)) ** 2 - y[:, None] ** 2


def with_unit_peak(image: np.ndarray) -> np.ndarray:
    """The magnitude of a complex `image`, over its largest."""
    magnitude = np.abs(image).astype(float)
    magnitude /= magnitude.max() or 1
    return magnitude
