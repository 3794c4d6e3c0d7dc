import struct
import zlib

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from qsar_hpc.errors import InputError
from qsar_hpc.instruments.geometry import Geometry
from qsar_hpc.instruments.read import read_recordings
from qsar_hpc.instruments.readings import Hints

F = np.linspace(1e9, 8e9, 15)
Z = np.exp(-1j * F / 3e8)[:, None] * [1, 0.2 + 1j, -0.5]
X, Y = np.array([0.1, 0.2, 0.4]), np.array([0.5, 0.6, 0.5])
DATA = {"fp": Z, "freq": F, "x": X, "y": Y, "z": 0 * X, "note": "a rod", "count": 3}


def assert_sweeps(path, **hints):
    found = read_recordings([path], Hints(**hints))
    np.testing.assert_allclose(found.axis, F)
    np.testing.assert_allclose(found.values[:, 0].T, Z)
    return found


def records(**fields):
    return np.array(list(zip(*fields.values(), strict=True)), [(name, object) for name in fields])


def cell(items):
    return np.fromiter(items, object)


@pytest.mark.parametrize("variable", [None, "data.fp", "fp", "data"])
def test_a_structure_gives_its_echoes_frequencies_and_track(tmp_path, variable):
    savemat(path := tmp_path / "a.mat", {"data": DATA}, do_compression=True)
    found = Geometry().place(assert_sweeps(path, variable=variable), (0, 0))
    np.testing.assert_allclose(found.sources, np.column_stack([X, Y]))


@pytest.mark.parametrize(
    ("variables", "hints"),
    [
        ({"run": {"rod": {"s": Z, "f": F}, "empty": {"s": 0 * Z, "f": 2 * F}}}, {"variable": "run.rod.s"}),
        ({"scan": records(freq=[F] * 3, s11=Z.T, angle=[0, 30, 60])}, {}),
        ({"sweeps": cell(Z.T), "freq": F}, {}),
        ({"S_re": Z.real, "S_im": Z.imag, "f": F}, {}),
        ({"S_re": Z.real, "S_im": Z.imag, "other": Z, "f": F}, {"variable": "S_re"}),
        ({"S11": 2 * Z, "S21": Z, "f": F}, {"parameter": "S21"}),
        ({"data": {"s": Z, "freq": F / 1e6, "freq_unit": "MHz"}}, {}),
    ],
    ids=["nested", "array of structures", "cell", "parts", "one part named", "parameters", "unit as text"],
)
def test_echoes_are_found_however_the_workspace_holds_them(tmp_path, variables, hints):
    savemat(path := tmp_path / "a.mat", variables)
    assert_sweeps(path, **hints)


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


@pytest.mark.parametrize("kind", [b"string", b"datetime", b"table"])
def test_an_object_beside_the_echoes_is_passed_over(tmp_path, kind):
    """MATLAB saves these as opaque variables (class 17), which have names where others have a shape."""
    savemat(path := tmp_path / "a.mat", {"s": Z, "f": F})
    handle = element(6, struct.pack("<II", 13, 0)) + element(5, struct.pack("<ii", 6, 1)) + element(1, b"")
    handle += element(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1))
    names = b"".join(element(1, name) for name in (b"when", b"MCOS", kind))
    opaque = zlib.compress(element(14, element(6, struct.pack("<II", 17, 0)) + names + element(14, handle)))
    content = path.read_bytes()
    path.write_bytes(content[:128] + struct.pack("<II", 15, len(opaque)) + opaque + content[128:])
    assert_sweeps(path)


def test_version_73_structures_and_arrays_of_them_are_read(tmp_path):
    with h5py.File(path := tmp_path / "a.mat", "w", userblock_size=512) as file:

        def put(name, values):
            stored = np.ascontiguousarray(np.atleast_2d(values).T)
            file[name] = (
                stored.view([("real", float), ("imag", float)]) if np.iscomplexobj(values) else stored
            )
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
            return file[name].ref

        put("data/raw/fp", Z), put("data/freq", F)
        file["scan/s"] = np.array([[put(f"#refs#/{n}", z)] for n, z in enumerate(Z.T)], h5py.ref_dtype)
        for name in ("data", "data/raw", "scan"):
            file[name].attrs["MATLAB_class"] = np.bytes_("struct")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    with pytest.raises(InputError, match=r"data\.raw\.fp .* scan\.s .*--variable"):
        read_recordings([path], Hints())
    for variable in ("data.raw.fp", "scan.s"):
        assert_sweeps(path, variable=variable)


def test_a_type_code_that_crashes_scipy_is_refused(tmp_path):
    savemat(path := tmp_path / "a.mat", {"s": Z, "f": F})
    content = bytearray(path.read_bytes())
    content[content.index(struct.pack("<II", 9, 8 * Z.size)) + 1] = 0xF0
    path.write_bytes(content)
    with pytest.raises(InputError, match=r"a\.mat: .*(damaged|cannot be read)"):
        read_recordings([path], Hints())


def test_positions_come_from_vectors_in_a_matlab_file(tmp_path):
    savemat(tmp_path / "a.mat", {"s": Z, "f": F})
    savemat(tmp_path / "where.mat", {"track": {"y_mm": 1e3 * Y, "x_mm": 1e3 * X}})
    found = Geometry(positions=tmp_path / "where.mat").place(assert_sweeps(tmp_path / "a.mat"), (0, 0))
    np.testing.assert_allclose(found.sources, np.column_stack([X, Y]))
