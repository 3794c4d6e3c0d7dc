import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy.io import savemat

from qsar_hpc.errors import InputError
from qsar_hpc.instruments import readings
from qsar_hpc.instruments.read import in_order, read_recordings
from qsar_hpc.instruments.readings import Hints
from qsar_hpc.instruments.tables.delimited import parse_table

HERTZ = np.linspace(1e9, 8e9, 15)
SWEEPS = 0.3 * np.exp(-1j * HERTZ / 3e8)[:, None] * [1, 0.2 + 1j]  # (K, S)
DB, DEGREES = 20 * np.log10(np.abs(SWEEPS)), np.angle(SWEEPS, deg=True)


def lines(*columns, separator=","):
    return "".join(
        separator.join(f"{value:.12g}" for value in row) + "\n" for row in np.column_stack(columns)
    )


def interleaved(first, second):
    return np.stack([first, second], axis=-1).reshape(len(first), -1)


HEADING = "Frequency (GHz),Re 1,Im 1,Re 2,Im 2\n"
BODY = lines(HERTZ / 1e9, SWEEPS.view(float))
CLEAN = HEADING + BODY
ROWS = BODY.splitlines(keepends=True)


def read(tmp_path, content, name="scan.csv", **hints):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_recordings([tmp_path / name], Hints(**hints))


def assert_sweeps(found, sweeps=SWEEPS):
    np.testing.assert_allclose(found.axis, HERTZ, rtol=1e-10)
    np.testing.assert_allclose(found.values[:, 0].T, sweeps, rtol=1e-9)


FORMS = {
    "clean": CLEAN,
    "byte-order mark and CRLF": ("\ufeff" + CLEAN.replace("\n", "\r\n")),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "semicolons and decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": "f[GHz] re im re im\n" + BODY.replace(",", "  ").replace(".", ","),
    "quoted decimal commas": HEADING
    + "".join(
        '"' + row.strip().replace(",", '"|"').replace(".", ",").replace("|", ",") + '"\n' for row in ROWS
    ),
    "title and blank rows": "Rod at 20 °C,,,,\n,,,,\n".encode("cp1252")
    + CLEAN.replace("\n", "\n\n").encode(),
    "an analyser's frame": "!CSV A.01.01\nPoints,15\nBEGIN CH1_DATA\n" + CLEAN + "END\n",
    "a row of units": "Frequency,re,im,re,im\nGHz,,,,\n" + BODY,
    "padding and remarks": "".join(f",{row},looks good,\n" for row in CLEAN.splitlines()),
    "a data frame's index": "," + HEADING + "".join(f"{index},{row}" for index, row in enumerate(ROWS)),
    "falling frequencies": HEADING + "".join(ROWS[::-1]),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "hertz with no heading": lines(HERTZ, SWEEPS.view(float), separator=" "),
    "commented heading in MHz": "# f_MHz reA imA reB imB\n"
    + lines(HERTZ / 1e6, SWEEPS.view(float), separator=" "),
    "decibels and degrees": "Freq(Hz),S11(DB),S11(DEG),S11(dB),S11 (°)\n"
    + lines(HERTZ, interleaved(DB, DEGREES)),
    "blocks, frequency last": "imag,imag,real,real,freq\n" + lines(SWEEPS.imag, SWEEPS.real, HERTZ),
    "complex cells": lines(HERTZ + 0j, SWEEPS).replace("j", "i"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_as_people_save_it_gives_the_same_sweeps(tmp_path, form):
    assert_sweeps(read(tmp_path, FORMS[form]))


@pytest.mark.parametrize(
    ("content", "flag", "hints"),
    [
        (BODY, "--unit", {"unit": "GHz"}),
        (lines(SWEEPS.view(float)), "--band", {"band": (1e9, 8e9)}),
        (lines(HERTZ, interleaved(DB, DEGREES)), "--values", {"values": "db-deg"}),
        (lines(HERTZ, interleaved(np.abs(SWEEPS), np.angle(SWEEPS))), "--values", {"values": "mag-rad"}),
        (lines(np.column_stack([HERTZ, SWEEPS.view(float)]).T), "--transpose", {"transpose": True}),
    ],
    ids=["unit", "band", "decibels", "radians", "transpose"],
)
def test_what_a_table_lacks_is_asked_for_by_the_flag_that_gives_it(tmp_path, content, flag, hints):
    with pytest.raises(InputError, match=flag):
        read(tmp_path, content)
    assert_sweeps(read(tmp_path, content, **hints))


def test_the_other_time_convention_is_conjugated(tmp_path):
    assert_sweeps(read(tmp_path, CLEAN, conjugate=True), SWEEPS.conj())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (HEADING + "about " + BODY, "line 2, column 1: 'about 1'"),
        (CLEAN.replace("\n2,", "\nNaN,"), "line 4, column 1"),
        (CLEAN.replace("\n2,", "\n#DIV/0!,"), "line 4, column 1"),
        (CLEAN + "9,0.1,0.", "line 17 has no value in column 4"),
        (CLEAN.replace(ROWS[7], "overload\n"), "line 9 .* interrupts"),
        (CLEAN + "".join(ROWS[:9]), "repeats a frequency .* cut short"),
        (CLEAN + HEADING + "".join(ROWS[:9]), "table 2 .* cut short"),
        ("BEGIN CH1_DATA\n" + CLEAN, "cut short"),
        (
            "".join(f"{f:.4e},{z.real:.5e},{z.imag:.5e}\n" for f, z in zip(HERTZ, SWEEPS[:, 0], strict=True))[
                :-3
            ],
            "cut short",
        ),
        (CLEAN.replace("\n2,", "\n2 furlongs,"), "line 4, column 1"),
        (CLEAN.replace("\n2,", "\n2 ns,"), "one kind of unit"),
        (CLEAN.replace(",", ";").replace("\n2;", "\n2,000;"), "thousands"),
        (CLEAN.replace("Im 2", "Temperature"), "'Re 2' but no imaginary part"),
        (CLEAN.replace("Im 2", "Colour"), "'Colour' is no part"),
        (HEADING + "0.5,--,--,--,--\n" + BODY, "line 2, column 2"),
        (HEADING, "no rows of numbers"),
        ("# GHz S RI R 50\n1 0.1 0.2\n2 0.1 0.2\n", r"Touchstone.*\.s1p"),
    ],
    ids=lambda value: value[:30] if "\n" not in value else "",
)
def test_a_spoilt_table_is_refused_with_the_place_and_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=rf"scan\.csv: .*{cause}"):
        read(tmp_path, content)


def test_a_band_is_refused_where_it_would_make_frequencies_pass_for_echoes(tmp_path):
    with pytest.raises(InputError, match="drop --band"):
        read(tmp_path, BODY, band=(1e9, 8e9))


def test_traces_take_their_times_from_a_column_or_a_step(tmp_path):
    time = 5e-11 * np.arange(15)
    headed = read(tmp_path, "Time (ns),a,b\n" + lines(time * 1e9, SWEEPS.real))
    for found in (headed, read(tmp_path, lines(SWEEPS.real), time_step=5e-11)):
        np.testing.assert_allclose(found.axis, time)
        np.testing.assert_allclose(found.values[:, 0].T, SWEEPS.real)


def save_matlab_73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            stored = np.ascontiguousarray(np.atleast_2d(value).T)
            file[name] = stored.view([("real", float), ("imag", float)]) if np.iscomplexobj(value) else stored
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


@pytest.mark.parametrize("matrix", [SWEEPS, SWEEPS.T], ids=["columns", "rows"])
@pytest.mark.parametrize(
    ("name", "save"),
    [("a.mat", savemat), ("b.mat", save_matlab_73), ("c.npz", lambda path, named: np.savez(path, **named))],
)
def test_named_arrays_are_turned_to_fit_their_frequencies(tmp_path, name, save, matrix):
    save(path := tmp_path / name, {"freq_GHz": HERTZ / 1e9, "s11": matrix, "empty": 0.5 * matrix})
    with pytest.raises(InputError, match="--variable"):
        read_recordings([path], Hints())
    assert_sweeps(read_recordings([path], Hints(variable="s11")))

    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="cannot be read"):
        read_recordings([path], Hints(variable="s11"))


def test_a_numpy_matrix_is_read_and_one_that_lies_sideways_is_doubted(tmp_path):
    np.save(path := tmp_path / "a.npy", SWEEPS.T)
    assert "--transpose" in read_recordings([path], Hints(band=(1e9, 8e9))).warnings[0]
    assert_sweeps(read_recordings([path], Hints(band=(1e9, 8e9), transpose=True)))


def test_pickled_objects_and_arrays_past_the_limit_are_refused(tmp_path, monkeypatch):
    np.save(path := tmp_path / "a.npy", np.array([{}, {}]))
    with pytest.raises(InputError, match="plain numbers"):
        read_recordings([path], Hints())
    np.save(path, SWEEPS)
    monkeypatch.setattr(readings, "MOST_SAMPLES", 29)
    with pytest.raises(InputError, match="30 samples, and the limit is 29"):
        read_recordings([path], Hints())


@pytest.mark.parametrize(
    "names",
    [
        ["trace2.h5", "trace9.h5", "trace10.h5"],
        ["scan-2.s1p", "scan-9.s1p", "scan-10.s1p"],
        ["at_-10.s1p", "at_-7.5.s1p", "at_0.s1p", "at_2.25.s1p", "at_2.5.s1p"],
    ],
)
def test_files_follow_the_numbers_in_their_names(names):
    assert [path.name for path in in_order(sorted(names))] == names


@given(
    arrays(float, array_shapes(min_dims=2, max_dims=2, min_side=2), elements=st.floats(-1e30, 1e30)),
    st.sampled_from([(",", "."), (", ", "."), (";", "."), (";", ","), ("\t", ","), (" ", ","), ("   ", ".")]),
)
def test_any_matrix_survives_any_dialect(numbers, dialect):
    separator, mark = dialect
    text = "\n".join(
        separator.join(repr(float(value)).replace(".", mark) for value in row) for row in numbers
    )
    np.testing.assert_array_equal(parse_table(text).numbers, numbers)


PIECES = st.sampled_from(
    [*',;\t\n "#!%|()-.ej0', "\n\n", "1e999", "1e308", "nan", "dB", "ns", "1+2i", "²", "\0"]
)
SEEDS = {
    "a.csv": CLEAN,
    "b.txt": FORMS["decibels and degrees"],
    "d.csv": "angle,name,Freq (GHz),re,im\n"
    + "".join(f"{a},p{a},{f},0.{a}1,-0.{f}\n" for a in (0, 3) for f in (1, 2, 3)),
    "e.ts": "[Version] 2.0\n# Z RI\n[Number of Ports] 1\n[Reference]\n50\n"
    "[Network Data]\n1 2 3\n2 3 4\n[End]\n",
    "c.s1p": "# GHz S RI R 50\n1 0.1 0.2\n2 0.3 0.4\n",
}


@settings(max_examples=300)
@given(
    st.sampled_from(list(SEEDS)),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 60), PIECES | st.text(max_size=3)), max_size=4),
    st.sampled_from([{}, {"transpose": True}, {"band": (1e9, 2e9)}, {"unit": "ns"}, {"values": "db-deg"}]),
)
def test_any_damage_gives_finite_scans_or_a_message(tmp_path_factory, name, edits, hints):
    text = SEEDS[name]
    for place, length, piece in edits:
        start = int(place * len(text))
        text = text[:start] + piece + text[start + length :]
    try:
        found = read(tmp_path_factory.getbasetemp(), text, name, **hints)
    except InputError as error:
        assert name in str(error)
    else:
        assert found.values.shape[-1] == len(found.axis)
        assert (np.diff(found.axis) > 0).all()
