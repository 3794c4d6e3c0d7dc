"""The pictures of a result."""

from pathlib import Path

from matplotlib.figure import Figure

from qsar_hpc.inversion.result import Result


def write_map(result: Result, directory: Path) -> Path:
    """Draw the result's main map."""
    name = "reflectivity" if result.permittivity is None else "permittivity"
    figure = Figure(layout="constrained")
    axes = figure.subplots()
    figure.colorbar(axes.pcolormesh(result.x, result.y, getattr(result, name)), label=name)
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    figure.savefig(directory / f"{name}.png")
    return directory / f"{name}.png"


write_report = write_map
