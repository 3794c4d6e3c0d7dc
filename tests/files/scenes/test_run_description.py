import contextlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from qsar_hpc.errors import InputError
from qsar_hpc.files.inputs import load_experiment
from qsar_hpc.radar.drive import Chirp
from qsar_hpc.radar.noise import Noise

EXAMPLES = sorted((Path(__file__).parents[3] / "run").glob("*.toml"))
RADAR = """\
# Größe in m
[pulse]
centre_frequency = 3e9
[region]
radius = 0.2
[track]
shape = "circle"
radius = 1.0
count = 4
"""
ROD = RADAR + '[[body]]\nshape = "disk"\ncentre = [-0.05, 0.0]\nradius = 0.04\npermittivity = 2.5\n'


def load(directory, content):
    path = directory / "run.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_experiment(path)


@pytest.mark.parametrize("name", [*EXAMPLES, "thin-reflectors", "tank", "buried"])
def test_every_example_has_something_to_find(name):
    assert np.nanmax(load_experiment(name)[0].truth().permittivity) >= 2


def test_the_optional_tables_are_read(tmp_path):
    experiment, inversion = load(
        tmp_path,
        ROD + '[echo]\nkind = "chirp"\nstart = 1e9\nstop = 5e9\nduration = 1e-8\n'
        "[noise]\nsnr = 20\nseed = 3\n[array]\nbeam_radius = 0.1\n[inversion]\niterations = 3\n",
    )
    assert (experiment.signal, experiment.noise) == (Chirp(1e9, 5e9, 1e-8), Noise(20, 3))
    assert experiment.antenna.positions.shape == (4, 15, 2)
    assert inversion == {"iterations": 3}


@pytest.mark.parametrize(("motion", "second"), [("fixed", [0, 2]), ("turn", [-2, 0]), ("shift", [-1, 3])])
def test_receivers_stay_or_move_with_the_antenna(tmp_path, motion, second):
    experiment, _ = load(
        tmp_path, ROD + f'[receivers]\nshape = "points"\npoints = [[0, 2]]\nmotion = "{motion}"'
    )
    assert experiment.receivers[:2, 0] == pytest.approx(np.array([[0, 2], second]))


@pytest.mark.parametrize(
    "saved",
    [
        ROD.encode("utf-8-sig"),
        ROD.encode("utf-16"),
        ROD.encode("cp1252"),
        ROD.replace("\n", "\r\n"),
        ROD.replace("\n", "\r"),
        ROD.replace('"disk"', "“Disk”").replace("-0.05", "−0.05").replace(" = ", "\xa0= "),
        ROD.replace("[[body]]", "[body]").replace("count = 4", "count = 4.0"),
    ],
)
def test_a_description_means_the_same_however_it_was_saved(tmp_path, saved):
    assert np.array_equal(*(load(tmp_path, text)[0].truth().permittivity for text in (saved, ROD)))


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("permittivity", "permitivity", r"body\]\] 1 has no key 'permitivity'; did you mean permittivity"),
        ("centre_frequency", "center_frequency", "did you mean centre_frequency"),
        ("centre_frequency", "frequency", "did you mean centre_frequency"),
        ("[track]", "[Track]", "did you mean track"),
        ('shape = "disk"', 'shap = "disk"', "'shap'; did you mean shape"),
        ('"disk"', '"disc"', "did you mean disk"),
        ('"disk"', "disk", "line 11.*in quotes"),
        ("3e9", "3 GHz", "line 3.*8 GHz is 8e9"),
        ("3e9", '"3 GHz"', "centre_frequency is '3 GHz'; it must be a positive number, in hertz"),
        ("3e9", "3", "metres and hertz"),
        ("0.04", "0,04", "line 13.*with a point"),
        ("0.04", ".04", "a digit on each side"),
        ("0.04", "40", r"body\]\] 1 reaches"),
        ("0.04", "nan", "positive number"),
        ("[-0.05, 0.0]", "[-0,05, 0,0]", "line 12"),
        ("radius = 1.0", "radius = 0.1", "inside the region"),
        ("count = 4", "count = 1000000000", "from 1 to 3600"),
        ("count = 4", "", "lacks count"),
        ("permittivity = 2.5", "conductivity = -1", "from 0 to"),
        ("2.5", "2.2e-11", "relative"),
        ("2.5", "[" * 5000, "not valid TOML"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_named_with_its_fix(tmp_path, right, wrong, message):
    with pytest.raises(InputError, match=f"run.toml: .*{message}"):
        load(tmp_path, ROD.replace(right, wrong))


def corners(directory, keys):
    scene = load(directory, f'{RADAR}[[body]]\nshape = "map"\nsize = [0.2, 0.1]\n{keys}')[0].scene
    return scene.sample(np.array([-0.09, 0.09]), np.array([-0.04, 0.04]))


def test_a_numpy_map_has_its_first_row_at_the_bottom(tmp_path):
    maps = np.array([[[1, 2], [3, 4]], [[0, 0], [0.5, 0]]])
    np.save(tmp_path / "map.npy", maps)
    assert np.array_equal(corners(tmp_path, 'file = "map.npy"'), maps)


@pytest.mark.parametrize("mode", ["L", "RGB", "P", "I;16", "clear"])
def test_a_picture_stands_upright_with_black_as_the_material(tmp_path, mode):
    grey = np.array([[0, 255], [255, 51]], np.uint8)
    if mode == "I;16":
        picture = Image.fromarray(grey.astype(np.uint16) * 257)
    elif mode == "clear":
        picture = Image.fromarray(np.dstack([0 * grey, 255 - grey]))
    else:
        picture = Image.fromarray(grey).convert(mode)
    picture.save(tmp_path / "map.png")
    permittivity, _ = corners(tmp_path, 'file = "map.png"\npermittivity = 3')
    assert permittivity == pytest.approx(np.array([[1, 2.6], [3, 1]]))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([[0.0, 2]], "Free space has permittivity 1"),
        ([[np.nan]], "NaN"),
        ([2.0], "shape"),
        ([[None]], "numpy.save"),
    ],
)
def test_a_bad_map_is_refused_by_name(tmp_path, values, message):
    np.save(tmp_path / "map.npy", np.array(values))
    with pytest.raises(InputError, match=f"map.npy: .*{message}"):
        corners(tmp_path, 'file = "map.npy"')


VALUES = st.sampled_from(
    ["0", "-1", "1e-300", "1e-15", "1e15", "1e300", "inf", "nan", "true", '""', '"map"', '"points"',
     "[]", "[1]", "{}", "[0, 0]", "[[0, 0]]", '["a", 1]', "1979-05-27",
     "0x" + "f" * 5000, "3", "0.05"]
)  # fmt: skip


@settings(max_examples=300)
@given(
    st.sampled_from(EXAMPLES),
    st.lists(st.tuples(st.integers(0, 99), VALUES | st.text(max_size=5)), max_size=2),
)
def test_any_value_in_any_place_loads_or_is_refused(tmp_path_factory, example, changes):
    lines = [line for line in example.read_text().splitlines() if line[:1] not in "#"]
    for place, value in changes:
        key = lines[place % len(lines)].split("=")[0]
        lines[place % len(lines)] = f"{key.strip('[] ')} = {value}"
    try:
        experiment, _ = load(tmp_path_factory.getbasetemp(), "\n".join(lines))
    except InputError as error:
        assert "run.toml: " in str(error) and len(str(error)) < 600
    else:
        axis = np.linspace(-1, 1, 8) * experiment.region.radius
        assert np.isfinite(experiment.scene.rasterise(axis, axis)).all()


@settings(max_examples=100)
@given(st.sampled_from(["npy", "png"]), st.integers(0, 160), st.binary(max_size=3), st.booleans())
def test_a_damaged_map_loads_or_is_refused(tmp_path_factory, suffix, place, damage, cut):
    directory = tmp_path_factory.getbasetemp()
    np.save(directory / "map.npy", np.full((2, 3), 2.0))
    Image.new("L", (3, 2)).save(directory / "map.png")
    path = directory / f"map.{suffix}"
    content = path.read_bytes()
    place %= len(content)
    path.write_bytes(content[:place] + damage + (b"" if cut else content[place + len(damage) :]))
    with contextlib.suppress(InputError):
        keys = f'file = "map.{suffix}"\n' + ("permittivity = 2" if suffix == "png" else "")
        assert corners(directory, keys)[0].min() >= 0.5
