"""What a column's heading says that it holds."""

import re
from dataclasses import dataclass

from qsar_hpc.instruments.tables.units import KINDS, SIZES, unit_among, words

ANGLE = {"angle", "angles", "azimuth", "az", "theta", "phi", "θ", "φ", "rotation", "bearing"}
DISTANCE = {"range", "radius", "distance", "dist", "r", "rho"}
HEIGHT = {"z", "height", "elevation"}
COUNTER = {"index", "idx", "n", "no", "nr", "num", "number", "id", "point", "points", "pnt", "pt", "row"}
COUNTER |= {"sample", "step", "scan", "sweep", "view", "position", "pos", "trace", "unnamed", "iteration"}

_FREQUENCY = re.compile(r"f|fr[eé][qc]u?[a-z]*|fréq[a-z]*|fr")
_TIME = re.compile(r"t|times?|zeit|temps|tiempo|twt")
# The first that fits decides, so "magnitude (dB)" is in decibels.
_PARTS = {
    "re": {"re", "real", "realteil", "inphase"},
    "im": {"im", "imag", "imaginary", "imaginärteil", "quadrature"},
    "db": {*SIZES["db"], "logmag", "logm", "mlog", "log", "loss", "rl", "attenuation"},
    "mag": {"mag", "magnitude", "abs", "amp", "ampl", "amplitude", "linmag", "linm", "mlin", "modulus"},
    "phase": {"phase", "phas", "pha", "ph", "uphase", "ang", "angle", "arg", "argument"},
}
_LOSS = {"loss", "rl", "attenuation"}
# Quantities that are computed from an echo, or logged beside it, and are not the echo.
_DERIVED = {"vswr", "swr", "delay", "gd", "impedance", "admittance", "resistance", "reactance", "ohm", "ohms"}
_DERIVED |= {"ω", "siemens", "conductance", "susceptance", "envelope", "squared", "intensity", "std", "stdev"}
_DERIVED |= {"uncertainty", "error", "temperature", "temp", "humidity", "timestamp", "date", "wavelength"}
_FILLER = {"part", "lin", "linear", "unwrapped", "wrapped", "return", "insertion", "lag", "of", "in", "the"}
_FILLER |= {"formatted", "data", "value", "values"}
_KNOWN = {word for known in _PARTS.values() for word in known} | _FILLER

_PARAMETER = re.compile(
    r"(?:(?<![A-Za-z])[Ss]|(?<=[a-z])S|(?<=DB|RE|IM)S)[_(\[]?([1-9])[,_ ]{0,2}([1-9])(?!\d)"
)
_GLUED = re.compile(r"(?i)return|insertion|(?<!in)(?<!u)phase")  # as in "returnloss" and "phasedeg"
_OTHER_TRACE = re.compile(r"(?<![A-Za-z])(?:(?:E[xyz]|H[xy])(?![a-z])|[ABab]\d/[ABab]\d|(?:Trc|Tr|Mem) ?\d+)")


@dataclass(frozen=True)
class Heading:
    """A column's meaning, as far as its heading tells.

    role: "frequency", "time", "place", "counter", "derived", "echo", or "" if it does not say.
    part: of an echo: "re", "im", "db", "mag", "deg", "rad", "phase" in no stated unit, or "".
    scale: what turns its numbers into that part, with the sign.
    trace: the quantity, such as "S21" or "Ez", or "".
    tag: what else it says, which the two parts of one sweep share.
    """

    text: str
    role: str = ""
    part: str = ""
    scale: float = 1.0
    trace: str = ""
    tag: str = ""


def read_headings(names: tuple[str, ...]) -> list[Heading]:
    """The meaning of each, where it rests on the others: "I" beside "R" or "Q", and "Hz" beside "Hy"."""
    letters = [_PARAMETER.sub("", name).strip(" _.0123456789").upper() for name in names]
    held = set(letters)
    parts = (
        {"I": "re", "Q": "im"} if held >= {"I", "Q"} else {"R": "re", "I": "im"} if held >= {"R", "I"} else {}
    )
    headings = []
    for name, letter in zip(names, letters, strict=True):
        heading = read_heading(name)
        if letter in parts:
            heading = Heading(name, "echo", parts[letter], trace=heading.trace)
        elif name == "Hz" and "Hy" in names:
            heading = Heading(name, "echo", trace=name)
        headings.append(heading)
    return headings


def phrases(line: str) -> list[str]:
    """The headings on a line where spaces part both them and their words: each starts with a new meaning."""
    found: list[str] = []
    for word in line.split():
        new, last = read_heading(word), read_heading(found[-1] if found else "")
        unit = set(words(word)) <= KINDS.keys()
        starts = (new.trace and last.trace) or (new.part and last.part and words(found[-1])[-1:] != ["log"])
        if not found or (new.role and not unit and (starts or {new.role, last.role} - {"echo", ""})):
            found.append(word)
        else:
            found[-1] += f" {word}"
    return found


def read_heading(text: str) -> Heading:
    """The meaning of `text`. Only the column itself can tell whether a bare "angle" is a place or a phase."""
    trace = next(iter(parameters(text) or _OTHER_TRACE.findall(text)), "")
    rest = _GLUED.sub(r" \g<0> ", _PARAMETER.sub(" ", text))
    found = words(rest)
    present = set(found)
    part = next((part for part, known in _PARTS.items() if known & present), "")
    part = part or ("mag" if text.count("|") == 2 else "")
    angle = unit_among(words(re.sub(r"(?<![A-Za-z\d])\d+ ?(deg|°)(?=.*rad)", "", rest)), "deg")
    tag = " ".join(
        [word for word in found if word not in _KNOWN and word not in KINDS] + re.findall(r"-?\d+", rest)
    )

    if _is_derived(text, present, part):
        return Heading(text, "derived")
    if not (part or trace) and (role := _axis_or_label(found, numbered=bool(re.search(r"\d", rest)))):
        return Heading(text, role)
    scale = -1.0 if re.match(r"\s*-\s*[^\W\d]", text) or present & (_LOSS | {"lag"}) else 1.0
    if part == "phase" or (angle and not part):
        part = "phase" if not angle else "deg" if SIZES["deg"][angle] == 1 else "rad"
        scale *= 1e-3 if angle == "mrad" else 1
    elif part != "db" and (unit := unit_among([word for word in found if len(word) > 1], "u")):
        scale *= SIZES["u"][unit]
    elif part and "%" in text:
        scale /= 100
    return Heading(text, "echo" if part or trace else "", part, scale, trace, tag)


def parameters(text: str) -> list[str]:
    """The S-parameters that `text` names, in order, each spelt as "S21"."""
    return [f"S{heard}{sent}" for heard, sent in _PARAMETER.findall(text)]


def is_loss(heading: Heading) -> bool:
    """Whether it is a return loss or the like, which is the level in decibels with its sign changed."""
    return bool(_LOSS.intersection(words(heading.text)))


def could_be_place(heading: Heading) -> bool:
    """Whether a heading that was read as a phase could as well be the antenna's angle."""
    found = set(words(heading.text))
    others = _PARTS["phase"] - ANGLE - {"ang"}
    return heading.part in ("phase", "deg", "rad") and not (
        heading.trace or found & others or re.search(r"\d", heading.text)
    )


def _is_derived(text: str, present: set[str], part: str) -> bool:
    return bool(
        present & _DERIVED
        or re.search(
            r"\^2|²|\*\*2|°\s?[CF]\b|\|[ZY]\||(?<![A-Za-z])[ZY][_(]?(?:[1-9],?[1-9]|in)(?![\da-z])", text
        )
        or (part in ("re", "im") and present & {"z", "y"} and not present & {"e", "h"})
        or (part != "db" and present & {"power", "w", "mw"} and len(present) > 1)
        or present == {"power"}
    )


def _axis_or_label(found: list[str], numbered: bool) -> str:
    first = next((word for word in found if word not in KINDS), "")
    unit_kinds = {KINDS[word] for word in found if word in KINDS}
    # "Echo at 3 GHz" and "E(t)" are no axes.
    if _FREQUENCY.fullmatch(first) or ("hz" in unit_kinds and not numbered) or "frequency" in found:
        return "frequency"
    if (
        _TIME.fullmatch(first)
        or "time" in found
        or (found and unit_kinds == {"s"} and first in ("", "x") and not numbered)
    ):
        return "time"
    if first == "stimulus":
        return "time" if "s" in unit_kinds else "frequency"
    if not numbered and set(found) & (ANGLE | DISTANCE | HEIGHT | {"x", "y", "tx", "rx", "receiver"}):
        return "place"
    if first in COUNTER and (not numbered or first == "unnamed"):
        return "counter"
    return ""
