"""A GPR line as one picture: its B-scan over its section, migrated with its polarity."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qsar_hpc.figures.line_picks import brightened, surface_of
from qsar_hpc.radar.units import LIGHT_SPEED
from qsar_hpc.results.result import Result

WIDTHS = 11.0, 60.0  # inches, the least and the most
INCHES_A_DEPTH = 0.9  # along the line


def quick_look_picture(result: Result) -> bytes:
    """A PNG of a result that has a `radargram` and is `migrated`."""
    assert result.radargram is not None and result.migrated is not None
    time, depths = result.radargram.time * 1e9, surface_of(result) - result.y
    width = float(np.clip(np.ptp(result.x) / depths.max() * INCHES_A_DEPTH, *WIDTHS))
    figure = Figure(figsize=(width, 7), layout="constrained")
    top, bottom = figure.subplots(2, 1, sharex=True)
    x, views = brightened(result.radargram)
    _show(top, views["measured"].T, x, time, "gray", 1.0)
    top.set(ylabel="time, ns", title=f"{result.survey.notes.source or 'B-scan'}, brighter with time")
    limit = float(np.percentile(np.abs(result.migrated), 99.8)) or 1.0
    _show(bottom, result.migrated[::-1], result.x, depths[::-1], "RdBu_r", limit)
    speed = LIGHT_SPEED * 1e-9 / np.sqrt(result.survey.background.permittivity[1])
    title = f"migrated at {speed:.3f} m/ns: red is metal or denser ground, blue is air or lighter"
    bottom.set(xlabel="along the line, m", ylabel="depth, m", title=title)
    for mark in result.survey.notes.marks:
        top.axvline(mark, color="#e11d48", linestyle="--", linewidth=1)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100)
    return buffer.getvalue()


def _show(
    axes: Axes, values: np.ndarray, x: np.ndarray, down: np.ndarray, colours: str, limit: float
) -> None:
    extent = (x[0], x[-1], down[-1], down[0])
    axes.imshow(
        values, colours, aspect="auto", extent=extent, vmin=-limit, vmax=limit, interpolation="bilinear"
    )
