from pathlib import Path

import pytest

from qsar_hpc.errors import QsarError
from qsar_hpc.imaging.projection import cuda
from qsar_hpc.parallel.devices import place
from qsar_hpc.parallel.world import World
from qsar_hpc.wave.cuda.discovery import visible_gpus
from tests.wave.cuda import stand_in


@pytest.fixture
def machine(monkeypatch):
    """The stand-in CuPy's machine, which runs the kernels' real source on the host."""
    code = Path(__file__).with_name("cuda_math.h").read_text() + cuda.source()
    monkeypatch.setattr(cuda, "source", lambda: code)
    return stand_in.install(monkeypatch)


@pytest.fixture(params=["cpu", "cuda_on_host", "cuda_on_gpu"])
def device(request):
    if request.param == "cuda_on_host":
        request.getfixturevalue("machine")
    elif request.param == "cuda_on_gpu":
        try:
            visible_gpus()
        except QsarError as error:
            pytest.skip(f"needs a GPU, but {error}")
    with place(World(), request.param.partition("_")[0]) as placement:
        yield placement.device
