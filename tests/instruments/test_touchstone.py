import itertools

import numpy as np
import pytest
from skrf import network

from qsar_hpc.errors import InputError
from qsar_hpc.instruments.read import read_recordings
from qsar_hpc.instruments.readings import Hints

GHZ = np.array([1.0, 2.0, 3.0])


def matrices(ports):
    return 0.2 * np.random.default_rng(ports).normal(size=(3, ports, ports, 2)).view(complex)[..., 0]


def data(entries, frequency=GHZ, wrap=8):
    """(K, n) entries as real and imaginary parts, four pairs to a line."""
    lines = []
    for f, row in zip(frequency, np.ascontiguousarray(entries).reshape(3, -1).view(float), strict=True):
        lines += [
            f"{f} " * (at == 0) + " ".join(map(str, row[at : at + wrap])) for at in range(0, len(row), wrap)
        ]
    return "\n".join(lines) + "\n"


def version_2(entries, ports, keywords="", options="# GHz S RI R 50"):
    return (
        f"[Version] 2.0\n{options}\n[Number of Ports] {ports}\n[Number of Frequencies] 3\n{keywords}\n"
        f"[Network Data]\n{data(entries)}[End]\n"
    )


def read(tmp_path, content, name="a.ts", **hints):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_recordings([tmp_path / name], Hints(**hints))


def assert_matrices(tmp_path, content, exact, name="a.ts"):
    for heard, sent in np.ndindex(exact.shape[1:]):
        found = read(tmp_path, content, name, parameter=f"S{heard + 1}{sent + 1}")
        np.testing.assert_allclose(found.axis, 1e9 * GHZ)
        np.testing.assert_allclose(found.values[0, 0], exact[:, heard, sent])


S, ONE = matrices(2), matrices(1)


@pytest.mark.parametrize("ports", [1, 2, 3])
def test_version_1_lists_rows_except_with_two_ports(tmp_path, ports):
    exact = matrices(ports)
    content = "# GHz S RI R 50\n" + data(exact.mT if ports == 2 else exact, wrap=6 if ports == 3 else 8)
    noise = "! noise\n1 0.7 0.6 70 0.4\n2 2.7 0.5 -30 0.4\n" * (ports == 2)
    assert_matrices(tmp_path, content + noise, exact, f"A.S{ports}P")


@pytest.mark.parametrize("order", ["21_12", "12_21"])
@pytest.mark.parametrize("shape", ["Full", "Lower", "Upper"])
@pytest.mark.parametrize("ports", [2, 3])
def test_every_matrix_format_and_order_gives_every_entry(tmp_path, ports, shape, order):
    exact = matrices(ports)
    if shape == "Full":
        entries = exact.mT if (ports, order) == (2, "21_12") else exact
    else:
        exact = exact + exact.mT
        kept = [(i, j) for i, j in np.ndindex(ports, ports) if (j <= i if shape == "Lower" else j >= i)]
        entries = np.column_stack([exact[:, i, j] for i, j in kept])
    keywords = f"[Two-Port Data Order] {order}\n" * (ports == 2) + f"[Matrix Format] {shape}"
    assert_matrices(tmp_path, version_2(entries, ports, keywords), exact)


def test_the_option_lines_fields_come_in_any_order_or_not_at_all(tmp_path):
    for fields in itertools.permutations(["MHz", "s", "RI", "R 75"]):
        assert_matrices(tmp_path, f"# {' '.join(fields)}\n" + data(ONE, 1e3 * GHZ), ONE, "a.s1p")
    polar = np.abs(ONE) + 1j * np.angle(ONE, deg=True)
    assert_matrices(tmp_path, "#\n" + data(polar), ONE, "a.s1p")
    decibels = data(20 * np.log10(polar.real) + 1j * polar.imag).replace(".", ",").replace(" ", "\t")
    assert_matrices(tmp_path, ("! 20 °C\n# db\n" + decibels).encode("utf-16"), ONE, "a.s1p")


def test_information_and_noise_are_passed_over_under_any_name(tmp_path):
    keywords = "[Two-Port Data Order] 12_21\n[Begin Information]\n[Maker] us\n1 2 3\n[End Information]"
    content = version_2(S, 2, keywords).replace("[End]", "[Noise Data]\n4 1 0.5 70 20\n[End]")
    assert_matrices(tmp_path, content, S, "a.txt")


@pytest.mark.parametrize("kind", "zyhg")
def test_other_parameters_become_those_that_scikit_rf_makes_them_from(tmp_path, kind):
    make = getattr(network, f"s2{kind}")
    normalised = make(S, np.ones((3, 2)))
    assert_matrices(tmp_path, f"# {kind} RI R 75\n" + data(normalised.mT), S, "a.s2p")
    keywords = "[Two-Port Data Order] 12_21\n[Reference] 50\n75"
    assert_matrices(tmp_path, version_2(make(S, np.tile([50.0, 75], (3, 1))), 2, keywords, f"# {kind} RI"), S)


def test_a_version_2_file_cut_anywhere_in_its_data_is_refused(tmp_path):
    content = version_2(ONE, 1)
    for end in range(content.index("[Network"), content.index("[End]")):
        with pytest.raises(InputError):
            read(tmp_path, content[:end])


def test_a_comment_names_the_trace_of_a_one_port_file(tmp_path):
    content = "# GHZ S RI R 50\n! freq[GHz] re:S21 im:S21\n" + data(ONE)
    for parameter in (None, "S21"):
        found = read(tmp_path, content, "a.s1p", parameter=parameter)
        np.testing.assert_allclose(found.values.ravel(), ONE.ravel())
        assert "S21" in found.form
    with pytest.raises(InputError, match="holds S21"):
        read(tmp_path, content, "a.s1p", parameter="S11")


@pytest.mark.parametrize(
    ("name", "content", "parameter", "cause"),
    [
        ("a.s2p", "# RI\n" + data(S), None, "--parameter S11"),
        ("a.s2p", "# RI\n" + data(S), "S31", "names none"),
        ("a.s2p", "# RI\n" + data(S * [[1], [0]]), "S12", "not measured"),
        ("a.s2p", "# RI\n" + data(ONE), "S11", "number of ports"),
        ("a.s1p", "# RI\n" + data(S), None, "number of ports"),
        ("a.s2p", "# RI\n" + data(S)[:-30], "S21", "whole"),
        ("a.s1p", "# RI\n" + 2 * data(ONE), None, "do not rise at line 5"),
        ("a.s1p", "# GHz S XY\n" + data(ONE), None, "'xy'"),
        ("a.s1p", "# DB\n" + data(ONE.real + 0j), None, "no phase"),
        ("a.ts", version_2(S, 2, "[Mixed-Mode Order] D1,2 C1,2"), "S11", "mixed-mode"),
    ],
    ids=range(10),
)
def test_a_file_that_cannot_give_the_sweep_is_refused_with_the_cause(
    tmp_path, name, content, parameter, cause
):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content, name, parameter=parameter)
