"""The flags of `convert` for ground-penetrating radar (GPR)."""

import argparse

from qsar_hpc.instruments.ground.line import MODES
from qsar_hpc.radar.advice import PATHS
from qsar_hpc.radar.survey import ANTENNA_KINDS


def add_ground_flags(parser: argparse.ArgumentParser) -> None:
    """Give `parser` the flags. docs/gpr-files.md describes them."""
    add = parser.add_argument_group(
        "a GPR line (a radar's own file, SEG-Y, gprMax, a table or sweeps), over any header"
    ).add_argument
    add("--depth", metavar="D", help="how far down to map, m")
    add("--offset", metavar="D", help="from sender to receiver, m; in a sounding, the first trace's")
    add("--height", metavar="H", help="of the antennas over the ground, m")
    add("--trace-spacing", metavar="DX", help="from one trace to the next, m")
    add("--time-window", metavar="T", help="the length of a trace, s")
    add("--channel", metavar="N", help="the channel, or gprMax's receiver, from 1")
    add("--traces", metavar="N", help="read only the first N traces, as of a file that is cut short")
    add("--stretch", nargs=2, metavar=("X0", "X1"), help="keep only this part of the line, m")
    add("--mode", metavar="|".join(MODES), help="whether the offset is fixed or grows")

    add(
        "--antenna",
        metavar="|".join(ANTENNA_KINDS),
        help="a 2-D model's line source, or a real or 3-D antenna",
    )
    add("--line-name", metavar="NAME", help="the line to take from a .gpz project")
    add("--line-spacing", metavar="DY", help="between parallel lines, m; each gets a survey in --out DIR/")
    add("--cross-line", metavar="Y", help="where the line, or the first one, lies among parallel ones, m")

    add = parser.add_argument_group("a GPR line, over any estimate").add_argument
    add("--ground-permittivity", metavar="EPS", help="of the ground, relative")
    add("--ground-error", metavar="EPS", help="one standard deviation of --ground-permittivity")
    add("--sounding", metavar="FILE", help="take the ground's permittivity from this wide-angle sounding")
    add("--plate", metavar="FILE", help="a shot over a metal plate, from the same --height")
    add(
        "--known-depth",
        nargs="+",
        metavar=("D", "X"),
        help="a core: the rebar or interface nearest that depth lies D m down, at X or on average",
    )
    add("--ground-conductivity", metavar="SIGMA", help="of the ground, S/m")
    add(
        "--time-zero", metavar="T", help="from the first sample until the pulse's middle leaves the sender, s"
    )
    add(
        "--time-gain",
        nargs="+",
        metavar="DB",
        help="that the radar applied, at even steps in time; 0 for none",
    )
    add("--gain", metavar="G", help="multiply the calibrated echoes by G; a negative one flips their sign")
    add("--clip-level", metavar="V", help="samples of this size or more were clipped, in the file's units")
    add("--direct-wave", metavar="|".join(PATHS), help="whether it runs along the ground or within a case")
    add("--keep-drift", action="store_true", help="do not align or level the traces by their direct waves")
