"""Plan views of parallel lines, as geometry and pictures for index.html."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from qsar_hpc.figures.chart import Axis, Colours
from qsar_hpc.figures.palettes import LEVELS, METAL, palette
from qsar_hpc.results.plan import Pick, Plan

HEIGHT, WIDTH = 560, 1000  # pixels that a plan fills, in one direction or the other
LEAST_WAVELENGTH, LEAST_HEIGHT = 6, 160  # pixels; a longer or a wider plan scrolls
MOST_ROWS, ROWS_A_LINE = 256, 3  # of a picture
WIDEST_GAP = 1.5  # usual spacings, across which values are drawn from line to line
OUTLIERS = 0.5  # per cent at each end, that a scale of slices leaves out


@dataclass(frozen=True, eq=False)
class View:
    """One tab. pictures: one, or one for each depth. fills: each pick's colour, if picks are shown."""

    title: str
    note: str
    colours: Colours
    pictures: list[str] = field(default_factory=list)
    fills: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class PlanViews:
    """All that plan.html draws. Places are in pixels from the top left corner."""

    plan: Plan

    @cached_property
    def spacing(self) -> float:
        return float(np.median(np.diff(self.plan.y)))

    @cached_property
    def size(self) -> tuple[int, int]:
        """To scale, unless that would leave too thin a strip."""
        x, y = np.ptp(self._x), np.ptp(self._y)
        scale = max(min(WIDTH / x, HEIGHT / y), LEAST_WAVELENGTH / self.plan.lines[0].wavelength)
        return round(max(x * scale, LEAST_HEIGHT)), round(max(y * scale, LEAST_HEIGHT))

    @property
    def to_scale(self) -> bool:
        return min(self.size) > LEAST_HEIGHT

    @cached_property
    def x(self) -> Axis:
        return Axis("along the lines, m", *self._x, steps=max(self.size[0] // 70, 3))

    @cached_property
    def y(self) -> Axis:
        return Axis("across, m", *self._y, steps=max(self.size[1] // 50, 3))

    def place(self, x: float, y: float) -> tuple[float, float]:
        (width, height), (left, right), (low, high) = self.size, self._x, self._y
        return round(width * (x - left) / (right - left), 1), round(height * (high - y) / (high - low), 1)

    @cached_property
    def picks(self) -> list[Pick]:
        return [pick for bar in self.plan.bars for pick in bar]

    @property
    def bars(self) -> list[str]:
        """The points of each that is followed over two lines or more."""
        chains = (bar for bar in self.plan.bars if len(bar) > 1)
        return [" ".join("{},{}".format(*self.place(pick.x, pick.y)) for pick in bar) for bar in chains]

    @property
    def radius(self) -> float:
        """Of a pick's dot."""
        along = self.plan.lines[0].wavelength / 2 * self.size[0] / np.ptp(self._x)
        return round(
            float(np.clip(min(along, 0.3 * self.spacing * self.size[1] / np.ptp(self._y)), 2.5, 9)), 1
        )

    def describe(self, pick: Pick) -> str:
        error = "" if math.isnan(pick.cover_error) else f" ± {1e3 * pick.cover_error:.0f}"
        amplitude = "" if math.isnan(pick.amplitude) else f", {pick.amplitude - self.plan.strongest:z.1f} dB"
        cover = f"cover {1e3 * pick.cover:.0f}{error} mm"
        return f"{pick.survey}, body {pick.body}: x = {pick.x:.3f} m, {cover}{amplitude}"

    @cached_property
    def views(self) -> list[View]:
        plan, views = self.plan, []
        covers = np.array([1e3 * pick.cover for pick in self.picks])
        amplitudes = np.array([pick.amplitude - plan.strongest for pick in self.picks])
        if self.picks:
            note = f"The least cover is {covers.min():.0f} mm, and the mean is {covers.mean():.0f} mm."
            views.append(_dots("Cover", note, Colours(Axis.over("cover, mm", covers)), covers))
        if not np.isnan(amplitudes).all():
            note = "Each bar's echo, corrected for depth. Damp or salty concrete weakens it."
            scale = Colours(Axis.over("amplitude, dB from the strongest", amplitudes), "magma")
            views.append(_dots("Amplitude", note, scale, amplitudes))
        for number, thickness in enumerate(1e3 * plan.thickness, 1):
            if not np.isnan(thickness).all():
                scale = Colours(Axis.over(f"thickness of layer {number}, mm", thickness))
                least, mean = np.nanmin(thickness), np.nanmean(thickness)
                note = f"The least thickness is {least:.0f} mm, and the mean is {mean:.0f} mm."
                views.append(View(f"Layer {number}", note, scale, [scale.paint(self._spread(thickness))]))
        for name, title, label, colours, note in (
            ("echo", "Echo slices", "migrated echo, over the strongest", "magma", ""),
            (
                "permittivity",
                "Permittivity slices",
                "permittivity",
                "viridis",
                "Grey is metal, or lies off the lines.",
            ),
        ):
            if name in plan.slices:
                ends = np.nanpercentile(plan.slices[name], [OUTLIERS, 100 - OUTLIERS / 5])
                scale = Colours(Axis.over(label, ends), colours)
                views.append(
                    View(title, note, scale, [scale.paint(one) for one in self._spread(plan.slices[name])])
                )
        return views

    @property
    def depths(self) -> list[str]:
        return [
            f"{1e3 * depth:z.0f} mm" if self.plan.depth[-1] < 1 else f"{depth:z.2f} m"
            for depth in self.plan.depth
        ]

    @property
    def first_depth(self) -> int:
        """The slice to open with: that of the strongest echoes."""
        echo = self.plan.slices.get("echo")
        return 0 if echo is None else int(np.nansum(echo**2, axis=(1, 2)).argmax())

    @cached_property
    def _x(self) -> tuple[float, float]:
        x = self.plan.x
        return float(x[0] - (x[1] - x[0]) / 2), float(x[-1] + (x[1] - x[0]) / 2)

    @cached_property
    def _y(self) -> tuple[float, float]:
        return float(self.plan.y[0] - self.spacing / 2), float(self.plan.y[-1] + self.spacing / 2)

    def _spread(self, values: np.ndarray) -> np.ndarray:
        """(..., N, X) on even rows across the plan. Where a line is missing, its strip is left blank."""
        y, (low, high) = self.plan.y, self._y
        count = min(ROWS_A_LINE * round((high - low) / self.spacing), max(MOST_ROWS, len(y)))
        rows = low + (np.arange(count) + 0.5) * (high - low) / count
        place = np.interp(rows, y, np.arange(len(y)))
        below, above, nearest = (np.asarray(whole(place), int) for whole in (np.floor, np.ceil, np.round))
        share = (place - below).astype(np.float32)[:, None]
        between = values[..., below, :] * (1 - share) + values[..., above, :] * share
        joined = (y[above] - y[below] < WIDEST_GAP * self.spacing)[:, None] & ~np.isnan(between)
        near = (np.abs(rows - y[nearest]) <= WIDEST_GAP * self.spacing / 2)[:, None]
        return np.where(joined, between, np.where(near, values[..., nearest, :], np.nan))


def _dots(title: str, note: str, colours: Colours, values: np.ndarray) -> View:
    levels = np.nan_to_num(np.clip(colours.axis.share(values), 0, 1) * (LEVELS - 1)).round().astype(int)
    fills = ["#" + bytes(colour).hex() for colour in palette(colours.name)[levels].tolist()]
    return View(
        title,
        note,
        colours,
        fills=[METAL if math.isnan(v) else f for v, f in zip(values, fills, strict=True)],
    )
