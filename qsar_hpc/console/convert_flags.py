"""The flags of `convert`. Their values are checked in instruments/request.py, as a Python caller's are."""

import argparse
from pathlib import Path
from typing import Any

from qsar_hpc.console.ground_flags import add_ground_flags
from qsar_hpc.instruments.tables.pairs import PAIRS
from qsar_hpc.instruments.tables.units import UNITS


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Give `parser` the flags. docs/convert.md describes them."""
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        metavar="FILE",
        help="the scans of the target, taken in the order of their numbers",
    )
    add(
        "--out",
        required=True,
        metavar="SURVEY.h5",
        help="the survey, with a picture beside it; or DIR/, for a survey of each GPR line",
    )
    _files(add, "--background", "the scan without the target: one, or one for each position")
    _numbers(add, "--centre", "X Y", "of the region to image, m (with --circle or --arc, 0 0 by default)")
    add("--radius", metavar="R", help="of the region to image, m")
    add("--frequency", metavar="F", help="the central frequency, Hz (default: mid-band)")
    _numbers(add, "--keep-band", "LOW HIGH", "drop the frequencies outside these, Hz")

    group = parser.add_argument_group("positions, in m and in degrees anticlockwise from +x")
    add = group.add_mutually_exclusive_group().add_argument
    _numbers(add, "--circle", "RANGE START", "even steps all round the centre, the first not repeated")
    _numbers(add, "--arc", "RANGE START STOP", "even steps about the centre, both ends included")
    _numbers(add, "--line", "X0 Y0 X1 Y1", "even steps along a line, both ends included")
    add(
        "--positions", type=Path, metavar="FILE", help="a table of x and y, or angle and range, for each scan"
    )
    add = group.add_argument
    add("--clockwise", action="store_true", help="the --circle runs clockwise, as seen from the target")
    _numbers(add, "--receiver-offset", "DX DY", "from the source to a separate receiver", action="append")
    add(
        "--drop",
        nargs="+",
        metavar="N",
        help="leave out these scans or ports, from 1; the rest stay in place",
    )
    add("--skip-neighbours", metavar="N", help="of an array: leave out the sender and N ports on either side")

    group = parser.add_argument_group("what the files do not say")
    add = group.add_argument
    add("--values", metavar="|".join(PAIRS), help="what each pair of columns holds")
    add("--transpose", action="store_true", help="the table has a row, not a column, for each position")
    add("--variable", metavar="NAME", help="the array of echoes in a MATLAB or .npz file, such as data.fp")
    add("--parameter", metavar="Sij", help="the sweep to take from a file that holds several")
    add("--conjugate", action="store_true", help="the sweeps have time as exp(-iwt), not exp(+jwt)")
    add = group.add_mutually_exclusive_group().add_argument
    add("--unit", metavar="|".join(UNITS), help="of the column of frequencies or times")
    _numbers(add, "--band", "START STOP", "first and last frequency, Hz, where there is no such column")
    add("--time-step", metavar="DT", help="of traces, s, where there is no such column")
    add = group.add_mutually_exclusive_group().add_argument
    add("--current", type=Path, metavar="FILE", help="the current sent: a table, or a gprMax 4 single trace")
    add("--ricker", metavar="F", help="the current was gprMax's Ricker pulse of 1 A at F Hz")

    group = parser.add_argument_group("calibration")
    add = group.add_mutually_exclusive_group().add_argument
    _files(add, "--reference", "scans of a known cylinder at the centre: one, or one for each position")
    add("--incident", action="store_true", help="find the gain from --background at a separate receiver")
    add("--delay", metavar="T", help="remove only a known cable delay, s, out and back")
    group.add_argument(
        "--cylinder",
        nargs=2,
        metavar=("RADIUS", "PERMITTIVITY"),
        help="of --reference: m, and a number or 'metal'",
    )
    add_ground_flags(parser)


def _numbers(add: Any, flag: str, names: str, text: str, **options: Any) -> None:
    add(flag, nargs=len(names.split()), metavar=tuple(names.split()), help=text, **options)


def _files(add: Any, flag: str, text: str) -> None:
    add(flag, nargs="+", action="extend", metavar="FILE", help=text)
