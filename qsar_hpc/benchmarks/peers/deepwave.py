"""Deepwave's scalar propagator, at eighth order with its default absorber, on one thread."""

import time

import deepwave
import numpy as np
import torch

from qsar_hpc.benchmarks.peers.shot import Shot, Trace, ricker

POINTS = (12, 24, 48)
COURANT = 0.42  # just under the limit at which Deepwave would halve the step


def trace(shot: Shot, permittivity: float, points: int) -> Trace:
    torch.set_num_threads(1)
    medium, source = shot.draw(permittivity, points)
    step, where = COURANT / points, torch.tensor([[source]])
    pulse = -ricker(np.arange(0, shot.duration, step)) * points**2
    start = time.perf_counter()
    *_, heard = deepwave.scalar(
        torch.tensor(medium**-0.5, dtype=torch.float32),
        1 / points,
        step,
        source_amplitudes=torch.tensor(pulse[None, None], dtype=torch.float32),
        source_locations=where,
        receiver_locations=where,
        accuracy=8,
        pml_freq=1.0,
    )
    return Trace.of_scalar_wave(time.perf_counter() - start, step, heard[0, 0].double().numpy())
