"""Lines and their results, made by hand with no wave solved for."""

from dataclasses import replace

import numpy as np

from qsar_hpc import Antenna, Background, Box, Pulse, Result, Settings, Survey, Traces
from qsar_hpc.radar.field_notes import FieldNotes
from qsar_hpc.results.bodies import FoundBody
from qsar_hpc.results.layers import Layers, Radargram
from qsar_hpc.results.maps import pixel_positions
from qsar_hpc.results.result import Fit


def blank_line(length=8.0, x=None, cross_line=None):
    """Each trace holds its own x throughout."""
    x = np.linspace(0, length, round(length / 0.02) + 1) if x is None else x
    senders, receivers = (np.column_stack([x + side, 0 * x + 0.004]) for side in (-0.03, 0.03))
    echo = Traces(1e-10 * np.arange(16), np.tile(x[:, None, None], 16), np.eye(16)[2])
    return Survey(
        Antenna.line_source(senders),
        Pulse.like_the_papers(1e9),
        Box(x.min(), -0.2, x.max(), 0),
        echo,
        receivers[:, None],
        background=Background((1, 6), (0, 0.01), (0,)),
        notes=FieldNotes(cross_line=cross_line),
    )


def block(left, right, top=0.05, bottom=0.1, permittivity=9.0, **more):
    corners = ((left, -bottom), (right, -bottom), (right, -top), (left, -top))
    centre, area = ((left + right) / 2, -(top + bottom) / 2), (right - left) * (bottom - top)
    values = {"permittivity": permittivity, "permittivity_error": 0.1, "verdict": "located"}
    return FoundBody(centre=centre, area=area, outline=corners, **values | more)


def bar(x, cover=0.05, amplitude=0.0):
    body = block(x - 0.01, x + 0.01, cover, cover + 0.02, 1.0, metal=True)
    return replace(body, cover=cover, cover_error=0.002, amplitude=amplitude)


def flat_layers(survey, depths):
    """Layer n, counted from 0, has a permittivity of 4 + n."""
    x = np.linspace(survey.region.x0, survey.region.x1, 60)
    bottom, values = (np.outer(row, 1 + 0 * x) for row in ([*depths, np.nan], 4 + np.arange(len(depths) + 1)))
    errors = {f"{name}_error": 0.01 * values for name in ("permittivity", "conductivity")}
    rest = {"bottom_error": 0.02 * bottom, "height": 0 * x, "speed_source": "hyperbolas"}
    return Layers(x=x, bottom=bottom, permittivity=values, conductivity=0 * values, **errors, **rest)


def result_of(survey, bodies=(), ground=6.0, **changes):
    axes = pixel_positions(survey)
    x, y = axes["x"], axes["y"][:, None]
    labels = np.zeros((len(y), len(x)), int)
    for number, body in enumerate(bodies, 1):
        (left, bottom), _, (right, top), _ = body.outline
        labels[(x >= left) & (x <= right) & (y >= bottom) & (y <= top)] = number
    echo = np.ones((survey.slow_times, 1, 5), complex)
    values = {
        "survey": survey,
        "settings": Settings(),
        "stop_reason": "converged",
        "permittivity": np.array([ground, *(body.permittivity for body in bodies)])[labels],
        "reflectivity": 0.05 + 0.95 * (labels > 0),
        "seen": np.ones(labels.shape),
        "bodies": tuple(bodies),
        "body_labels": labels,
        "fit": Fit(np.linspace(5e8, 1.5e9, 5), echo, 0.9 * echo, np.ones(5), 0.99, 0.001),
        "verdict": "trusted",
        "evidence": {"strongest_metal": 0.0},
        "timings": {"total": 1.0},
    }
    if "layers" in changes:
        traces = survey.echo.signal[:, 0]
        scan = {"x": traces[:, 0], "time": survey.echo.time, "measured": traces, "modelled": traces}
        values["radargram"] = Radargram(**scan, offset=0.06)
    return Result(**axes, **values | changes)
