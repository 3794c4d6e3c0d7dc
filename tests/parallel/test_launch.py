import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from qsar_hpc.console.command import new_parser
from qsar_hpc.errors import QsarError
from qsar_hpc.parallel.launch import is_alone, join_world, tells_of_failed_launch
from tests.commands.jobs import ENVIRONMENT, PATIENCE, mpirun, run

BATCH = {"SLURM_JOB_ID": "7", "SLURM_NTASKS": "4", "SLURM_PROCID": "0"}
STEP = BATCH | {"SLURM_STEP_NUM_TASKS": "4"}
CRAY_SRUN = {"SLURM_JOB_ID": "7", "SLURM_STEP_ID": "2", "PALS_APID": "7.2", "PALS_RANKID": "0"}
INVERT = [sys.executable, "-m", "qsar_hpc.invert"]
JOIN = """
from qsar_hpc.console.command import new_parser, run_command
raise SystemExit(run_command(new_parser("", "", ""), lambda _, world: print(f"world of {world.size}")))
"""


@pytest.mark.parametrize(
    ("environment", "alone"),
    [
        ({}, True),
        (BATCH, True),
        (STEP, False),
        (STEP | {"SLURM_STEP_NUM_TASKS": "1"}, True),
        (STEP | {"SLURM_STEP_NUM_TASKS": "1", "PMI_SIZE": "8", "MPI_LOCALNRANKS": "8"}, False),
        (STEP | {"OMPI_COMM_WORLD_SIZE": "1", "PMIX_RANK": "0"}, True),
        ({"PALS_RANKID": "0"}, False),
        (STEP | CRAY_SRUN, False),
        (STEP | CRAY_SRUN | {"SLURM_STEP_NUM_TASKS": "1"}, True),
        (STEP | CRAY_SRUN | {"SLURM_STEP_NUM_TASKS": "1", "PALS_APID": "5f0c-a9e1"}, False),
        ({"PMI_ID": "0", "PMI_PORT": "node:1"}, False),
        (STEP | {"SLURM_STEP_NUM_TASKS": "1", "PMI_ID": "0", "MPI_LOCALNRANKS": "8"}, False),
    ],
)
def test_the_innermost_launcher_decides_whether_a_process_is_alone(environment, alone):
    assert is_alone(environment) is alone


def test_a_command_typed_in_an_srun_shell_is_alone_unless_a_launcher_starts_it():
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE, start_new_session=True) as shell:
        typed = STEP | {"SLURM_PTY_PORT": "1", "SLURM_TASK_PID": str(shell.pid), "PMI_SIZE": "4"}
        assert is_alone(typed) and is_alone(typed | CRAY_SRUN)
        assert not is_alone(typed | {"MPI_LOCALNRANKS": "4"})  # mpirun
        assert not is_alone(typed | {"SLURM_TASK_PID": str(os.getpid())})  # srun


def test_a_batch_script_is_alone_though_it_inherits_the_step_that_submitted_it(tmp_path):
    (tmp_path / "slurm_script").write_text("echo; read line")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(["sh", tmp_path / "slurm_script"], **pipes) as script:
        script.stdout.readline()
        assert is_alone(STEP | {"SLURM_TASK_PID": str(script.pid)})


def launched(environment, *flags):
    words = [*INVERT, *flags]
    return subprocess.run(
        words, env=ENVIRONMENT | environment, capture_output=True, text=True, timeout=PATIENCE
    )


def test_one_rank_worlds_are_refused_with_the_fix(tmp_path):
    mpirun(2)  # for its library
    job = launched(STEP, "--out", str(tmp_path / "out"))
    assert job.returncode == 2 and "started 4 tasks" in job.stderr and "srun --mpi=pmi2" in job.stderr
    assert not (tmp_path / "out").exists()


def test_ranks_that_are_given_a_port_and_no_count_join_one_world():
    status, said = run([*mpirun(2), "-pmi-port", sys.executable, "-c", JOIN])
    assert status == 0 and said.count("world of 2") == 2


def test_a_library_that_cannot_hear_such_a_launcher_is_refused_once():
    status, said = run([*mpirun(2), "-pmi-port", "env", "-u", "PMI_PORT", sys.executable, "-c", JOIN])
    assert status == 2 and said.count("started 2 tasks") == 1 and "world of 1" not in said


@pytest.mark.parametrize("number", ["PMI_ID", "PMIX_RANK", "PALS_RANKID", "ALPS_APP_PE"])
def test_a_second_task_that_is_alone_says_so_though_no_variable_counts_the_tasks(monkeypatch, number):
    library = SimpleNamespace(COMM_WORLD=SimpleNamespace(size=1), get_vendor=lambda: ("some MPI",))
    monkeypatch.setitem(sys.modules, "mpi4py", SimpleNamespace(MPI=library))
    monkeypatch.setenv(number, "1")
    with pytest.raises(QsarError, match="several tasks, but each is alone"):
        join_world()
    assert tells_of_failed_launch()


def test_a_missing_mpi_library_is_refused_with_the_fix(tmp_path):
    job = launched(STEP | {"MPI4PY_LIBMPI": str(tmp_path / "libmpi.so")}, "--dry-run")
    assert job.returncode == 2 and "no MPI library" in job.stderr and "Traceback" not in job.stderr


def test_a_wrong_flag_is_told_once_under_mpirun():
    status, said = run([*mpirun(3), *INVERT, "--iterations", "many"])
    assert status == 2 and said.count("invalid int value") == 1


def test_a_negative_number_with_an_exponent_is_not_taken_for_a_flag():
    parser = new_parser("test", "", "")
    parser.add_argument("--delay", type=float)
    assert parser.parse_args(["--delay", "-2e-9"]).delay == -2e-9
