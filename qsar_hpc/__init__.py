"""Quantitative synthetic aperture radar: maps of permittivity from the echoes of one moving antenna.

    survey = qsar_hpc.load_survey("pass.h5")
    result = qsar_hpc.reconstruct(survey, qsar_hpc.Settings(iterations=20))
    result.permittivity, result.x, result.y

The names here are the public interface. They load on first use, so that commands start quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from qsar_hpc.errors import InputError, QsarError
from qsar_hpc.version import __version__

if TYPE_CHECKING:
    from qsar_hpc import shapes
    from qsar_hpc.batch.run import reconstruct_many
    from qsar_hpc.figures.plots import plot_result, plot_survey
    from qsar_hpc.figures.report import write_report
    from qsar_hpc.files.export import export_map
    from qsar_hpc.files.result import load_result, save_result
    from qsar_hpc.files.survey import load_survey, save_survey
    from qsar_hpc.instruments.convert_files import convert_files
    from qsar_hpc.inversion.open_problem import Problem
    from qsar_hpc.inversion.reconstruct import reconstruct
    from qsar_hpc.jobs.form_image import form_image
    from qsar_hpc.jobs.simulate_survey import simulate_survey
    from qsar_hpc.jobs.studies import add_noise, score
    from qsar_hpc.radar.background import Background
    from qsar_hpc.radar.echo import Sweep, Traces
    from qsar_hpc.radar.pulse import Pulse
    from qsar_hpc.radar.survey import Antenna, Box, Region, Survey
    from qsar_hpc.results.progress import Progress
    from qsar_hpc.results.result import Result
    from qsar_hpc.results.settings import Settings

__all__ = [
    "Antenna",
    "Background",
    "Box",
    "InputError",
    "Problem",
    "Progress",
    "Pulse",
    "QsarError",
    "Region",
    "Result",
    "Settings",
    "Survey",
    "Sweep",
    "Traces",
    "__version__",
    "add_noise",
    "convert_files",
    "export_map",
    "form_image",
    "load_result",
    "load_survey",
    "plot_result",
    "plot_survey",
    "reconstruct",
    "reconstruct_many",
    "save_result",
    "save_survey",
    "score",
    "shapes",
    "simulate_survey",
    "write_report",
]

_HOMES = {
    "batch.run": ("reconstruct_many",),
    "figures.plots": ("plot_result", "plot_survey"),
    "figures.report": ("write_report",),
    "files.export": ("export_map",),
    "jobs.form_image": ("form_image",),
    "jobs.simulate_survey": ("simulate_survey",),
    "files.result": ("load_result", "save_result"),
    "files.survey": ("load_survey", "save_survey"),
    "instruments.convert_files": ("convert_files",),
    "results.progress": ("Progress",),
    "inversion.reconstruct": ("reconstruct",),
    "inversion.open_problem": ("Problem",),
    "jobs.studies": ("add_noise", "score"),
    "results.result": ("Result",),
    "results.settings": ("Settings",),
    "radar.background": ("Background",),
    "radar.echo": ("Sweep", "Traces"),
    "radar.pulse": ("Pulse",),
    "radar.survey": ("Antenna", "Box", "Region", "Survey"),
}


def __getattr__(name: str) -> Any:
    if name == "shapes":
        return importlib.import_module(f"{__name__}.shapes")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
