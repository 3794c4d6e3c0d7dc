"""The page of a GPR line: its B-scan over its section, and what was found, in order along it."""

import base64
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from PIL import Image

from qsar_hpc.figures.chart import BLUE, ORANGE, Axis, Colours, png
from qsar_hpc.figures.line_picks import brightened, hyperbola, interface_times, surface_of
from qsar_hpc.results.bodies import length_unit
from qsar_hpc.results.layers import Layers
from qsar_hpc.results.line_tables import body_rows, cover_summary, layer_rows
from qsar_hpc.results.result import Result

LEAST_WIDTH, TALL, SHORT = 1120, 240, 130  # pixels: of the strips, of a picture, and of a plot
MOST_SQUEEZE = 3.0  # times by which a metre along the line may be drawn shorter than one of depth
TILE = 2048  # columns to a picture: browsers refuse very wide ones
LAYER_COLOURS = (BLUE, ORANGE, "#00875f", "#a23b91", "#8a6d00", "#4b5563")


@dataclass(frozen=True)
class Curve:
    """Points in a strip's pixels, as SVG writes them. `band` is the outline of their error."""

    points: str
    colour: str
    band: str = ""


@dataclass(frozen=True)
class Dot:
    x: float
    y: float
    label: str = ""
    error: float = 0.0
    colour: str = BLUE


@dataclass(frozen=True, eq=False)
class Strip:
    """One panel along the whole line. `y` runs from its bottom edge to its top.

    pictures: by the name of a view, tiles as left edge, width and address.
    """

    title: str
    y: Axis
    height: int
    pictures: dict[str, list[tuple[float, float, str]]] = field(default_factory=dict)
    curves: list[Curve] = field(default_factory=list)
    dots: list[Dot] = field(default_factory=list)
    outlines: list[tuple[str, bool]] = field(default_factory=list)
    colours: Colours | None = None
    legend: dict[str, str] = field(default_factory=dict)


class LinePage:
    """Of a result that has `layers`."""

    def __init__(self, result: Result) -> None:
        assert result.layers is not None
        self._result, self._layers = result, result.layers
        start, bottom, end, _ = result.survey.region.bounds
        self._surface = surface_of(result)
        self._depth = self._surface - bottom
        self._unit, self._metres = length_unit(self._depth)
        self.width = max(LEAST_WIDTH, round((end - start) / self._depth * TALL / MOST_SQUEEZE))
        self.x = Axis("along the line, m", start, end, steps=self.width // 90)

    def values(self) -> dict[str, Any]:
        """For the template."""
        result = self._result
        pictures = [self._bscan()] * (result.radargram is not None) + [self._section()]
        marks = [float(self._across(x)) for x in result.survey.notes.marks if self.x.low <= x <= self.x.high]
        return {
            "line": self,
            "marks": marks,
            "pictures": pictures,
            "plots": [*self._layer_plots(self._layers), *self._body_plots()],
            "bodies": body_rows(result),
            "summary": cover_summary(result),
            "layers": layer_rows(result),
        }

    def _across(self, x: np.ndarray | float) -> np.ndarray:
        return (self.x.share(x) * self.width).round(1)

    def _points(self, x: np.ndarray, y: np.ndarray, axis: Axis, height: int) -> str:
        down = (height * (1 - axis.share(y))).clip(-height, 2 * height).round(1)
        return " ".join(map("{},{}".format, self._across(x).tolist(), down.tolist()))

    def _curves(
        self, x: np.ndarray, y: np.ndarray, error: np.ndarray | None, axis: Axis, height: int, colour: str
    ) -> list[Curve]:
        """One for each run of finite values."""
        curves = []
        for run in np.ma.clump_unmasked(np.ma.masked_invalid(y)) if len(y) else ():
            band = ""
            if error is not None:
                spread = np.nan_to_num(error[run])
                edges = np.append(y[run] + spread, (y[run] - spread)[::-1])
                band = self._points(np.append(x[run], x[run][::-1]), edges, axis, height)
            curves.append(Curve(self._points(x[run], y[run], axis, height), colour, band))
        return curves

    def _tiles(self, x: np.ndarray, image: Image.Image) -> list[tuple[float, float, str]]:
        """Of an `image` with a column at each of the even `x`."""
        half, tiles = np.ptp(x) / max(len(x) - 1, 1) / 2, []
        for first in range(0, len(x), TILE):
            last = min(first + TILE, len(x))
            left, right = self._across(np.array([x[first] - half, x[last - 1] + half])).tolist()
            data = base64.b64encode(png(image.crop((first, 0, last, image.height)))).decode()
            tiles.append((left, round(right - left, 1), f"data:image/png;base64,{data}"))
        return tiles

    def _bscan(self) -> Strip:
        result, radargram = self._result, self._result.radargram
        assert radargram is not None
        step = radargram.time[1] - radargram.time[0]
        axis = Axis("time, ns", (radargram.time[-1] + step / 2) * 1e9, (radargram.time[0] - step / 2) * 1e9)
        even, views = brightened(radargram)
        pictures = {
            name: self._tiles(even, Image.fromarray((127.5 + 127.5 * view.T).astype(np.uint8)))
            for name, view in views.items()
        }
        curves = [
            curve
            for times in interface_times(self._layers, radargram.offset)
            for curve in self._curves(self._layers.x, times * 1e9, None, axis, TALL, "#19d3f3")
        ]
        dots = []
        for number, body in enumerate(result.bodies, 1):
            x, times = hyperbola(result, body)
            curves += self._curves(x, times * 1e9, None, axis, TALL, "#ffb000")
            top = TALL * (1 - float(axis.share(times.min() * 1e9)))
            dots.append(Dot(float(self._across(body.centre[0])), round(top, 1), str(number)))
        legend = {"interfaces": "#19d3f3"} if self._layers.bottom.shape[0] > 1 else {}
        legend |= {"fitted hyperbolas": "#ffb000"} if dots else {}
        return Strip("B-scan, brighter with time", axis, TALL, pictures, curves, dots, legend=legend)

    def _section(self) -> Strip:
        result, layers = self._result, self._layers
        assert result.permittivity is not None
        top = self._surface - result.survey.region.bounds[3]
        axis = Axis(f"depth, {self._unit}", self._depth / self._metres, top / self._metres)
        # Water or a base of metal would leave no colours for the ground.
        highest = min(
            float(np.nanmax(result.permittivity)), 3.5 * float(np.nanmedian(layers.permittivity[0]))
        )
        colours = Colours(Axis("permittivity", 1, max(math.ceil(1.1 * highest), 2), steps=5))
        pictures = {"": self._tiles(result.x, colours.image(result.permittivity))}
        curves = [
            curve
            for bottom, error in zip(
                layers.bottom / self._metres, layers.bottom_error / self._metres, strict=True
            )
            for curve in self._curves(layers.x, bottom, error, axis, TALL, "#fff")
        ]
        dots, outlines = [], []
        for number, body in enumerate(result.bodies, 1):
            x, y = np.reshape(body.outline or body.centre, (-1, 2)).T
            outlines.append((self._points(x, (self._surface - y) / self._metres, axis, TALL), body.metal))
            down = TALL * (1 - float(axis.share((self._surface - y.max()) / self._metres)))
            dots.append(Dot(float(self._across(body.centre[0])), round(down, 1), str(number)))
        return Strip("Section", axis, TALL, pictures, curves, dots, outlines, colours)

    def _layer_plots(self, layers: Layers) -> list[Strip]:
        quantities = (
            (
                "Thickness",
                f"thickness, {self._unit}",
                layers.thickness / self._metres,
                layers.thickness_error / self._metres,
            ),
            ("Permittivity", "permittivity", layers.permittivity, layers.permittivity_error),
            ("Loss", "conductivity, mS/m", 1e3 * layers.conductivity, 1e3 * layers.conductivity_error),
        )
        strips = []
        for title, label, values, errors in quantities:
            # What the echoes leave open would flatten the rest.
            told = [
                row
                for row, (one, error) in enumerate(zip(values, errors, strict=True))
                if np.isfinite(one).any() and (not row or np.nanmedian(error) < 0.7 * np.nanmedian(one))
            ]
            if told:
                axis = Axis(
                    label,
                    0,
                    1.15 * float(np.nanmax(values[told] + np.minimum(errors[told], values[told]))) or 1,
                    steps=4,
                )
                colours = {row: LAYER_COLOURS[row % len(LAYER_COLOURS)] for row in told}
                curves = [
                    curve
                    for row in told
                    for curve in self._curves(layers.x, values[row], errors[row], axis, SHORT, colours[row])
                ]
                strips.append(
                    Strip(
                        title,
                        axis,
                        SHORT,
                        curves=curves,
                        legend={f"layer {row + 1}": colour for row, colour in colours.items()},
                    )
                )
        return strips

    def _body_plots(self) -> list[Strip]:
        metal = [
            body for body in self._result.bodies if body.metal and math.isfinite(body.cover + body.amplitude)
        ]
        if len(metal) < 2:
            return []
        x = self._across(np.array([body.centre[0] for body in metal])).tolist()
        cover, error, amplitude = np.array(
            [(body.cover, body.cover_error, body.amplitude) for body in metal]
        ).T
        strips = []
        for title, axis, values, errors in (
            (
                "Cover of the metal",
                Axis(f"cover, {self._unit}", 1.15 * (cover + error).max() / self._metres, 0, steps=4),
                cover / self._metres,
                error / self._metres,
            ),
            (
                "Its amplitude, corrected for depth",
                Axis("amplitude, dB", min(1.2 * amplitude.min(), -6), 1, steps=4),
                amplitude,
                0 * amplitude,
            ),
        ):
            down, bars = SHORT * (1 - axis.share(values)), SHORT * errors / abs(axis.high - axis.low)
            dots = [
                Dot(a, b, error=c)
                for a, b, c in zip(x, down.round(1).tolist(), bars.round(1).tolist(), strict=True)
            ]
            strips.append(Strip(title, axis, SHORT, dots=dots))
        return strips
