"""The perfectly matched layer.

Across the layer, ∂² becomes (1/s) [D⁻ (1/s) D⁺ + t (D₈ − D⁻D⁺)] with s = 1 + σ/(α − iω). D⁺ and D⁻ are
first differences and D₈ is the interior stencil, whose excess over D⁻D⁺ cannot be stretched and is faded
out by t. Each 1/s is a recursive filter, g ↦ g + m with m = state + feed·g and state ← decay·m + feed·g:
the trapezoidal rule, so second order in time. A node keeps its own three filters (behind, ahead, outer),
and so one pass over the grid makes a whole step.
"""

import numpy as np

LAYER = 16  # cells, shared by the two sides of the periodic grid
FEED_BEHIND, DECAY_BEHIND, FEED_AHEAD, DECAY_AHEAD, FEED_OUTER, DECAY_OUTER, FADE = range(7)
FILTERS = 3

# A least-squares fit of reflection plus transmission, from 7 to 150 cells a wavelength and up to 50°.
_STRENGTH, _GRADING, _POLE, _FADE_RATE, _FADE_GRADING = 0.35, 1.5, 1.01, 3.2, 1.55
_SHIFT = 1e-3  # α·Δx: keeps static fields from growing


def layer_coefficients(courant: float) -> np.ndarray:
    """The filters' coefficients and the fade, (7, LAYER) float32, for Δt/Δx = `courant`."""
    table = []
    for offset in (0.0, 1.0, 0.5):
        depth = 1 - np.abs(2 * (np.arange(LAYER) + offset) / LAYER - 1)
        half_step = _STRENGTH * depth**_GRADING / (_POLE - depth) * courant / 2
        total = half_step + _SHIFT * courant / 2
        table += [-half_step / (1 + total), (1 - total) / (1 + total)]
    return np.array([*table, np.exp(-_FADE_RATE * depth**_FADE_GRADING)], dtype=np.float32)
