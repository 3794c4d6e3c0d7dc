import zipfile

import numpy as np
import pytest

from qsar_hpc import load_survey
from qsar_hpc.convert import main
from tests.radar_files import made_up_traces, write_dt1, write_dzt

TRACES = made_up_traces()


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr("qsar_hpc.figures.bscan.bscan_picture", lambda survey: b"")


def across(folder):
    return {path.stem: load_survey(path).notes.cross_line for path in folder.glob("*.h5")}


def test_a_bad_line_costs_only_itself_and_keeps_its_place(tmp_path, capsys):
    for number in (8, 9, 10, 11):
        write_dzt(tmp_path / f"L{number}.DZT", number * TRACES[None])
    (tmp_path / "L9.DZT").write_bytes(b"\0" * 100)
    out = tmp_path / "out"
    assert (
        main([str(tmp_path / "*.DZT"), "--offset", "0.06", "--line-spacing", "0.5", "--out", f"{out}/"]) == 2
    )
    assert across(out) == {"L8": 0, "L10": 1, "L11": 1.5}
    assert np.array_equal(load_survey(out / "L10.h5").echo.signal[:, 0], 10 * TRACES)
    assert "L9.DZT: is cut short" in capsys.readouterr().err


def test_a_pair_is_one_line_and_a_missing_number_is_reported(tmp_path, capsys):
    for number in (1, 2, 4):
        write_dt1(tmp_path / f"X{number}.DT1", TRACES).with_suffix(".GPS").write_text("$GPGGA")
    flags = ["--line-spacing", "-0.5", "--cross-line", "2", "--out", str(tmp_path / "out")]
    assert main([str(tmp_path / "X*"), *flags]) == 0
    assert across(tmp_path / "out") == {"X1": 2, "X2": 1.5, "X4": 1}
    assert "X4 follows X2" in capsys.readouterr().err


def test_lines_of_one_name_are_told_apart_by_their_folders(tmp_path):
    write_dt1(tmp_path / "a.DT1", TRACES)
    with zipfile.ZipFile(tmp_path / "site.gpz", "w") as archive:
        for folder in ("east", "west"):
            for suffix in ("DT1", "HD"):
                archive.write(tmp_path / f"a.{suffix}", f"{folder}/line1.{suffix.lower()}")
    assert main([str(tmp_path / "site.gpz"), "--out", f"{tmp_path}/out/"]) == 0
    assert across(tmp_path / "out") == {"east_line1": None, "west_line1": None}


def test_many_lines_need_a_folder(tmp_path, capsys):
    paths = [str(write_dzt(tmp_path / f"{name}.DZT", TRACES[None])) for name in "ab"]
    assert main([*paths, "--offset", "0.06", "--out", str(tmp_path / "s.h5")]) == 2
    assert "give --out DIR/" in capsys.readouterr().err
    assert main([*paths, "--line-spacing", "1", "--out", str(tmp_path / "s.h5")]) == 2
    assert "must be a folder" in capsys.readouterr().err
