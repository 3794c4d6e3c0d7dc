import codecs
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qsar_hpc.errors import InputError
from qsar_hpc.files.text import read_text

TEXT = "angle = 5 # °\n\nε = 2\n"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_every_unicode_form_gives_the_same_text(tmp_path, encoding, mark, ending):
    (path := tmp_path / "a.txt").write_bytes((mark + TEXT.replace("\n", ending)).encode(encoding))
    assert read_text(path) == TEXT


def test_a_code_page_is_refused_by_line_unless_only_ascii_matters(tmp_path):
    (path := tmp_path / "a.txt").write_bytes("one\n5°".encode("cp1252"))
    with pytest.raises(InputError, match=r"a\.txt: line 2 is not UTF-8"):
        read_text(path)
    assert read_text(path, any_code_page=True) == "one\n5°"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"x" * 101, "limit"),
        (b"\x89PNG\0\0\0", "not a text file"),
        (codecs.BOM_UTF16_LE + b"a\0b", "cut short"),
    ],
)
def test_what_is_not_text_is_refused_with_the_cause(tmp_path, content, cause):
    (path := tmp_path / "a.txt").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(path, limit=100)


def test_a_missing_file_a_directory_and_a_pipe_are_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, cause in (("none", "no such file"), (".", "directory"), ("pipe", "not an ordinary file")):
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name)


@given(st.sampled_from([b"", codecs.BOM_UTF8, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_LE]), st.binary())
def test_any_bytes_give_plain_lines_or_a_message(tmp_path_factory, mark, content):
    (path := tmp_path_factory.getbasetemp() / "fuzz.txt").write_bytes(mark + content)
    try:
        assert not {"\r", "\0"} & set(read_text(path))
    except InputError as error:
        assert str(error).startswith(str(path))
