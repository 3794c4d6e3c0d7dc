"""The stand-in is worth only as much as it refuses."""

import numpy as np
import pytest

from tests.wave.cuda.stand_in_arrays import CUDARuntimeError

FILL = 'extern "C" __global__ void fill(float* out, int shift) { out[threadIdx.x + shift] = 1.0f; }'


@pytest.fixture
def xp(host_device):
    return host_device.xp


@pytest.mark.parametrize(
    "misuse",
    [
        lambda xp, array: array + np.ones(4, np.float32),
        lambda xp, array: np.ones(4, np.float32) @ array,
        lambda xp, array: np.asarray(array),
        lambda xp, array: np.concatenate([array, array]),
        lambda xp, array: xp.stack([array, np.ones(4)]),
        lambda xp, array: array @ xp.zeros(4, np.float64),
        lambda xp, array: xp.RawKernel(FILL, "fill")((1,), (4,), (array, 0)),
        lambda xp, array: xp.RawKernel(FILL, "fill")((1,), (2,), (array[::2], np.int32(0))),
        lambda xp, array: xp.RawKernel(FILL, "fill")((1,), (4,), (xp.zeros(4), np.int32(0))),
        lambda xp, array: xp.RawKernel(FILL, "fill")((1,), (4,), (array.get(), np.int32(0))),
    ],
)
def test_host_arrays_and_wrong_types_are_refused(xp, misuse):
    with pytest.raises(TypeError):
        misuse(xp, xp.zeros(4, np.float32))


def test_a_write_past_an_array_is_caught(xp):
    with pytest.raises(CUDARuntimeError, match="outside"):
        xp.RawKernel(FILL, "fill")((1,), (4,), (xp.zeros(4, np.float32), np.int32(1)))


def test_a_recording_runs_nothing_allows_only_launches_and_owns_no_memory(xp):
    kernel, array, stream = xp.RawKernel(FILL, "fill"), xp.zeros(4, np.float32), xp.cuda.Stream()
    kernel.compile()
    with stream:
        stream.begin_capture()
        kernel((1,), (4,), (array, np.int32(0)))
        for illegal in (array.get, lambda: xp.asarray(np.ones(2)), kernel.compile):
            with pytest.raises(CUDARuntimeError, match="capture"):
                illegal()
        graph = stream.end_capture()
    assert not array.get().any()
    graph.launch()
    assert array.get().all()
    del array
    with pytest.raises(CUDARuntimeError, match="freed"):
        graph.launch()
