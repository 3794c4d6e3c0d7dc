"""Tapers that lower an image's sidelobes, as functions of the place in the band or the aperture."""

import numpy as np

TAYLOR_LOBES, TAYLOR_DECIBELS = 4, 35.0


def _taylor_terms() -> list[float]:
    """The cosine series of Taylor's taper, whose nearest sidelobes are all `TAYLOR_DECIBELS` down."""
    level, orders = np.arccosh(10 ** (TAYLOR_DECIBELS / 20)) / np.pi, np.arange(1, TAYLOR_LOBES)
    zeros = TAYLOR_LOBES**2 * (level**2 + (orders - 0.5) ** 2) / (level**2 + (TAYLOR_LOBES - 0.5) ** 2)
    return [1.0] + [
        (-1.0) ** (m + 1) * np.prod(1 - m**2 / zeros) / np.prod(1 - m**2 / orders[orders != m] ** 2)
        for m in orders
    ]


TAPERS = {"taylor": _taylor_terms(), "hamming": [0.54, 0.46], "hann": [0.5, 0.5], "none": [1.0]}


def taper(name: str, places: np.ndarray) -> np.ndarray:
    """A weight for each of `places`, which may be uneven. The taper ends half a mean step beyond them."""
    span = np.ptp(places) * len(places) / max(len(places) - 1, 1)
    turn = 2 * np.pi * (places - (places.min() + places.max()) / 2) / (span or 1)
    return np.cos(np.outer(turn, np.arange(len(TAPERS[name])))) @ TAPERS[name]
