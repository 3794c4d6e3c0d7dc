"""Tables as analysers, scripts and spreadsheets lay them out. Each column is used for what it means."""

import re

import numpy as np
import pytest

from qsar_hpc.errors import InputError
from qsar_hpc.instruments.read import read_recordings
from qsar_hpc.instruments.readings import Hints

F = np.linspace(1e9, 8e9, 15)
GHZ, COUNT = F / 1e9, np.arange(1, 16)
Z = 0.3 * (F / 8e9)[:, None] * np.exp(-1j * F / 4e8)[:, None] * [1, 0.2 + 1j, -0.5, 0.7j]  # (K, S)
A, B = Z[:, 0], Z[:, 1]
BAND = {"band": (1e9, 8e9)}


def ri(z):
    return z.real, z.imag


def db(z):
    return 20 * np.log10(np.abs(z)), np.angle(z, deg=True)


def rows(*columns, separator=","):
    cells = zip(*np.broadcast_arrays(*columns), strict=True)
    return "".join(separator.join(map(str, row)) + "\n" for row in cells)


def each(block):
    """The text that `block` makes of each position's number and sweep."""
    return "".join(block(number, z) for number, z in enumerate(Z.T))


def in_turn(parts, separator=","):
    return separator.join(map(str, np.column_stack(parts).ravel())) + "\n"


def read(tmp_path, content, **hints):
    (tmp_path / "scan.csv").write_text(content, encoding="utf-8")
    return read_recordings([tmp_path / "scan.csv"], Hints(**hints))


def assert_sweeps(found, sweeps):
    np.testing.assert_allclose(found.axis, F)
    np.testing.assert_allclose(found.values[:, 0].T, sweeps.reshape(15, -1))


LONG = each(lambda n, z: rows(30 * n, F, *ri(z)))
ONE_SWEEP = {
    "derived columns": "Frequency_Hz,S11_real,S11_imag,S11_magnitude,S11_dB,S11_phase_deg\n"
    + rows(F, *ri(A), abs(A), *db(A)),
    "VSWR and impedance": "Freq (MHz),VSWR,Z real (Ohm),Z imag (Ohm),S11 Re,S11 Im,Group delay (ns)\n"
    + rows(F / 1e6, 1 + GHZ, *ri(B), *ri(A), GHZ**2),
    "derived under other names": "f,S11 real,S11 imag,gain (dB),phase\n" + rows(F, *ri(A), *db(A)),
    "derived and bare": rows(F, *ri(A), abs(A), *db(A)),
    "thousands separators": "f;re;im\n" + rows([f"{f:,.0f}" for f in F], *ri(A), separator=";"),
    "columns in reverse": "Phase (deg),S11 (dB),f\n" + rows(*db(A)[::-1], F),
    "words parted by spaces": "Freq Hz Imag part Real part\n" + rows(F, A.imag, A.real, separator=" "),
    "glued words": "Frequency(Hz),Returnloss(dB),phasedeg,|Z|\n" + rows(F, -db(A)[0], db(A)[1], 50 + GHZ),
    "letters": "f,S11_i,S11_r\n" + rows(F, A.imag, A.real),
    "a format in a comment": "# Format: dB/degrees\n15\n" + rows(F, *db(A)),
    "decibels in a comment": "# magnitudes in dB\nf,mag,phase (deg)\n" + rows(F, *db(A)),
    "a counter": "Point,Freq (GHz),Real,Imag\n" + rows(COUNT, GHZ, *ri(A)),
    "a bare counter": rows(COUNT, F, *ri(A)),
    "stamps and an angle": "Time,Angle,Temp (°C),f (Hz),re,im\n"
    + rows("2024-03-01 12:00:07", 30, 20 + abs(B), F, *ri(A)),
    "seconds elapsed": "time (s),frequency (Hz),re,im\n" + rows(COUNT**1.1, F, *ri(A)),
    "LogMag": "Stimulus (Hz),S21 LogMag,S21 Phase\n" + rows(F, *db(A)),
    "Log Mag": "! Copper\nFrequency (Hz), Log Mag (dB), Phase (°)\n" + rows(F, *db(A), separator=", "),
    "LinMag and radians": "f/GHz;LinMag;Phase [rad]\n" + rows(GHZ, abs(A), np.angle(A), separator=";"),
    "bars": "Freq (Hz)\t|S11|\targ(S11) (deg)\n" + rows(F, abs(A), db(A)[1], separator="\t"),
    "phase first": "freq,ang:S11,db:S11\n" + rows(F, *db(A)[::-1]),
    "return loss": "Frequency (Hz),Return Loss (dB),Phase (deg)\n" + rows(F, -db(A)[0], db(A)[1]),
    "a negated part": "f,Re,-Im\n" + rows(F, A.real, -A.imag),
    "milli-units": "f,re (mU),im (mU)\n" + rows(F, *ri(1e3 * A)),
    "I and Q": "Frequency,I,Q\n" + rows(F, *ri(A)),
    "units in cells": "".join(
        f"{f / 1e6} MHz,{level} dB,{turn}°\n" if f < 3e9 else f"{f / 1e9} GHz,{level} dB,{turn}°\n"
        for f, level, turn in zip(F, *db(A), strict=True)
    ),
    "units in cells and spaces": rows(GHZ, "GHz", db(A)[0], "dB", db(A)[1], "deg", separator=" "),
    "a unit in a comment": "! Start 1 GHz\n! DATA Freq,S11\n! FREQ UNIT MHz\nBEGIN\n"
    + rows(F / 1e6, *ri(A))
    + "END\n",
    "Formatted Data": '"# Channel 1"\n"# Trace 1"\nFrequency, Formatted Data, Formatted Data\n'
    + rows(F, *ri(A), separator=", "),
    "a ruled heading": "#   Frequency / GHz    S1,1 [Re]    S1,1 [Im]\n#-----------\n"
    + rows(GHZ, *ri(A), separator="   "),
    "MATLAB's display": "".join(
        f"  {f}   {z.real} {'-+'[int(z.imag > 0)]} {abs(z.imag)}i\n" for f, z in zip(F, A, strict=True)
    ),
    "a mean below": "f,re,im\n" + rows(F, *ri(A)) + "Mean,0.1,0.2\n",
    "pages": "f,re,im\n" + rows(F[:8], *ri(A[:8])) + "f,re,im\n" + rows(F[8:], *ri(A[8:])),
    "triples on one line": in_turn([F, *ri(A)]),
}
FOUR_SWEEPS = {
    "one under another": "f,re,im\n" + each(lambda n, z: rows(F, *ri(z))),
    "under titles": each(lambda n, z: f"Position {n}\nf (GHz),dB,deg\n" + rows(GHZ, *db(z)) + "\n"),
    "under comments": "f (GHz),dB,deg\n" + each(lambda n, z: f"# angle = {30 * n}\n" + rows(GHZ, *db(z))),
    "up and down": "f,re,im\n" + each(lambda n, z: rows(F[:: (-1) ** n], *ri(z[:: (-1) ** n]))),
    "long": "angle,frequency,re,im\n" + LONG,
    "long and bare": LONG,
    "long, the label last": each(lambda n, z: rows(F, *ri(z), 30 * n)),
    "angles above the headings": ",0,0,30,30,60,60,90,90\nf"
    + ",re,im" * 4
    + "\n"
    + rows(F, *Z.view(float).T),
    "long with two angles": "Angle (deg),Freq,Mag,Angle (deg)\n"
    + each(lambda n, z: rows(30 * n, F, abs(z), db(z)[1])),
    "long by frequency": "f,theta,re,im\n"
    + "".join(rows(f, [0, 30, 60, 90], *ri(z)) for f, z in zip(F, Z, strict=True)),
    "long by name": "name,f,re,im\n" + each(lambda n, z: rows(f"spot {'dcba'[n]}", F, *ri(z))),
    "long and shuffled": "scan,f,re,im\n"
    + "".join(
        np.random.default_rng(0).permutation(each(lambda n, z: rows(n + 1, F, *ri(z))).splitlines(True))
    ),
    "long with a data frame's index": ",x,y,f,re,im\n"
    + each(lambda n, z: rows(15 * n + COUNT - 1, n / 10, 0.4, F, *ri(z))),
    "an axis for each": rows(*(column for z in Z.T for column in (F, *ri(z)))),
    "angles in headings": "f,"
    + each(lambda n, z: f"re {30 * n} deg,im {30 * n} deg,")
    + "\n"
    + rows(F, *Z.view(float).T),
}


@pytest.mark.parametrize("form", ONE_SWEEP | FOUR_SWEEPS)
def test_an_ordinary_table_is_read_with_no_flag_and_no_warning(tmp_path, form):
    found = read(tmp_path, (ONE_SWEEP | FOUR_SWEEPS)[form])
    assert_sweeps(found, A if form in ONE_SWEEP else Z)
    assert not found.warnings


TWO_TRACES = {
    "side by side": "# Version 1.00\n#\nfreq[Hz];re:Trc1_S11;im:Trc1_S11;re:Trc2_S21;im:Trc2_S21;\n"
    + rows(F, *ri(A), *ri(B), "", separator=";"),
    "levels, then phases": "Freq(Hz),S11(DB),S21(DB),S21(DEG),S11(DEG)\n"
    + rows(F, db(A)[0], *db(B), db(A)[1]),
    "named in a comment": "MS46122B\n!PARAMETER:,S11,S21\n"
    "PNT,FREQ1.GHZ,LOGMAG1,PHASE1.DEG,FREQ2.GHZ,LOGMAG2,PHASE2.DEG\n" + rows(COUNT, GHZ, *db(A), GHZ, *db(B)),
    "merged cells": ",S11,,S21,\nf,re,im,re,im\n" + rows(F, *ri(A), *ri(B)),
    "one name for a pair": "f,S11 (dB),phase (deg),S21 (dB),phase (deg)\n" + rows(F, *db(A), *db(B)),
    "in channels": "".join(
        f"BEGIN CH{n}_DATA\nFreq(Hz),S{n}1(REAL),S{n}1(IMAG)\n{rows(F, *ri(z))}END\n\n"
        for n, z in ((1, A), (2, B))
    ),
    "long": "parameter,f,re,im\n" + rows("S11", F, *ri(A)) + rows("S21", F, *ri(B)),
    "complex": "f,s11,s21\n" + rows(F, A, B),
}


@pytest.mark.parametrize("form", TWO_TRACES)
def test_several_traces_are_told_apart_by_name(tmp_path, form):
    for parameter in (None, "S22"):
        with pytest.raises(InputError, match=r"S11, S21.*--parameter"):
            read(tmp_path, TWO_TRACES[form], parameter=parameter)
    assert_sweeps(read(tmp_path, TWO_TRACES[form], parameter="S11"), A)
    assert_sweeps(read(tmp_path, TWO_TRACES[form], parameter="s21"), B)


ADVICE = {
    "--band": BAND,
    "--unit": {"unit": "GHz"},
    "--transpose": {"transpose": True},
    "--values": {"values": "db-deg"},
}


@pytest.mark.parametrize(
    ("content", "sweeps", "flags"),
    [
        (in_turn(db(A)), A, "--band --values"),
        (in_turn(ri(A), "\n"), A, "--band"),
        (",".join(map(str, A)), A, "--band"),
        (each(lambda n, z: rows(*db(z)) + "\n"), Z, "--band --values"),
        (each(lambda n, z: rows(30 * n, GHZ, *db(z))), Z, "--unit --values"),
        (rows(COUNT, *ri(A)).replace("1,", "1.0,", 1), A, None),
        ("f,dB,phase\n" + rows(F, db(A)[0], np.unwrap(db(A)[1], period=360)), A, "--values"),
        (
            "".join(
                f"{name},{in_turn([row])}"
                for name, row in zip(("f (GHz)", "re", "im"), (GHZ, *ri(A)), strict=True)
            ),
            A,
            "--transpose",
        ),
    ],
    ids=["one line", "one column", "complex line", "blocks", "long", "counter", "unwrapped", "named rows"],
)
def test_following_each_refusals_advice_leads_to_the_sweeps(tmp_path, content, sweeps, flags):
    hints = {}
    for flag in (flags or "").split():
        with pytest.raises(InputError, match=flag):
            read(tmp_path, content, **hints)
        hints |= ADVICE[flag]
    assert_sweeps(read(tmp_path, content, **(hints or BAND)), sweeps)


@pytest.mark.parametrize(("parts", "values"), [(ri, None), (db, "db-deg")])
@pytest.mark.parametrize(
    "row", [in_turn, lambda pair: in_turn(pair[:1]) + in_turn(pair[1:])], ids=["in turn", "a row each"]
)
def test_a_row_for_each_position_may_hold_both_parts_or_one(tmp_path, parts, values, row):
    fine = np.linspace(1e9, 8e9, 30)
    sweeps = (fine / 8e9 * np.exp(-1j * fine / 3e8))[:, None] * [1, 0.2 + 1j, -0.5, 0.7j]
    found = read(tmp_path, "".join(row(parts(z)) for z in sweeps.T), transpose=True, values=values, **BAND)
    np.testing.assert_allclose(found.values[:, 0].T, sweeps)


@pytest.mark.parametrize("values", [None, "db-deg"])
@pytest.mark.parametrize(
    ("content", "hints", "cause"),
    [
        (rows(F, db(A)[0], 0.0), {}, "second value is 0 in all 15 rows"),
        ("f,Formatted Data,Formatted Data\n" + rows(F, db(A)[0], 0.0), {}, "0 in all 15 rows"),
        ("f,dB,Phase (deg)\n" + rows(F, db(A)[0], 0.0), {}, "0 in all 15 rows"),
        (rows(F, db(A)[0]), {}, "no phase"),
        ("f,S11 LogMag\n" + rows(F, db(A)[0]), {}, "no phase"),
        ("f,dB 1,dB 2\n" + rows(F, db(A)[0], db(B)[0]), {}, "no phase"),
        ("! DATA Freq,S11,S21\n" + rows(F, db(A)[0], db(B)[0]), {"parameter": "S11"}, "no phase"),
        (in_turn([db(A)[0][1:]]), BAND, "no phase"),
        ("f,Re Z11,Im Z11\n" + rows(F, *ri(A)), {}, "'Re Z11' .* not the echo"),
    ],
    ids=range(9),
)
def test_a_table_that_holds_no_sweep_is_refused_whatever_values_says(tmp_path, content, hints, cause, values):
    with pytest.raises(InputError, match=f"{cause}.*real and imaginary"):
        read(tmp_path, content, values=values, **hints)


@pytest.mark.parametrize(
    ("content", "hints", "doubt"),
    [
        ("f (MHz),re,im\n" + rows(GHZ, *ri(A)), {"unit": "GHz"}, "--unit GHz contradicts .* MHz"),
        ("f,re,im\n" + rows(F, *db(A)), {"values": "db-deg"}, "--values db-deg contradicts .*'re'"),
        ("f,re,im,quality\n" + rows(F, *ri(A), abs(B)), {}, "'quality' .* left out"),
        ("f,Return loss,Phase (deg)\n" + rows(F, *db(A)), {}, "negative throughout"),
        ("# time as exp(-iwt)\n" + rows(F, *ri(A)), {}, "add --conjugate"),
    ],
    ids=range(5),
)
def test_what_is_overruled_or_left_out_is_reported(tmp_path, content, hints, doubt):
    found = read(tmp_path, content, **hints)
    assert_sweeps(found, A)
    assert re.search(rf"scan\.csv: .*{doubt}", *found.warnings)


@pytest.mark.parametrize(
    ("content", "hints"),
    [
        (each(lambda n, z: rows(30 * n, *ri(z))), {}),
        ("point,re,im\n" + each(lambda n, z: rows(COUNT, *ri(z))), {}),
        (each(lambda n, z: f"{30 * n},{in_turn(ri(z))}"), {"transpose": True}),
    ],
    ids=["labelled", "counted", "an angle on each row"],
)
def test_labels_part_the_sweeps_of_a_table_with_no_frequencies(tmp_path, content, hints):
    assert_sweeps(read(tmp_path, content, **hints, **BAND), Z)


def test_columns_of_different_quantities_are_doubted_and_can_be_chosen(tmp_path):
    content = "f,total re,total im,incident re,incident im\n" + rows(F, *ri(A), *ri(B))
    assert "--parameter" in read(tmp_path, content).warnings[0]
    assert_sweeps(read(tmp_path, content, parameter="incident"), B)


@pytest.mark.parametrize(
    ("order", "doubted"), [((1, 2, 3, 4), False), ((4, 3, 2, 1), True), ((1, 3, 2, 4), True)]
)
def test_columns_that_are_numbered_out_of_turn_are_doubted(tmp_path, order, doubted):
    found = read(tmp_path, "f" + "".join(f",re {n},im {n}" for n in order) + "\n" + rows(F, *Z.view(float).T))
    assert_sweeps(found, Z)
    assert any("left to right" in warning for warning in found.warnings) == doubted


def test_a_position_with_no_echo_keeps_its_place(tmp_path):
    silent = Z * [1, 0, 1, 1]
    for heading in ("", "f," + each(lambda n, z: f"re {n},im {n},") + "\n"):
        assert_sweeps(read(tmp_path, heading + rows(F, *silent.view(float).T)), silent)


@pytest.mark.parametrize(
    "content",
    [
        "Sample,Time (ns),Amplitude (mV),Amplitude (mV)\n" + rows(COUNT, GHZ, 1e3 * A.real, 1e3 * B.real),
        "t (ns),x = 0.1,x = 0.2\n" + rows(GHZ, A.real, B.real),
        "trace,x (m),time (ns),Ez\n" + rows(1, 0.1, GHZ, A.real) + rows(2, 0.2, GHZ, B.real),
    ],
    ids=["counted", "placed", "long"],
)
def test_traces_are_read_among_columns_that_count_or_label(tmp_path, content):
    found = read(tmp_path, content)
    np.testing.assert_allclose(found.axis, GHZ * 1e-9)
    np.testing.assert_allclose(found.values[:, 0].T, Z[:, :2].real)


def test_a_level_in_time_is_no_trace(tmp_path):
    with pytest.raises(InputError, match="real field"):
        read(tmp_path, "Time (ns),S11 (dB)\n" + rows(GHZ, db(A)[0]))
