"""The units that files state, and the words of a heading."""

import math
import re


def _spelt(scale: float, names: str) -> dict[str, float]:
    return dict.fromkeys(names.split(), scale)


def _metres(scale: float, symbol: str, prefix: str) -> dict[str, float]:
    return dict.fromkeys([symbol, *(prefix + end for end in ("metre", "metres", "meter", "meters"))], scale)


FREQUENCY_UNITS = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}
UNITS = FREQUENCY_UNITS | TIME_UNITS  # as --unit spells them

# Each spelling, in lower case, with its size in the unit that names its kind.
SIZES = {
    "hz": _spelt(1, "hz hertz")
    | _spelt(1e3, "khz kilohertz")
    | _spelt(1e6, "mhz megahertz")
    | _spelt(1e9, "ghz gigahertz")
    | _spelt(1e12, "thz terahertz"),
    "s": _spelt(1, "s sec secs second seconds")
    | _spelt(1e-3, "ms msec millisecond milliseconds")
    | _spelt(1e-6, "us usec microsecond microseconds")
    | _spelt(1e-9, "ns nsec nanosecond nanoseconds")
    | _spelt(1e-12, "ps psec picosecond picoseconds"),
    "m": _metres(1, "m", "")
    | _metres(1e3, "km", "kilo")
    | _metres(0.1, "dm", "deci")
    | _metres(1e-2, "cm", "centi")
    | _metres(1e-3, "mm", "milli")
    | _metres(1e-6, "um", "micro")
    | _spelt(1e-6, "micron microns")
    | _spelt(0.0254, "in inch inches")
    | _spelt(0.3048, "ft foot feet")
    | _spelt(0.9144, "yd yard yards"),
    "deg": _spelt(1, "deg degs degree degrees °")
    | _spelt(180 / math.pi, "rad rads radian radians")
    | _spelt(0.18 / math.pi, "mrad"),
    "db": _spelt(1, "db dbm decibel decibels"),
    # An analyser's "U" is a plain ratio.
    "u": _spelt(1, "u v a volt volts amps ampere amperes")
    | _spelt(1e3, "kv ka")
    | _spelt(1e-3, "mu mv ma millivolts milliamps")
    | _spelt(1e-6, "uu uv ua"),
}
KINDS = {spelling: kind for kind, sizes in SIZES.items() for spelling in sizes}


def words(heading: str) -> list[str]:
    """The words of a heading in lower case: "reS11", "Freq(GHz)" and "f_Hz" have two each."""
    heading = re.sub(r"[µμ]", "u", heading).replace("º", "°")
    heading = re.sub(r"″|(?<=[(\[])(\"+|'')", " inch ", heading)
    heading = re.sub(r"′|(?<=[(\[])'(?=[)\]])", " foot ", heading)
    heading = re.sub(
        r"(?i:[kmgt]?hz|dbm?(?!ag)|db)|(?<![A-Za-z])[muk][VAU](?![A-Za-z])",
        lambda unit: f" {unit[0].lower()} ",
        heading,
    )
    return re.findall(r"[^\W\d_]+|°", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())


def unit_among(found: list[str], kind: str) -> str | None:
    """The last of the words `found` that is a unit of `kind`. In "x in mm", the "in" is no inch."""
    return next((word for word in reversed(found) if word in SIZES[kind]), None)


def stated_units(comments: str, kind: str, subject: str) -> set[str]:
    """The units of `kind` that lines about `subject` (a pattern) give the table: "frequency in GHz".

    A line that gives a quantity, such as "start frequency: 1 GHz", says nothing of the table's unit.
    """
    units = set()
    for clause in re.split(r"[\n;,]|\.\s", comments):
        if re.search(rf"(?i){subject}|unit", clause) and not re.search(r"(?<![A-Za-z\d])\d", clause):
            found = words(clause)
            units |= {word for word in found[:-1] if word != "in"} | set(found[-1:])
    return units & SIZES[kind].keys()
