"""A result's maps, with their colours and their axes; and the page's small charts of them."""

from dataclasses import dataclass

import numpy as np

from qsar_hpc.figures.chart import GREY, ORANGE, Axis, Chart, Colours, Line
from qsar_hpc.figures.outlines import body_outlines, mask_curves, metal
from qsar_hpc.medium.shape_model import Kind
from qsar_hpc.results.bodies import length_unit
from qsar_hpc.results.result import Result

# By the result's field: a title, the colour scale's label, and its palette.
QUANTITIES = {
    "permittivity": ("Permittivity", "relative permittivity", "viridis"),
    "conductivity": ("Conductivity", "conductivity (S/m)", "magma"),
    "seen": ("Seen and shadow", "seen, from 0 in shadow to 1", "light"),
    "reflectivity": ("SAR image", "reflectivity", "magma"),
}
MATERIAL = ("permittivity", "conductivity")
MOST_FRAMES = 40
DECIBELS = 60  # that an image of phase history shows
SMALL_PIXELS = 300  # at most, along a side of a small chart


@dataclass(frozen=True, eq=False)
class Map:
    """One quantity's `values` (ny, nx). They are NaN where they mean nothing, as in metal."""

    name: str
    title: str
    values: np.ndarray
    colours: Colours


@dataclass(frozen=True)
class Frame:
    """The edges of a map's pixels, in a `unit` of so many `metres`, and the shape that it is drawn in.

    aspect: the width over the height. It is the map's own, unless that would make a sliver.
    """

    x: Axis
    y: Axis
    unit: str
    metres: float
    aspect: float

    @classmethod
    def of(cls, result: Result, most_aspect: float) -> "Frame":
        left, right, bottom, top = extent(result)
        unit, metres = length_unit(max(right - left, top - bottom))
        aspect = float(np.clip((right - left) / (top - bottom), 0.5, most_aspect))
        x = Axis(f"x ({unit})", left / metres, right / metres, steps=7 if aspect > 0.75 else 4)
        y = Axis(f"y ({unit})", bottom / metres, top / metres, steps=7 if aspect < 1.8 else 4)
        return cls(x, y, unit, metres, aspect)

    @property
    def note(self) -> str:
        """What a reader must know, where the two axes' scales differ."""
        stretch = (self.x.high - self.x.low) / (self.y.high - self.y.low) / self.aspect
        if abs(stretch - 1) < 0.02:
            return ""
        return f"{'y' if stretch > 1 else 'x'} is stretched {max(stretch, 1 / stretch):.3g} times."

    def shares(self, points: np.ndarray | tuple[float, float]) -> np.ndarray:
        """Where `points` (..., 2), m, lie: from (0, 0) at the top left to (1, 1)."""
        x, y = np.moveaxis(np.divide(points, self.metres), -1, 0)
        return np.stack([self.x.share(x), 1 - self.y.share(y)], axis=-1)


def maps_of(result: Result) -> dict[str, Map]:
    """The maps that a result has, by name. The first is its main one."""
    found, conductors = {}, metal(result)
    for name, (title, _, _) in QUANTITIES.items():
        if (values := getattr(result, name)) is None:
            continue
        if name in MATERIAL:
            values = np.where(conductors, np.nan, values)
        colours = _colours(name, values if name in MATERIAL else [0, 1])
        if result.survey.phase_history:  # a few glints outshine the ground by far
            values = 20 * np.log10(np.maximum(values, 10 ** (-DECIBELS / 20)))
            colours = Colours(Axis("dB from the brightest point", -DECIBELS, 0), "light")
        found[name] = Map(name, title, values, colours)
    return found


def extent(result: Result) -> tuple[float, float, float, float]:
    """The left, right, bottom and top edges of the map's pixels, m."""
    across, up = (float(axis[1] - axis[0]) / 2 for axis in (result.x, result.y))
    return result.x[0] - across, result.x[-1] + across, result.y[0] - up, result.y[-1] + up


def thinned(values: np.ndarray, most: int) -> np.ndarray:
    """`values` (ny, nx) on at most so many pixels a side, which span the same extent."""
    kept = (
        ((np.arange(min(count, most)) + 0.5) * count / min(count, most)).astype(int) for count in values.shape
    )
    return values[np.ix_(*kept)]


def true_map(result: Result, name: str = "permittivity") -> np.ndarray | None:
    """The true permittivity or conductivity on the result's pixels, where the survey has a usable one."""
    truth = result.survey.truth
    if truth is None or getattr(truth, name) is None:
        return None
    if not all(len(axis) > 1 and abs(np.sign(np.diff(axis)).mean()) == 1 for axis in (truth.x, truth.y)):
        return None  # the truth is only an extra, so a jumbled one must not cost the user the report
    rows, columns = _nearest(truth.y, result.y), _nearest(truth.x, result.x)
    outside = result.survey.background.at(result.y)[MATERIAL.index(name)][:, None]
    return np.where((rows[:, None] < 0) | (columns < 0), outside, getattr(truth, name)[np.ix_(rows, columns)])


def score(result: Result) -> float | None:
    """The map's error, where there is a map and a truth that is not empty."""
    if result.permittivity is None or true_map(result) is None:
        return None
    from qsar_hpc.results.score import error  # SciPy's interpolation is slow to load

    return value if np.isfinite(value := error(result)) else None


def truth_charts(result: Result) -> list[Chart]:
    """The permittivity and the conductivity beside their truths, and the differences, where known."""
    charts, recovered = [], maps_of(result)
    for name in MATERIAL:
        if (truth := true_map(result, name)) is None:
            continue
        if name not in recovered:
            charts.append(_chart(result, f"True {name}", truth, _colours(name, truth)))
            continue
        values, own = recovered[name].values, _colours(name, truth)
        # A metal's conductivity is far beyond what a map can reach, and would leave the map blank.
        apart = name == "conductivity" and own.axis.high > 10 * recovered[name].colours.axis.high
        colours = _colours(name, values) if apart else _colours(name, values, truth)
        signed = Colours(Axis.over(colours.axis.label, values - truth, truth - values), "signed")
        charts += [
            _chart(result, f"Recovered {name}", values, colours),
            _chart(result, f"True {name}", truth, own if apart else colours),
            _chart(result, "Recovered less true", values - truth, signed),
        ]
    return charts + _metal_charts(result)


def _metal_charts(result: Result) -> list[Chart]:
    """The outlines of the metal that was found, over the truth's; none if neither has any."""
    truth, rows = true_map(result), [row for row, body in enumerate(result.bodies, 1) if body.metal]
    if truth is None or not (rows or np.isnan(truth).any()):
        return []
    frame, curves = (
        Frame.of(result, most_aspect=2.8),
        [(one, "true", GREY) for one in mask_curves(result, np.isnan(truth))],
    )
    curves += [
        (curve, "found", ORANGE)
        for one in body_outlines(result)
        if one.number in rows
        for curve in one.curves
    ]
    firsts = {name: number for number, (_, name, _) in reversed(list(enumerate(curves)))}
    lines = tuple(
        Line(
            curve[:, 0] / frame.metres,
            curve[:, 1] / frame.metres,
            name * (firsts[name] == number),
            colour,
            dashed=name == "found",
        )
        for number, (curve, name, colour) in enumerate(curves)
    )
    return [Chart("Metal", frame.x, frame.y, lines, aspect=frame.aspect)]


def animation(result: Result) -> tuple[Chart, list[tuple[str, str]]] | None:
    """The last iterate's chart, and a picture and a caption for iterates from the first to the last."""
    steps = [
        (number, iteration)
        for number, stage in enumerate(result.stages)
        for iteration in range(number > 0, stage.iterations + 1)  # a later stage starts where the last ended
    ]
    if result.permittivity is None or len(steps) < 2:
        return None
    colours, frames = maps_of(result)["permittivity"].colours, []
    for index in np.linspace(0, len(steps) - 1, min(len(steps), MOST_FRAMES)).round().astype(int):
        number, iteration = steps[index]
        misfits = result.stages[number].objectives.get(result.settings.objective, [])
        caption = f"Stage {number + 1} of {len(result.stages)}, iteration {iteration}"
        caption += f", objective {misfits[iteration]:.3g}" if iteration < len(misfits) else ""
        conductors = result.stages[number].shapes_at(iteration).only(Kind.METAL)
        offsets = (
            axis - middle
            for axis, middle in zip((result.x, result.y), result.survey.region.centre, strict=True)
        )
        values = np.where(conductors.labels(*offsets), np.nan, result.iterate(number, iteration))
        frames.append((colours.paint(thinned(values, SMALL_PIXELS)), caption))
    return _chart(result, "Iterates", values, colours), frames


def _nearest(axis: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The index of the point of `axis` that is nearest each of `places`; −1 past its ends."""
    order = np.argsort(axis)
    return np.interp(places, axis[order], order, left=-1, right=-1).round().astype(int)


def _colours(name: str, *maps: np.ndarray | list[int]) -> Colours:
    _, label, palette = QUANTITIES[name]
    return Colours(Axis.over(label, *maps), palette)


def _chart(result: Result, title: str, values: np.ndarray, colours: Colours) -> Chart:
    frame, picture = Frame.of(result, most_aspect=2.8), colours.paint(thinned(values, SMALL_PIXELS))
    return Chart(title, frame.x, frame.y, (), picture, colours, frame.note, aspect=frame.aspect)
