"""The one place where a file's bytes become text."""

import codecs
import os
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
        if "\0" in text:
            raise InputError("is not a text file: it holds zero bytes. Check the name, or save it as text")
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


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
        if encoding != "utf-8":
            raise InputError(
                f"starts as {encoding.upper()} text, but is cut short, damaged or not text; save it as UTF-8"
            ) from error
        if any_code_page or b"\0" in content:
            return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"line {line} is not UTF-8 (byte 0x{content[error.start]:02x}); save the file as UTF-8"
        ) from error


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
