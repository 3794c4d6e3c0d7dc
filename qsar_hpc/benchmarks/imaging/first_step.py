"""The first step beside the SAR image, as whole commands, against the scene's width."""

import io
import shutil
import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from qsar_hpc.benchmarks.imaging.wide_scene import PULSE, WideScene
from qsar_hpc.benchmarks.options import Options, ratios, spread
from qsar_hpc.benchmarks.processes import require_alone, run
from qsar_hpc.files.atomic import write_atomically
from qsar_hpc.files.result import load_result
from qsar_hpc.files.survey import save_survey
from qsar_hpc.files.tables import Row, Tables

WIDTHS, TOY_WIDTH = (25, 50, 100, 200), 6  # in central wavelengths
METHODS = {"sar": "SAR image", "rom": "first step, ROM"}
SHOWN, CLOSE_UP, DECIBELS = 400, 5.0, 40  # pixels of a whole image; half a close-up's width; the scale


def first_step(options: Options) -> Tables:
    """On each --survey, or else on scenes of rods, of which the widest is drawn as wide.png."""
    require_alone(options, "first_step")
    with TemporaryDirectory() as name:
        scratch = Path(name)
        if options.surveys:
            return {
                "By survey": [
                    {"survey": Path(one).name} | _timed(one, scratch, options) for one in options.surveys
                ]
            }
        scenes = [WideScene.random(width / 2) for width in ([TOY_WIDTH] if options.quick else WIDTHS)]
        rows: list[Row] = []
        for index, scene in enumerate(scenes):
            options.announce(f"{2 * scene.radius:g} wavelengths across")
            save_survey(survey := scene.survey(), path := scratch / "survey.h5")
            rows.append({"wavelengths across": round(2 * scene.radius), "slow times": survey.slow_times})
            rows[-1] |= _timed(str(path), scratch / str(index), options)
        # Only now, since a command's peak memory counts that of the process which started it.
        for index, (scene, row) in enumerate(zip(scenes, rows, strict=True)):
            result = load_result(scratch / str(index) / "rom" / "result.h5")
            assert result.reflectivity is not None and result.permittivity is not None
            axis, images = result.x / PULSE.wavelength, (result.reflectivity, result.permittivity - 1)
            row |= {
                f"on target, {name}": scene.on_target(one, axis)
                for name, one in zip(("SAR", "step"), images, strict=True)
            }
    write_atomically(options.out / "wide.png", _picture(scenes[-1], axis, images))
    return {"By width": rows}


def _timed(survey: str, scratch: Path, options: Options) -> Row:
    """Each leaves its last result in a folder of `scratch` with the method's name."""

    def of(method: str) -> tuple[float, int]:
        shutil.rmtree(scratch / method, ignore_errors=True)
        flags = "--method", method, "--backend", options.backend, "--out", str(scratch / method)
        done = run([sys.executable, "-m", "qsar_hpc.image", survey, *flags])
        return done.cpu, done.peak

    sar, step = np.transpose(
        [[of(method) for method in METHODS] for _ in range(options.repeats)], (1, 2, 0)
    ).tolist()
    return {
        "CPU seconds, SAR": median(sar[0]),
        "CPU seconds, step": median(step[0]),
        **spread("ratio", ratios(step[0], sar[0])),
        "GB, SAR": median(sar[1]) / 1e9,
        "GB, step": median(step[1]) / 1e9,
    }


def _picture(scene: WideScene, axis: np.ndarray, images: tuple[np.ndarray, ...]) -> bytes:
    """Each image whole, by the brightest pixel of each block, over a close-up of one pair of fences."""
    figure = Figure(figsize=(9.5, 8.6), layout="constrained")
    panels, block = figure.subplots(2, 2), -(-len(axis) // SHOWN)
    starts, middle = np.arange(0, len(axis), block), scene.groups[0]
    columns, rows = (slice(*np.searchsorted(axis, (at - CLOSE_UP, at + CLOSE_UP))) for at in middle)
    for (whole, close), title, image in zip(panels.T, METHODS.values(), images, strict=True):
        size = np.abs(image) / np.abs(image).max()
        brightest = np.maximum.reduceat(np.maximum.reduceat(size, starts), starts, axis=1)
        for axes, values, x, y in (
            (whole, brightest, axis, axis),
            (close, size[rows, columns], axis[columns], axis[rows]),
        ):
            decibels = 20 * np.log10(values.clip(1e-9))
            shown = axes.imshow(
                decibels, "magma", vmin=-DECIBELS, vmax=0, origin="lower", extent=(x[0], x[-1], y[0], y[-1])
            )
        whole.add_patch(Rectangle(middle - CLOSE_UP, 2 * CLOSE_UP, 2 * CLOSE_UP, fill=False, color="white"))
        whole.set_title(title)
        close.set_xlabel("x (wavelengths)")
    for axes in panels[:, 0]:
        axes.set_ylabel("y (wavelengths)")
    figure.colorbar(shown, ax=panels, label="dB from the brightest point", shrink=0.6)
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=100)
    return buffer.getvalue()
