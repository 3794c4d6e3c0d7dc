import pytest

from qsar_hpc.errors import QsarError
from qsar_hpc.parallel.devices import place
from qsar_hpc.parallel.world import World
from qsar_hpc.wave.cuda.discovery import visible_gpus
from tests.wave.cuda import stand_in


@pytest.fixture
def machine(monkeypatch):
    """The stand-in CuPy's machine."""
    return stand_in.install(monkeypatch)


@pytest.fixture(params=["on_host", "on_gpu"])
def cuda(request):
    """Runs a test twice: with the stand-in, and with real CuPy where there is a GPU."""
    if request.param == "on_host":
        request.getfixturevalue("machine")
        return
    try:
        visible_gpus()
    except QsarError as error:
        pytest.skip(f"needs a GPU, but {error}")


@pytest.fixture
def device(cuda):
    with place(World(), "cuda") as placement:
        yield placement.device


@pytest.fixture
def host_device(machine):
    with place(World(), "cuda") as placement:
        yield placement.device
