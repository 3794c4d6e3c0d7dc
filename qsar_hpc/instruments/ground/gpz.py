"""Sensors & Software's project file, the GPZ: a zip archive with a DT1 and an HD for each line."""

import shutil
import tempfile
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from qsar_hpc.errors import InputError
from qsar_hpc.instruments.ground.dt1 import read_dt1
from qsar_hpc.instruments.ground.header import LARGEST_HEADER
from qsar_hpc.instruments.ground.line import GroundOptions, Line
from qsar_hpc.instruments.read import natural_order

LARGEST_LINE = 2_000_000_000  # bytes, unpacked
_EXPORT = "export its lines from EKKO_Project as DT1 and HD files"


def is_gpz(path: Path, opening: bytes) -> bool:
    """Whether `path` is a zip archive that holds a DT1."""
    try:
        return opening.startswith(b"PK") and bool(line_names(path))
    except InputError:
        return False


def line_names(path: Path) -> list[str]:
    """The archive's lines in the order of their numbers, each as its folder and name with no suffix."""
    with _open(path) as archive:
        members = [name for name in _members(archive) if name.lower().endswith(".dt1")]
    return sorted((name[:-4] for name in members), key=lambda name: natural_order(Path(name)))


def read_gpz(path: Path, options: GroundOptions) -> Line:
    """The line that --line-name picks, or the only one."""
    name = _choose(line_names(path), options.line_name)
    with _open(path) as archive, tempfile.TemporaryDirectory() as scratch:
        members = {key.lower(): member for key, member in _members(archive).items()}
        for suffix, limit in ((".hd", LARGEST_HEADER), (".dt1", LARGEST_LINE)):
            if (member := members.get(name.lower() + suffix)) is None:
                raise InputError(f"holds no {name}{suffix}; {_EXPORT}")
            if member.flag_bits & 1:
                raise InputError(f"is encrypted, as some versions write it; {_EXPORT}")
            if member.file_size > limit:
                raise InputError(f"its {name}{suffix} is past the limit of {limit / 1e6:g} MB; {_EXPORT}")
            unpacked = Path(scratch, PurePosixPath(name + suffix).name)
            try:
                with archive.open(member) as source, unpacked.open("wb") as target:
                    shutil.copyfileobj(source, target)
            except (zipfile.BadZipFile, zlib.error, NotImplementedError, EOFError, OSError) as error:
                raise InputError(f"its {name}{suffix} cannot be unpacked ({error}); {_EXPORT}") from error
        try:
            line = read_dt1(unpacked, options)
        except InputError as error:
            raise InputError(f"{name}: {error}".replace(f"{unpacked}: ", "")) from error
    line.form = f"{name} in a GPZ project: {line.form}"
    return line


def _open(path: Path) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(path)
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError) as error:
        raise InputError(f"is no whole zip archive; copy it again, or {_EXPORT}") from error


def _members(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    """Without the shadows that macOS adds."""
    named = {member.filename.replace("\\", "/"): member for member in archive.infolist()}
    return {name: member for name, member in named.items() if not PurePosixPath(name).name.startswith("._")}


def _choose(names: list[str], wanted: str | None) -> str:
    if not names:
        raise InputError(f"holds no DT1 line; {_EXPORT}")
    tail = f"/{wanted}".lower().removesuffix(".dt1")
    matching = [name for name in names if wanted is None or f"/{name.lower()}".endswith(tail)]
    if len(matching) == 1:
        return matching[0]
    listed = ", ".join(names[:8]) + ", ..." * (len(names) > 8)
    raise InputError(
        f"holds the lines {listed}; choose one with --line-name {names[0]}, or convert all with --out DIR/"
    )
