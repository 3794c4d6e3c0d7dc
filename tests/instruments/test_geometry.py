import numpy as np
import pytest

from qsar_hpc.errors import InputError
from qsar_hpc.instruments.geometry import Geometry
from qsar_hpc.instruments.readings import Readings

SCANS = Readings(
    "", np.array([1e9, 2e9]), np.ones((4, 1, 2), complex), origins=("s1.s1p", "s2.s1p", "s3.s1p", "s10.s1p")
)
CENTRE = (1.0, 0.0)
TRACK = [[1, 0.5], [1.5, 0], [1, -0.5], [0.5, 0]]


def placed(tmp_path, text):
    (tmp_path / "where.csv").write_text(text)
    return Geometry(positions=tmp_path / "where.csv").place(SCANS, CENTRE)


@pytest.mark.parametrize(
    "geometry", [Geometry(circle=(0.5, 90), clockwise=True), Geometry(arc=(0.5, 90, -180))]
)
def test_tracks_go_about_the_centre_in_the_stated_sense(geometry):
    np.testing.assert_allclose(geometry.place(SCANS, CENTRE).sources, TRACK, atol=1e-15)


@pytest.mark.parametrize(
    "text",
    [
        "1 0.5\n1.5 0\n1 -0.5\n0.5 0\n",
        "scan;y (mm);x (mm);z (mm)\n1;500;1000;7\n2;0;1500;7\n3;-500;1000;7\n4;0;500;7\n",
        "1 0.5 0.2\n1.5 0 0.2\n1 -0.5 0.2\n0.5 0 0.2\n",
        "1,1,0.5\n2,1.5,0\n3,1,-0.5\n4,0.5,0\n",
        "1,1,0.5,3\n2,1.5,0,3\n3,1,-0.5,3\n4,0.5,0,3\n",
        "north 1 0.5\neast 1.5 0\nsouth 1 -0.5\nwest 0.5 0\n",
        "name,x,y\npos 1,1,0.5\npos 2,1.5,0\npos 3,1,-0.5\npos 4,0.5,0\n",
        "file,x,y\nempty.s1p,0,0\ns10.s1p,0.5,0\ns1.s1p,1,0.5\ns2.s1p,1.5,0\ns3.s1p,1,-0.5\n",
        "No.,x,y\n4,0.5,0\n1,1,0.5\n2,1.5,0\n3,1,-0.5\n",
        "x,y,z\n1,9,0.5\n1.5,9,0\n1,9,-0.5\n0.5,9,0\n",
        "x,y\n1 m,50 cm\n1500 mm,0\n1m,-50cm\n0.5 m,0 m\n",
        "All lengths in mm\n1000 500\n1500 0\n1000 -500\n500 0\n",
        "x,y\ncm,cm\n100,50\n150,0\n100,-50\n50,0\n",
        "1,1.5,1,0.5\n0.5,0,-0.5,0\n",
        "angle (deg clockwise),range\n-90,0.5\n0,0.5\n90,0.5\n180,0.5\n",
        "angle (deg),range (cm)\n90,50\n0,50\n-90,50\n180,50\n",
    ],
)
def test_every_table_of_positions_gives_the_same_track(tmp_path, text):
    np.testing.assert_allclose(placed(tmp_path, text).sources, TRACK, atol=1e-15)


@pytest.mark.parametrize(
    ("heading", "metres"),
    [
        ("{} (inches)", 0.0254),
        ("{} (in)", 0.0254),
        ("{}_in", 0.0254),
        ('{} (")', 0.0254),
        ("{} [ft]", 0.3048),
        ("{} in millimetres", 1e-3),
        ("{}/µm", 1e-6),
        ("Antenna {} position (centimeters)", 1e-2),
        ("{}Pos_mm", 1e-3),
    ],
)
def test_a_length_is_read_in_the_unit_of_its_heading(tmp_path, heading, metres):
    rows = "".join(f"{x / metres},{y / metres}\n" for x, y in TRACK)
    found = placed(tmp_path, f"{heading.format('x')},{heading.format('y')}\n{rows}")
    np.testing.assert_allclose(found.sources, TRACK)


def test_further_columns_place_the_receiver(tmp_path):
    found = placed(tmp_path, "tx_x,tx_y,rx_x,rx_y\n" + "".join(f"{x},{y},{x},{y + 2}\n" for x, y in TRACK))
    np.testing.assert_allclose(found.receivers[:, 0], np.add(TRACK, [0, 2]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 2\n" * 3, "3 rows, but there are 4"),
        ("5 2 3\n4 1 7\n" * 2, "x and y"),
        ("x,y,z\n" + "5,2,3\n4,1,7\n" * 2, "z varies"),
        ("Steps of 10 mm\n" + "1 2\n" * 4, "mm"),
        ("x (steps),y (steps)\n" + "1,2\n" * 4, "'steps', which is no unit"),
        ("x_mil,y_mil\n" + "1,2\n" * 4, "'mil', which is no unit"),
        ("angle,range\n0,1\n1.57,1\n3.14,1\n4.71,1\n", "radians or degrees"),
    ],
)
def test_a_doubtful_table_of_positions_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"where\.csv: .*{cause}"):
        placed(tmp_path, text)
