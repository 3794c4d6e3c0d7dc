"""Make a survey from other tools' and instruments' files.

Reads gprMax output, Touchstone sweeps, tables of sweeps or traces (CSV, text, NumPy, MATLAB) and the
Institut Fresnel's files, and ground radars' lines.
Whatever a file lacks is asked for by its flag.
"""

import argparse
import os
import sys
from collections.abc import Sequence

from qsar_hpc.console.command import new_parser, run_command
from qsar_hpc.console.convert_flags import add_flags
from qsar_hpc.console.convert_summary import summary
from qsar_hpc.errors import InputError
from qsar_hpc.files.atomic import write_atomically
from qsar_hpc.files.survey import save_survey
from qsar_hpc.instruments.conversion import Conversion, convert
from qsar_hpc.instruments.ground.conversion import convert_ground, is_ground
from qsar_hpc.instruments.ground.read import READERS
from qsar_hpc.instruments.request import request_from
from qsar_hpc.parallel.world import World

EXAMPLE = "qsar convert scan*.s1p --background empty.s1p --circle 0.5 0 --radius 0.1 --out survey.h5"


def main(argv: Sequence[str] | None = None) -> int:
    parser = new_parser("convert", __doc__, EXAMPLE)
    add_flags(parser)
    return run_command(parser, _work, argv)


def _work(arguments: argparse.Namespace, world: World) -> None:
    world.on_root(lambda: _convert(arguments))


def _convert(arguments: argparse.Namespace) -> None:
    request, out = request_from(vars(arguments)), arguments.out
    if os.path.isdir(out) or out.suffix.lower() in (".png", *READERS):
        raise InputError(f"--out {out} must name the survey file, such as survey.h5")
    for path in (
        *request.files,
        *request.background,
        *request.reference,
        request.current,
        arguments.positions,
        arguments.sounding,
        arguments.plate,
    ):
        if path and os.path.realpath(path) == os.path.realpath(out):
            raise InputError(f"--out {out} is one of the files to read; choose another name")
    conversion = convert_ground(request) if is_ground(request) else convert(request)
    save_survey(conversion.survey, out)
    print(summary(request, conversion) if isinstance(conversion, Conversion) else conversion.summary)

    from qsar_hpc.figures.bscan import bscan_picture
    from qsar_hpc.figures.survey import survey_picture

    draw = bscan_picture if is_ground(request) else survey_picture
    write_atomically(picture := out.with_suffix(".png"), draw(conversion.survey))
    print(f"{'written':13}{out} and {picture}")
    for warning in conversion.warnings:
        print(f"warning: {warning}", file=sys.stderr)


if __name__ == "__main__":
    sys.exit(main())
