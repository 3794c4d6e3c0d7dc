"""A result made by hand, with every field filled and no wave solved for."""

import numpy as np

from qsar_hpc import Antenna, Pulse, Region, Result, Settings, Survey, Sweep
from qsar_hpc.results.bodies import FoundBody
from qsar_hpc.results.result import Fit

BODIES = (
    FoundBody(
        centre=(0.08, -0.01),
        area=np.pi * 0.02**2,
        permittivity=2.604,
        permittivity_error=0.051,
        verdict="trusted",
    ),
    FoundBody(
        centre=(0.085, -0.01),
        area=np.pi * 0.008**2,
        permittivity=6.3,
        permittivity_error=0.4,
        conductivity=0.031,
        conductivity_error=0.004,
        graded=True,
        within=0,
    ),
    FoundBody(centre=(0.135, 0.0), area=np.pi * 0.006**2, permittivity=1.0, permittivity_error=0, metal=True),
)


def made_up_result(**changes):
    """Three disks, on a map that is not square."""
    x, y = np.linspace(0.04, 0.16, 121), np.linspace(-0.04, 0.03, 57)
    labels, permittivity = np.zeros((len(y), len(x)), int), np.ones((len(y), len(x)))
    for number, body in enumerate(BODIES, 1):
        inside = np.hypot(x - body.centre[0], y[:, None] - body.centre[1]) <= body.diameter / 2
        labels[inside], permittivity[inside] = number, body.permittivity
    angle, frequency = np.linspace(0, 2 * np.pi, 12, endpoint=False), np.linspace(2e9, 10e9, 60)
    track = np.stack([0.1 + 0.5 * np.cos(angle), 0.5 * np.sin(angle)], axis=1)
    echo = np.exp(-2j * np.pi * frequency * (3.3e-9 + 0.1e-9 * np.cos(angle))[:, None])
    survey = Survey(
        Antenna.line_source(track), Pulse(6e9, 4e-10), Region((0.1, 0), 0.06), Sweep(frequency, echo)
    )
    values = {
        "x": x,
        "y": y,
        "survey": survey,
        "settings": Settings(),
        "stop_reason": "converged",
        "permittivity": permittivity,
        "conductivity": np.where(labels == 2, 0.031, 0.0),
        "reflectivity": (labels > 0) * 1.0,
        "seen": np.where(x < 0.155, np.clip((y[:, None] + 0.04) / 0.03, 0, 1), np.nan),
        "bodies": BODIES,
        "body_labels": labels,
        "fit": Fit(frequency, echo[:, None], 0.95 * echo[:, None], np.ones(60), 0.9975, 0.001),
        "verdict": "trusted",
        "warnings": ("the lowest part of the region lies in shadow",),
        "advice": ("measure from below as well",),
        "corrections": ("the gain was 0.70 of what the survey states",),
        "source": "pass 3.h5",
        "timings": {"total": 1.5},
    }
    return Result(**values | changes)
