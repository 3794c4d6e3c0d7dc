"""The pictures of a result, and the page that holds them all. None of it loads Matplotlib."""

import os
from contextlib import suppress
from dataclasses import asdict, replace
from datetime import datetime
from functools import cache
from pathlib import Path

import jinja2

from qsar_hpc.figures import fit, maps, verdict
from qsar_hpc.figures.line_page import LinePage
from qsar_hpc.figures.picture import map_picture
from qsar_hpc.figures.setting import geometry_chart, survey_facts
from qsar_hpc.figures.viewer import Viewer
from qsar_hpc.files.atomic import write_atomically
from qsar_hpc.files.export import write_bodies
from qsar_hpc.files.line import write_layers
from qsar_hpc.results.bodies import WORDS
from qsar_hpc.results.materials import body_table, candidates_by_body
from qsar_hpc.results.result import Result

PAGE, BODIES, LAYERS = "report.html", "bodies.csv", "layers.csv"
PIXELS = "pixels.html"  # of a GPR line that has them: the map, the fit and the course of the inversion


def write_map(result: Result, directory: Path, name: str | None = None) -> Path:
    """Write NAME.png. By default that is the permittivity, or a SAR image's reflectivity."""
    name = name or ("reflectivity" if result.permittivity is None else "permittivity")
    write_atomically(directory / f"{name}.png", map_picture(result, maps.maps_of(result)[name]))
    return directory / f"{name}.png"


def write_report(result: Result, directory: str | os.PathLike[str]) -> Path:
    """Write report.html, whose path is returned, with bodies.csv and the maps as PNG, into `directory`."""
    directory = Path(directory)
    write_map(result, directory)
    if result.conductivity is not None:
        write_map(result, directory, "conductivity")
    if result.permittivity is not None:
        write_bodies(result, directory / BODIES)
    if result.layers is not None:
        write_layers(result.layers, directory / LAYERS)
        if result.stages:
            write_atomically(directory / PIXELS, page(replace(result, layers=None)).encode(errors="replace"))
    write_atomically(directory / PAGE, page(result).encode(errors="replace"))
    return directory / PAGE


@cache
def templates() -> jinja2.Environment:
    """They escape whatever they are given."""
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def page(result: Result) -> str:
    """One HTML page that needs no other file and no network."""
    if result.layers is not None:
        return (
            templates()
            .get_template("line.html")
            .render(
                **LinePage(result).values(),
                result=result,
                name=result.survey.notes.source or result.source.rsplit(os.sep, 1)[-1],
                date=_readable(result.date),
                headline=verdict.headline(result),
                shares=verdict.shares(result, None),
                words=WORDS,
                survey=({"input": result.source} if result.source else {}) | survey_facts(result.survey),
                settings=asdict(result.settings),
            )
        )
    is_sar, viewer = result.permittivity is None, Viewer.of(result)
    named = {material for materials in candidates_by_body(result) for material in materials}
    return (
        templates()
        .get_template(PAGE)
        .render(
            result=result,
            title="SAR image" if is_sar else "Permittivity",
            name=result.source.rsplit(os.sep, 1)[-1],
            date=_readable(result.date),
            headline=verdict.headline(result),
            shares=verdict.shares(result, maps.score(result)),
            viewer=viewer,
            bodies=body_table(result, viewer.frame.metres),
            words=WORDS,
            materials=sorted(named, key=lambda material: (material.low, material.high)),
            truth=maps.truth_charts(result),
            echoes=fit.echo_charts(result),
            convergence=fit.convergence_charts(result),
            animation=maps.animation(result),
            geometry=geometry_chart(result.survey),
            survey=({"input": result.source} if result.source else {}) | survey_facts(result.survey),
            settings={} if is_sar else asdict(result.settings),  # the matched filter has none
        )
    )


def _readable(date: str) -> str:
    with suppress(ValueError):
        return f"{datetime.fromisoformat(date):%Y-%m-%d %H:%M %Z}".strip()
    return date
