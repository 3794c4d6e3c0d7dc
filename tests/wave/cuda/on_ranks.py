"""What each rank does in the tests under mpirun, with two stand-in GPUs. Rank 0 prints it as JSON."""

import json

import pytest

from qsar_hpc import QsarError, Settings, reconstruct
from qsar_hpc.parallel.devices import place
from qsar_hpc.parallel.launch import join_world
from tests.wave.cuda import stand_in, surveys


def main():
    world = join_world()
    machine = stand_in.install(pytest.MonkeyPatch(), buses=("0000:17:00.0", "0000:65:00.0"))

    def placed(backend):
        try:
            with place(world, backend) as placement:
                device = placement.device
                return {"name": device.name, "memory": device.free_memory(), "log": placement.log}
        except QsarError as error:
            return str(error)

    report = {"all_have_gpus": placed("auto"), "gpu": machine.current}
    survey, short = surveys.monostatic(2), surveys.ONE_STEP
    found = reconstruct(survey, Settings(backend="cuda", **short), comm=world.comm)
    expected = reconstruct(survey, Settings(backend="cpu", **short))
    report["difference"] = surveys.difference(found.permittivity - 1, expected.permittivity - 1)
    report["mixed"] = placed("cpu" if world.rank else "cuda")
    if world.rank == 1:
        machine.buses = ()
    report |= {"auto": placed("auto"), "cuda": placed("cuda")}
    reports = world.allgather(report)
    if world.is_root:
        print(json.dumps(reports))


if __name__ == "__main__":
    main()
