"""The one place where a file's bytes become text."""

import codecs
import os
import re
from pathlib import Path

from qsar_hpc.errors import InputError, naming

LARGEST_TEXT = 100_000_000  # bytes
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_UNKNOWN_KIND = "a binary file of an unknown kind; export it as text, or a radar's line as SEG-Y"
_BINARY_KINDS = {
    b"\x1f\x8b": "a gzip archive; unpack it",
    b"PK\x03\x04": "a workbook or a zip archive; save the sheet as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "a workbook or another Office file; save the sheet as CSV",
    b"\x89PNG": "a picture; check the name",
    b"\xff\xd8\xff": "a picture; check the name",
}


def read_text(path: str | os.PathLike[str], *, limit: int = LARGEST_TEXT, any_code_page: bool = False) -> str:
    """The text of a UTF-8, UTF-16 or UTF-32 file of at most `limit` bytes, with "\\n" for every line end.

    A code page cannot be told from its bytes, so it is refused, unless `any_code_page` says that only
    the ASCII matters, as in a table of numbers.
    """
    with naming(path):
        require_file(path, limit)
        try:
            content = Path(path).read_bytes()
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror or error})") from error
        text = _decode(content, any_code_page).lstrip("\ufeff").removesuffix("\x1a")  # DOS's end of file
        if _is_binary(text):
            raise InputError(_not_text(content))
        if "\0" in text:
            line = text.count("\n", 0, text.index("\0")) + 1
            raise InputError(f"line {line} holds zero bytes, so it is damaged or not text; copy it again")
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def looks_like_text(opening: bytes) -> bool:
    """Whether a file that starts with these bytes is text, in any encoding."""
    return not _is_binary(opening.decode(_encoding(opening), errors="replace"))


def require_file(path: str | os.PathLike[str], limit: float = float("inf")) -> None:
    """Refuse what is not a readable, ordinary file of at most `limit` bytes. A pipe would hang its reader."""
    with naming(path):
        if os.path.isdir(path):
            raise InputError("is a directory, not a file")
        if not os.path.isfile(path):
            raise InputError("is not an ordinary file" if os.path.exists(path) else "no such file")
        if not os.access(path, os.R_OK):
            raise InputError("cannot be read: permission denied")
        if (size := os.path.getsize(path)) > limit:
            raise InputError(
                f"is {size / 1e6:.4g} MB, and the limit for this kind of file is {limit / 1e6:.4g} MB; "
                "check the name, or thin it out"
            )


def _decode(content: bytes, any_code_page: bool) -> str:
    encoding = _encoding(content)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        if _is_binary(content[:4096].decode(encoding, errors="replace")):
            raise InputError(_not_text(content)) from error
        if encoding != "utf-8":
            raise InputError(
                f"starts as {encoding.upper()} text, but is cut short or damaged; save it as UTF-8"
            ) from error
        if any_code_page or b"\0" in content:
            return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"line {line} is not UTF-8 (byte 0x{content[error.start]:02x}); save the file as UTF-8"
        ) from error


def _is_binary(text: str) -> bool:
    """Text has next to no control characters, and any that we read has its share of ASCII."""
    start = text[:4096]
    controls = len(re.findall(r"[\x00-\x08\x0e-\x19\x1c-\x1f]", start))
    return controls > 0.02 * len(start) or len(re.findall(r"[\t-~]", start)) < 0.1 * len(start)


def _not_text(content: bytes) -> str:
    kinds = (kind for start, kind in _BINARY_KINDS.items() if content.startswith(start))
    return f"is not a text file, but {next(kinds, _UNKNOWN_KIND)}"


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # With no mark, wide encodings show in where the zero bytes of an opening ASCII letter fall.
    return {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }.get(tuple(byte == 0 for byte in content[:4]), "utf-8")  # type: ignore[arg-type]
