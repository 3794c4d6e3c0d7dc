import platform
import subprocess
import sys

import pytest

PROGRAM = """
import numpy, psutil
from qsar_hpc.machine.heap import keep_freed_memory
from qsar_hpc.machine.memory import host_memory

def held():
    return psutil.Process().memory_info().rss

keep_freed_memory()
before = held()
numpy.ones(10**8, numpy.uint8)
kept = held() - before
host_memory()
print(kept, held() - before)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc")
@pytest.mark.parametrize("own_setting", [False, True])
def test_freed_memory_is_kept_until_the_room_is_asked_for(monkeypatch, own_setting):
    if own_setting:
        monkeypatch.setenv("MALLOC_ARENA_MAX", "4")
    kept, left = map(int, subprocess.check_output([sys.executable, "-c", PROGRAM]).split())
    assert (kept > 9e7) != own_setting and left < 1e7
