"""Make a survey from other tools' and instruments' files.

Reads gprMax output, Touchstone sweeps, tables of sweeps or traces (CSV, text, NumPy, MATLAB) and the
Institut Fresnel's files, the lines of ground-penetrating radars (GPR), and airborne phase history
(Gotcha's MATLAB files, and CPHD).
Whatever a file lacks is asked for by its flag.
"""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from qsar_hpc.console.command import new_parser, run_command
from qsar_hpc.console.convert_flags import add_flags
from qsar_hpc.console.convert_lines import convert_lines
from qsar_hpc.console.convert_summary import summary
from qsar_hpc.errors import InputError
from qsar_hpc.files.atomic import write_atomically
from qsar_hpc.files.survey import save_survey
from qsar_hpc.instruments.airborne.conversion import convert_airborne, is_airborne
from qsar_hpc.instruments.conversion import Conversion, convert
from qsar_hpc.instruments.ground.conversion import GroundConversion, convert_ground, is_ground
from qsar_hpc.instruments.ground.read import SUFFIXES
from qsar_hpc.instruments.request import Request, request_from
from qsar_hpc.parallel.world import World

EXAMPLE = "qsar convert scan*.s1p --background empty.s1p --circle 0.5 0 --radius 0.1 --out survey.h5"


def main(argv: Sequence[str] | None = None) -> int:
    parser = new_parser("convert", __doc__, EXAMPLE)
    add_flags(parser)
    return run_command(parser, _work, argv)


def _work(arguments: argparse.Namespace, world: World) -> None:
    request, out = world.on_root(lambda: request_from(vars(arguments))), Path(arguments.out)
    if world.on_root(lambda: _many_lines(request, arguments.out)):
        convert_lines(request, out, world)
    else:
        world.on_root(lambda: _convert(request, out))


def _many_lines(request: Request, out: str) -> bool:
    """Whether --out is a folder, to hold a survey of each GPR line."""
    folder = out.endswith(os.sep) or os.path.isdir(out)
    if request.line_spacing and not folder and (Path(out).suffix == ".h5" or os.path.exists(out)):
        raise InputError(f"--line-spacing makes a survey of each line, so --out {out} must be a folder")
    return bool(request.line_spacing) or (folder and is_ground(request))


def _convert(request: Request, out: Path) -> None:
    if os.path.isdir(out) or out.suffix.lower() in (".png", *SUFFIXES):
        raise InputError(f"--out {out} must name the survey file, such as survey.h5")
    for path in (
        *request.files,
        *request.background,
        *request.reference,
        request.current,
        request.geometry.positions,
        request.ground.sounding,
        request.ground.plate,
    ):
        if path and os.path.realpath(path) == os.path.realpath(out):
            raise InputError(f"--out {out} is one of the files to read; choose another name")
    converter = (
        convert_airborne if is_airborne(request) else convert_ground if is_ground(request) else convert
    )
    conversion = converter(request)
    save_survey(conversion.survey, out)
    print(summary(request, conversion) if isinstance(conversion, Conversion) else conversion.summary)

    from qsar_hpc.figures.bscan import bscan_picture
    from qsar_hpc.figures.survey import survey_picture

    drawn = (
        bscan_picture(conversion.bscan)
        if isinstance(conversion, GroundConversion)
        else survey_picture(conversion.survey)
    )
    write_atomically(picture := out.with_suffix(".png"), drawn)
    print(f"{'written':13}{out} and {picture}")
    for warning in conversion.warnings:
        print(f"warning: {warning}", file=sys.stderr)


if __name__ == "__main__":
    sys.exit(main())
