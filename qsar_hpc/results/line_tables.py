"""The tables of a GPR line, as text by heading: its bodies in order along it, and its layers."""

import math

import numpy as np

from qsar_hpc.radar.units import LIGHT_SPEED
from qsar_hpc.results.bodies import FoundBody, length_unit, with_error
from qsar_hpc.results.result import Result

SAME_MAT = 1.5  # the ratio of covers within which bars are taken to lie in one mat
AIR, WATER = 1.6, 45.0  # permittivities below and above which a filling is called so


def material(body: FoundBody) -> str:
    """What a surveyor would call it, if the echoes tell."""
    if body.metal:
        return "metal"
    named = "air" if body.permittivity < AIR else "water" if body.permittivity > WATER else ""
    return named if body.verdict != "doubtful" else ""


def mats(bodies: tuple[FoundBody, ...]) -> list[list[int]]:
    """The rows of the metal bodies that lie at like depths, the top mat first, each in order along the
    line.
    """
    rows = sorted(
        (row for row, body in enumerate(bodies) if body.metal and body.cover > 0),
        key=lambda row: bodies[row].cover,
    )
    found: list[list[int]] = []
    for row in rows:
        if not found or bodies[row].cover > SAME_MAT * bodies[found[-1][-1]].cover:
            found.append([])
        found[-1].append(row)
    return [sorted(mat, key=lambda row: bodies[row].centre[0]) for mat in found]


def spacings(bodies: tuple[FoundBody, ...]) -> np.ndarray:
    """(B,) m, from the bar before it in the same mat; NaN where there is none."""
    apart = np.full(len(bodies), np.nan)
    for mat in mats(bodies):
        apart[mat[1:]] = np.diff([bodies[row].centre[0] for row in mat])
    return apart


def body_rows(result: Result) -> dict[str, list[str]]:
    """No diameter is given: the waves do not resolve that of a bar, and hardly that of a pipe."""
    bodies, (unit, metres) = result.bodies, _unit(result)
    columns = {
        "body": [str(number) for number in range(1, len(bodies) + 1)],
        "x, m": [f"{body.centre[0]:z.3f}" for body in bodies],
        f"cover, {unit}": [_length(body.cover, body.cover_error, metres) for body in bodies],
        f"spacing, {unit}": [_length(apart, math.nan, metres) for apart in spacings(bodies)],
        "amplitude, dB": [_decibels(body.amplitude) for body in bodies],
        "permittivity": [
            "" if body.metal else with_error(body.permittivity, body.permittivity_error) for body in bodies
        ],
        "material": [material(body) for body in bodies],
        "verdict": [body.verdict for body in bodies],
        "remarks": [body.remarks for body in bodies],
    }
    return {heading: cells for heading, cells in columns.items() if any(cells)}


def cover_summary(result: Result) -> dict[str, list[str]]:
    """The least and the mean of each mat of two bars or more."""
    bodies, (unit, metres), rows = result.bodies, _unit(result), []
    for number, mat in enumerate(mats(bodies), 1):
        if len(mat) > 1:
            cover, amplitude = np.array([(bodies[row].cover, bodies[row].amplitude) for row in mat]).T
            apart = spacings(bodies)[mat[1:]]
            lengths = [
                _length(float(f(values)), math.nan, metres)
                for values in (cover, apart)
                for f in (np.min, np.mean)
            ]
            rows.append(
                [
                    str(number),
                    str(len(mat)),
                    *lengths,
                    *(_decibels(float(f(amplitude))) for f in (np.min, np.mean)),
                ]
            )
    names = (f"cover, {unit}", f"spacing, {unit}", "amplitude, dB")
    headings = ["mat", "bars", *(f"{word} {name}" for name in names for word in ("least", "mean"))]
    return dict(zip(headings, map(list, zip(*rows, strict=True)), strict=True)) if rows else {}


def layer_rows(result: Result) -> dict[str, list[str]]:
    """Each layer's medians along the line, with the range of its thickness."""
    layers, (unit, metres) = result.layers, _unit(result)
    assert layers is not None

    def middle(values: np.ndarray) -> list[float]:
        return [float(np.nanmedian(row)) if np.isfinite(row).any() else math.nan for row in values]

    def stated(values: np.ndarray, errors: np.ndarray) -> list[str]:
        return list(map(with_error, middle(values), middle(errors)))

    def extreme(row: np.ndarray, pick: np.ufunc) -> str:
        return _length(pick.reduce(row), math.nan, metres)

    columns = {
        "layer": [str(number) for number in range(1, len(layers.bottom) + 1)],
        f"thickness, {unit}": [
            _length(*pair, metres)
            for pair in zip(middle(layers.thickness), middle(layers.thickness_error), strict=True)
        ],
        "least": [extreme(row, np.fmin) for row in layers.thickness],
        "most": [extreme(row, np.fmax) for row in layers.thickness],
        "permittivity": stated(layers.permittivity, layers.permittivity_error),
        "speed, m/ns": [f"{LIGHT_SPEED * 1e-9 / value**0.5:.3f}" for value in middle(layers.permittivity)],
        "conductivity, mS/m": stated(1e3 * layers.conductivity, 1e3 * layers.conductivity_error),
    }
    return {heading: cells for heading, cells in columns.items() if any(cells)}


def _unit(result: Result) -> tuple[str, float]:
    return length_unit(result.survey.background.interfaces[0] - result.survey.region.bounds[1])


def _length(value: float, error: float, metres: float) -> str:
    """To the millimetre, or in metres to the centimetre. An error is never rounded to nothing."""
    decimals = 2 if metres == 1 else 0
    text = "" if math.isnan(value) else f"{value / metres:.{decimals}f}"
    return text + (f" ± {max(error / metres, 10**-decimals):.{decimals}f}" if text and error > 0 else "")


def _decibels(value: float) -> str:
    return "" if math.isnan(value) else f"{value:z.1f}"
