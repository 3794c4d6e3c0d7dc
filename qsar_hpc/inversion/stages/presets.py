"""How the stages round a ring differ from those along a line, where the antennas touch the region.

Ground-penetrating radar has long waves, so whole traces are fitted from the start, and the band's top rises.
"""

from dataclasses import dataclass

from qsar_hpc.radar.usable import TOP


@dataclass(frozen=True)
class Preset:
    """top: of the last band. first_top, span: the first band's least top, and its top over its bottom.

    lead, edge, spill: in the inverse of the bandwidth: of a window before the first echo; over which
        it closes;
        and of the shaped signal beyond what is modelled.
    least_densest: the permittivity that every grid carries, over the background's.
    boost: the least η. With less, whitening sharpens the band's edges, and late echoes leak into early
        windows.
    loss: the loss tangent that costs as much as a unit of permittivity. With more, loss takes every echo.
    sparsity: the weight of a map's own size, per wavelength, where it may fall below the background.
    floor: the share of the echo that the grid leaves of bodies with the right outlines. Interfaces add to it.
    """

    top: float
    first_top: float
    span: float
    lead: float
    edge: float
    spill: float
    least_densest: float
    boost: float
    loss: float
    sparsity: float
    floor: float


RING = Preset(
    TOP,
    0.0,
    3.2,
    lead=2.5,
    edge=1.5,
    spill=7.5,
    least_densest=3.1,
    boost=4.0,
    loss=0.3,
    sparsity=4.0,
    floor=0.0005,
)
LINE = Preset(
    2.0,
    0.55,
    2.5,
    lead=1.5,
    edge=1.0,
    spill=3.0,
    least_densest=1.5,
    boost=1.0,
    loss=0.3,
    sparsity=1.5,
    floor=0.003,
)
