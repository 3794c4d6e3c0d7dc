import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from qsar_hpc.errors import InputError, QsarError
from qsar_hpc.parallel.devices import place
from qsar_hpc.parallel.gpus import Seat, assign_gpus, describe_seats
from qsar_hpc.parallel.world import World
from qsar_hpc.wave.cuda import discovery, kernel
from qsar_hpc.wave.cuda.discovery import VISIBLE, Gpu, visible_gpus
from tests.wave.cuda import stand_in

ROOT = Path(__file__).parents[2]


@pytest.fixture
def machine(monkeypatch):
    return stand_in.install(monkeypatch)


def seen(*addresses):
    return [Gpu(index, str(index), address, "A100") for index, address in enumerate(addresses)]


def assert_unusable(reason):
    """`auto` takes the CPU and says why; `cuda` is refused for the same reason."""
    with place(World(), "auto") as placement:
        assert placement.device.name == "cpu"
        assert placement.log[0].startswith("back end: cpu, because") and reason in placement.log[0]
    with pytest.raises(QsarError, match="--backend cpu") as refusal, place(World(), "cuda"):
        pass
    assert reason in str(refusal.value)


def test_an_unknown_back_end_is_refused():
    with pytest.raises(InputError, match="auto, cpu, cuda"), place(World(), "gpu"):
        pass


def test_auto_takes_a_gpu_and_says_why(machine):
    with place(World(), "auto") as placement:
        assert placement.device.name == "cuda"
    assert placement.log[0].startswith("back end: cuda, because every rank has a GPU")
    assert "local rank 0 -> GPU 0 (stand-in)" in placement.log[1]


def test_cpu_leaves_the_gpu_alone(machine):
    with place(World(), "cpu") as placement:
        assert placement.device.name == "cpu"
    assert machine.current is None


def test_without_a_driver_cupy_is_never_imported(monkeypatch):
    monkeypatch.setattr(discovery, "DRIVER", "libno-such-driver.so")
    monkeypatch.delenv(VISIBLE, raising=False)
    monkeypatch.delitem(sys.modules, "cupy", raising=False)
    assert_unusable("no NVIDIA driver")
    assert "cupy" not in sys.modules


def test_without_cupy_the_extra_is_named(machine, monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert_unusable("qsar-hpc[cuda12]")


def test_a_broken_cupy_is_explained(machine, monkeypatch, tmp_path):
    (tmp_path / "cupy.py").write_text("raise ImportError('=====\\nlibcudart is\\nmissing')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "cupy")
    assert_unusable("CuPy cannot be imported (libcudart is missing)")


def test_a_missing_cublas_is_explained(machine, monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy.cublas", None)
    assert_unusable("CUDA did not start (import of cupy.cublas")


@pytest.mark.parametrize("listed", ["", "-1", "NoDevFiles"])
def test_hidden_gpus_are_explained(machine, monkeypatch, listed):
    monkeypatch.setenv(VISIBLE, listed)
    assert_unusable("hides every GPU")


def test_a_driver_without_a_device_is_explained(machine):
    machine.buses = ()
    assert_unusable("cudaErrorNoDevice")


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("lossy ? keep[at] : 2.0f", "lossy ? 2.0f + 0 * keep[at] : 2.0f"),
        ("cell[DECAY_OUTER * LAYER]", "cell[DECAY_AHEAD * LAYER]"),
        ("if (row < REACH) other", "if (row < 0) other"),
        ("x < box_columns)", "x < box_columns - 1)"),  # leaves memory unwritten
    ],
)
def test_a_faulty_kernel_fails_the_start_up_check(machine, monkeypatch, right, wrong):
    assert right in kernel.source()
    faulty = kernel.source().replace(right, wrong)
    monkeypatch.setattr(kernel, "source", lambda: faulty)
    assert_unusable("failed its start-up check")


@pytest.mark.parametrize("kind", [np.float32, np.complex64])
def test_large_products_in_tf32_fail_the_start_up_check(machine, monkeypatch, kind):
    exact = stand_in.ndarray.__matmul__

    def rounded(array):
        bits = np.ascontiguousarray(array.get()).view(np.uint32)
        return sys.modules["cupy"].asarray(((bits + 0x1000) & 0xFFFFE000).view(kind))

    def product(left, right):
        large = left.dtype == kind and left.ndim == right.ndim == 2 and min(left.shape) >= 128
        return exact(rounded(left), rounded(right)) if large else exact(left, right)

    monkeypatch.setattr(stand_in.ndarray, "__matmul__", product)
    assert_unusable("CUPY_TF32")


def test_pinned_staging_memory_is_given_back(machine):
    with place(World(), "cuda") as placement:
        placement.device.xp.asarray(np.zeros(1000))
        assert machine.staging
        placement.device.reserve(0)
        assert not machine.staging
        placement.device.xp.asarray(np.zeros(1000))
    assert not machine.staging


def test_running_out_of_gpu_memory_is_a_clear_error(machine):
    machine.memory = 10**7
    with (
        pytest.raises(QsarError, match=r"GPU 0 .* out of memory.*0\.009 GB"),
        place(World(), "cuda") as placement,
    ):
        placement.device.xp.zeros(9_500_000, np.uint8)
    assert machine.limit == 0


@pytest.mark.parametrize(
    ("error", "raised"),
    [
        (RuntimeError("CUBLAS_STATUS_ALLOC_FAILED"), QsarError),
        (MemoryError("the host's"), MemoryError),
        (RuntimeError("cudaErrorIllegalAddress"), RuntimeError),
    ],
)
def test_only_the_gpus_lack_of_memory_is_reported_as_such(machine, error, raised):
    with pytest.raises(raised), place(World(), "cuda"):
        raise error


def test_a_block_that_a_small_array_strands_in_the_pool_is_not_counted_free(machine):
    machine.limit = 10**7
    with place(World(), "cuda") as placement:
        xp = placement.device.xp
        xp.zeros(6 * 10**6, np.uint8)
        small = xp.zeros(10**5, np.uint8)
        assert placement.device.free_memory() == pytest.approx(4 * 10**6, rel=0.01)
        del small
        assert placement.device.free_memory() == 10**7


def test_batches_leave_room_for_what_is_reserved(machine):
    machine.limit = 10**7
    with place(World(), "cuda") as placement:
        placement.device.reserve(7 * 10**6)
        assert placement.device.batch_size(10**5) == 10


def test_batches_follow_the_free_memory_within_the_users_limit(machine):
    machine.limit = 10**7
    with place(World(), "cuda") as placement:
        device = placement.device
        assert (device.free_memory(), device.batch_size(10**6)) == (10**7, 3)
        held = device.xp.zeros(5 * 10**6, np.uint8)
        assert device.free_memory() == pytest.approx(10**7 - held.nbytes, rel=0.01)
        assert [device.batch_size(size) for size in (1, 5 * 10**5, 10**9)] == [65535, 3, 1]
    assert machine.limit == 10**7


def test_gpus_keep_the_names_that_the_launcher_gave_them(machine, monkeypatch):
    machine.buses = ("a", "b")
    monkeypatch.setenv(VISIBLE, "5, 2")
    assert [(gpu.index, gpu.label, gpu.address) for gpu in visible_gpus()] == [(0, "5", "a"), (1, "2", "b")]


def test_instances_of_one_partitioned_gpu_count_as_two(machine, monkeypatch):
    machine.buses = ("a", "a")
    monkeypatch.setenv(VISIBLE, "MIG-1,MIG-2")
    assert len({gpu.address for gpu in visible_gpus()}) == 2


@pytest.mark.parametrize(
    ("visible", "expected"),
    [
        (["abcd"] * 4, "abcd"),
        (["ab"] * 5, "ababa"),
        (["c", "a", "b"], "cab"),  # the launcher shows each rank one
        (["a", "a", "b", "b"], "aabb"),
        (["ab", "cd", "ab", "cd"], "acbd"),  # those near its socket
    ],
)
def test_ranks_spread_over_the_gpus_that_they_see(visible, expected):
    assert "".join(gpu.address for gpu in assign_gpus([seen(*some) for some in visible])) == expected


def test_nodes_that_are_alike_share_one_line_of_the_log():
    seats = [Seat(node, f"n{node:02}", gpu, 36 * 10**9, 1e-6) for node in range(64) for gpu in seen(*"ab")]
    assert describe_seats(seats) == [
        "128 rank(s) on 128 GPU(s), at least 36.0 GB a rank; start-up check within 1e-06 of the CPU",
        "  n00 to n63 (64 nodes): local rank 0 -> GPU 0; 1 -> GPU 1 (A100)",
    ]


def test_the_log_tells_apart_gpus_that_are_all_called_0_and_mentions_sharing():
    lines = describe_seats([Seat(0, "n", *seen(address), 10**9, 0.0) for address in "ab" * 8])
    assert lines[1] == "  n: local rank 0,2,...,14 -> GPU a; 1,3,...,15 -> GPU b (A100)"
    assert "share a GPU" in lines[2]


def test_the_log_stays_short_when_every_node_differs():
    seats = [Seat(node, f"n{node}", Gpu(0, f"GPU-{node}", "a", "A100"), 10**9, 0.0) for node in range(50)]
    lines = describe_seats(seats)
    assert len(lines) == 10 and lines[-1] == "  and 42 more node(s)"


@pytest.fixture(scope="module")
def three_ranks():
    """Each rank's report from tests/wave/cuda/on_ranks.py."""
    mpirun = shutil.which(
        "mpirun", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    )
    if not mpirun or not shutil.which("g++"):
        pytest.skip("needs mpirun and g++")
    command = [mpirun, "-n", "3", sys.executable, "-m", "mpi4py", "-m", "tests.wave.cuda.on_ranks"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.mpi_skip
class TestThreeRanksOnTwoGpus:
    def test_the_two_that_share_a_gpu_split_its_memory(self, three_ranks):
        assert [report["gpu"] for report in three_ranks] == [0, 1, 0]
        assert [report["all_have_gpus"]["memory"] / 1e9 for report in three_ranks] == [0.9, 1.8, 0.9]
        assert "local rank 0,2 -> GPU 0; 1 -> GPU 1" in three_ranks[0]["all_have_gpus"]["log"][1]

    def test_they_invert_two_slow_times_as_one_cpu_does(self, three_ranks):
        assert max(report["difference"] for report in three_ranks) < 1e-3

    def test_one_without_a_gpu_sends_all_to_the_cpu_or_stops_all(self, three_ranks):
        for report in three_ranks:
            assert report["auto"]["name"] == "cpu" and "on rank 1" in report["auto"]["log"][0]
            assert "on rank 1" in report["cuda"] and "finds no GPU" in report["cuda"]

    def test_they_cannot_ask_for_different_back_ends(self, three_ranks):
        assert all("different back ends" in report["mixed"] for report in three_ranks)
