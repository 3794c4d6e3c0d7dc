import gzip
import os
import signal
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import pytest

from qsar_hpc import Antenna, InputError, Pulse, Region, Survey, Sweep, load_result, load_survey, save_survey
from qsar_hpc.files import apart, hdf5
from qsar_hpc.files.text import read_text

SWEEP = Sweep(np.linspace(1e9, 2e9, 5), np.ones((2, 5), complex))


@pytest.fixture
def path(tmp_path):
    survey = Survey(Antenna.line_source(np.eye(2)), Pulse.like_the_papers(1e9), Region((0, 0), 0.1), SWEEP)
    save_survey(survey, tmp_path / "survey.h5")
    return tmp_path / "survey.h5"


def test_bytes_on_which_the_hdf5_library_loops_for_ever_are_refused(path):
    content = bytearray(path.read_bytes())
    content[content.index(b"GCOL") + 24] = 200  # the length of the first string on the heap
    path.write_bytes(content)
    with pytest.raises(InputError, match=r"survey\.h5: .*damaged"):
        load_result(path)


def test_any_corrupt_byte_gives_a_survey_or_a_refusal(path):
    sound, random, refused = np.fromfile(path, np.uint8), np.random.default_rng(1), []
    for place in random.choice(np.flatnonzero(sound), 40):
        content = sound.copy()
        content[place] ^= 0xFF
        content.tofile(path)
        try:
            load_survey(path)
        except InputError as error:
            refused.append(str(error))
    assert len(refused) > 15 and all("survey.h5" in message for message in refused)


class Crash:
    def __reduce__(self):
        return signal.raise_signal, (signal.SIGSEGV,)


def test_a_crash_is_a_refusal_and_the_next_file_is_read(path):
    with pytest.raises(InputError, match="crashes"):
        apart.read_apart(Crash(), path)
    assert apart.read_apart(Path.read_bytes, path) == path.read_bytes()


def test_one_process_serves_many_files_and_its_loss_is_no_fault_of_theirs(path):
    load_survey(path)
    first = apart._reader.pid
    load_survey(path)
    assert apart._reader.pid == first
    os.kill(first, signal.SIGUSR1)
    np.testing.assert_array_equal(load_survey(path).sweep.spectrum, SWEEP.spectrum)


def signalled_once(path):
    if not (mark := path.with_suffix(".signalled")).exists():
        mark.touch()
        signal.raise_signal(signal.SIGUSR1)
    return path.read_bytes()


def test_a_file_is_not_blamed_if_its_reader_went_idle_and_the_next_is_signalled_with_the_job(path):
    load_survey(path)
    os.kill(apart._reader.pid, signal.SIGALRM)
    assert apart.read_apart(signalled_once, path) == path.read_bytes()
    assert path.with_suffix(".signalled").exists()


def test_files_are_read_where_no_process_can_be_started(path, monkeypatch):
    apart._stop()
    monkeypatch.setattr("sys.executable", str(path.parent / "absent"))
    np.testing.assert_array_equal(load_survey(path).sweep.spectrum, SWEEP.spectrum)


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_survey_that_the_caller_holds_open_is_read_as_it_stands_and_stays_open(path, mode):
    with h5py.File(path, mode) as file:
        spectrum = file["echo/spectrum"]
        with suppress(OSError):
            spectrum[0, 0] = 7
        assert load_survey(path).sweep.spectrum[0, 0] == spectrum[0, 0] == (1 if mode == "r" else 7)


def test_a_data_set_past_the_jobs_memory_is_refused(path, monkeypatch):
    with h5py.File(path, "r+") as file:
        del file["echo/spectrum"]
        file.create_dataset("echo/spectrum", (1000, 1000), complex)
    monkeypatch.setattr(hdf5, "host_memory", lambda: 10**7)
    with pytest.raises(InputError, match=r"echo/spectrum .* memory"):
        load_survey(path)


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (np.arange(1, 30000, dtype="<i2").tobytes(), "unknown kind"),
        (np.arange(1, 3000, dtype="<i4").tobytes(), "unknown kind"),
        (b"\xff\xfe" + np.random.default_rng(0).bytes(999), "unknown kind"),
        (np.random.default_rng(0).bytes(999).replace(b"\0", b"a"), "unknown kind"),
        (gzip.compress(b"1 2 3\n" * 50), "gzip"),
    ],
    ids=["int16", "int32", "a mark by chance", "no zero bytes", "gzip"],
)
def test_a_binary_file_is_called_that(tmp_path, content, kind):
    (tmp_path / "scan.dat").write_bytes(content)
    with pytest.raises(InputError, match=f"not a text file.*{kind}"):
        read_text(tmp_path / "scan.dat", any_code_page=True)
