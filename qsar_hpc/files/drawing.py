"""A plan as DXF, in metres, with z up from the surface."""

import io
import math
import re

import contourpy
import ezdxf
import numpy as np
from ezdxf.enums import TextEntityAlignment
from ezdxf.filemanagement import new
from ezdxf.layouts.layout import Modelspace

from qsar_hpc.results.plan import Plan

COLOURS = {"LINES": 8, "REBAR": 1, "PICKS": 1, "COVER_MM": 7, "AMPLITUDE_DB": 5}  # AutoCAD's numbers
CONTOURS = 8  # of a layer's thickness, at the most
# CAD programs read these as codes for formatting, fields and other characters.
CODES = re.compile(r"[\x00-\x1f^\\\ud800-\udfff]|%(?=[%<])")


def plan_as_dxf(plan: Plan) -> bytes:
    """The lines, the rebar at the depth of its top, each pick's figures, and contours of thickness."""
    drawing = new("R2010", units=ezdxf.units.M)
    for name, colour in COLOURS.items():
        drawing.layers.add(name, color=colour)
    space, height = drawing.modelspace(), float(min(np.diff(plan.y).min(), plan.lines[0].wavelength) / 6)
    for line in plan.lines:
        space.add_line((line.x[0], line.y), (line.x[-1], line.y), dxfattribs={"layer": "LINES"})
        label = space.add_text(CODES.sub("_", line.name), height=height, dxfattribs={"layer": "LINES"})
        label.set_placement((plan.x[0] - height, line.y), align=TextEntityAlignment.MIDDLE_RIGHT)
    for bar in plan.bars:
        points = [(pick.x, pick.y, -pick.cover) for pick in bar]
        if len(bar) > 1:
            space.add_polyline3d(points, dxfattribs={"layer": "REBAR"})
        for pick, point in zip(bar, points, strict=True):
            space.add_point(point, dxfattribs={"layer": "PICKS"})
            x, amplitude = pick.x + height / 2, pick.amplitude - plan.strongest
            _write(space, "COVER_MM", f"{1e3 * pick.cover:.0f}", (x, pick.y + height / 3), height)
            if not math.isnan(amplitude):
                _write(space, "AMPLITUDE_DB", f"{amplitude:z.1f}", (x, pick.y - 4 * height / 3), height)
    for number, thickness in enumerate(1e3 * plan.thickness, 1):
        layer = drawing.layers.add(f"THICKNESS_{number}_MM", color=2 + number).dxf.name
        contours = contourpy.contour_generator(plan.x, plan.y, thickness, line_type="Separate")
        for level in _levels(thickness):
            for curve in map(np.asarray, contours.lines(level)):
                space.add_lwpolyline(curve.tolist(), dxfattribs={"layer": layer})
                _write(space, layer, f"{level:g}", tuple(curve[len(curve) // 2]), height)
    size = 1.2 * max(np.ptp(plan.y), np.ptp(plan.x) / 1.5)
    drawing.set_modelspace_vport(size, (plan.x.mean(), plan.y[[0, -1]].mean()))
    drawing.write(text := io.StringIO())
    return drawing.encode(text.getvalue())


def _write(space: Modelspace, layer: str, text: str, place: tuple[float, ...], height: float) -> None:
    space.add_text(text, height=height, dxfattribs={"layer": layer, "insert": place})


def _levels(values: np.ndarray) -> list[float]:
    """Round ones, a millimetre apart or more."""
    if np.isnan(values).all():
        return []
    low, high = np.nanmin(values), np.nanmax(values)
    steps = (step * 10**power for power in range(8) for step in (1, 2, 5))
    step = next(step for step in steps if high - low <= CONTOURS * step)
    return [step * whole for whole in range(math.ceil(low / step), math.floor(high / step) + 1)]
