"""The text header that goes with a file of bare traces: finding it, and reading its fields."""

import re
from pathlib import Path

from qsar_hpc.errors import InputError
from qsar_hpc.files.text import looks_like_text, read_text, require_file

LARGEST_HEADER = 1_000_000  # bytes
METRES = {"m": 1.0, "metre": 1.0, "meter": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "feet": 0.3048}
METRES |= {"foot": 0.3048, "in": 0.0254, "inch": 0.0254, "inche": 0.0254}


def is_text(path: Path) -> bool:
    """Whether the file starts as text, in any encoding."""
    with path.open("rb") as file:
        return looks_like_text(file.read(4096))


def has_fields(opening: bytes, separator: str, *names: str) -> bool:
    """Whether a file's `opening` bytes have a line for each of `names`."""
    text = opening.replace(b"\0", b"").decode("latin-1").replace("\r", "\n")
    return all(re.search(rf"(?im)^[^A-Z0-9#!%/\n]*{name} *{separator}", text) for name in names)


def beside(path: Path, suffix: str) -> list[Path]:
    """The files of the same name with `suffix`, in any case; those in this one's case, if there are any."""
    name = (path.stem + suffix).lower()
    found = sorted(other for other in path.parent.iterdir() if other.name.lower() == name)
    return [other for other in found if other.stem == path.stem] or found


def pair(path: Path, header: str, *data: str) -> tuple[Path, Path]:
    """The header and the traces that `path` is one of. Its partner ends in `header`, or in one of `data`."""
    suffix = path.suffix.lower()
    if suffix == header or (suffix not in data and is_text(path)):
        return path, _partner(path, data)
    return _partner(path, (header,)), path


def _partner(path: Path, suffixes: tuple[str, ...]) -> Path:
    for suffix in suffixes:
        if len(found := beside(path, suffix)) > 1:
            raise InputError(f"could go with {found[0].name} or {found[1].name}; move one of them away")
        if found:
            require_file(found[0])
            return found[0]
    names = " or ".join(path.stem + (s.upper() if path.suffix.isupper() else s) for s in suffixes)
    raise InputError(f"its partner {names} is missing; the radar wrote both, so copy it beside this one")


class Header:
    """Lines of NAME, `separator`, VALUE. Names are compared without regard to case or spacing."""

    def __init__(self, path: Path, separator: str) -> None:
        self.name = path.name
        self.lines = read_text(path, limit=LARGEST_HEADER, any_code_page=True).split("\n")
        self._fields: dict[str, list[str]] = {}
        for line in self.lines:
            name, found, value = line.lstrip("\ufeff").partition(separator)
            if found:
                self._fields.setdefault(" ".join(name.upper().split()), []).append(value.strip())

    @property
    def names(self) -> list[str]:
        return list(self._fields)

    def text(self, name: str) -> str:
        """The field's value; empty if there is none."""
        values = list(dict.fromkeys(self._fields.get(name, [""])))
        if len(values) > 1:
            raise InputError(
                f"{self.name} gives {name} as both {values[0]!r:.40} and {values[1]!r:.40}; keep one"
            )
        return values[0]

    def number(self, name: str) -> float | None:
        """The field as a number, with a decimal point or comma; None if there is none."""
        if not (value := self.text(name)):
            return None
        if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", value):
            raise InputError(f"{self.name}: the comma in {name} {value} could mean two things; use a point")
        plain = value.replace(",", ".").replace("−", "-")
        if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", plain) or abs(float(plain)) > 1e12:
            raise InputError(f"{self.name}: {name} is {value!r:.40}, which is not a plain number; correct it")
        return float(plain)

    def required(self, name: str) -> float:
        """The field as a number."""
        if (value := self.number(name)) is None:
            raise InputError(f"{self.name} has no {name}; it is damaged, or not this radar's header")
        return value

    def length_unit(self, name: str) -> float | None:
        """In metres, the unit that the field names; None if there is none."""
        if not (unit := self.text(name).lower()):
            return None
        if unit.removesuffix("s") not in METRES or unit == "ms":
            raise InputError(f"{self.name}: {name} is {unit!r:.40}; it must be m, cm, mm, ft or in")
        return METRES[unit.removesuffix("s")]
