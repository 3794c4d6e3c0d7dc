import numpy as np
import pytest

from qsar_hpc.wave.cpu.device import CpuDevice
from qsar_hpc.wave.site import Discretisation
from tests.wave.cuda.surveys import difference
from tests.wave.sites import SLAB, against, along_a_line, blob


@pytest.mark.parametrize("x", [np.array([-0.5, 0.13]), np.linspace(0, 0.1, 12)], ids=["sparse", "dense"])
def test_echoes_and_sensitivities_over_lossy_layers_match_the_cpu(device, x):
    answers = []
    for one in (device, CpuDevice()):
        model = along_a_line(SLAB, x).model(one, Discretisation(np.array([0.3, 0.6]), 5.0, 6.0, 0.9))
        shape = blob(model, 0.1, 0, 0.2)
        prediction = model.predict(shape, shape, against(model, shape, one.xp))
        answers.append((prediction.echo, np.array([one.to_host(each) for each in prediction.sensitivity])))
    assert max(map(difference, *answers)) < 2e-4
