"""How much memory there is. A node's and a control group's is shared, and a ulimit binds each process."""

import resource
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from qsar_hpc.machine.heap import release_freed_memory

PROCESS = Path("/proc/self")
# For each version of control groups: the files of the limit and the usage, and the prefix of the statistics.
GROUP_FILES = {
    "cgroup": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
    "cgroup2": ("memory.max", "memory.current", ""),
}


def host_memory(sharers: int = 1) -> int:
    """Bytes that this process may still take, if `sharers` processes on its node each take as much."""
    return min(node_memory() // sharers, process_memory())


def node_memory() -> int:
    """Bytes that this node, and the job's control groups on it, have free for all its ranks together."""
    release_freed_memory()
    free = [int(psutil.virtual_memory().available)]
    for version, group in _control_groups():
        with suppress(OSError, ValueError):  # no limit here: no file, or "max"
            free.append(_free_in_group(group, *GROUP_FILES[version]))
    return max(0, min(free))


def process_memory() -> int:
    """Bytes that `ulimit -v` and `ulimit -d` leave this process."""
    release_freed_memory()
    held, free = psutil.Process().memory_info(), [sys.maxsize]
    for kind, used in ((resource.RLIMIT_AS, held.vms), (resource.RLIMIT_DATA, getattr(held, "data", 0))):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            free.append(limit - used)
    return max(0, min(free))


def _control_groups() -> Iterator[tuple[str, Path]]:
    """The version and directory of this process's memory group, and of each above it that can be seen."""
    try:
        memberships = [line.split(":", 2) for line in (PROCESS / "cgroup").read_text().splitlines()]
        mounts = (PROCESS / "mountinfo").read_text(errors="replace").splitlines()
    except OSError:  # not Linux
        return
    own = {
        "cgroup" if controllers else "cgroup2": Path(group)
        for _, controllers, group in memberships
        if not controllers or "memory" in controllers.split(",")
    }
    for mount in mounts:
        place, _, kind = mount.partition(" - ")
        version, *_, options = kind.split(" ")
        if version in own and (version == "cgroup2" or "memory" in options.split(",")):
            shown, point = place.split()[3:5]  # a container is shown only its own part of the tree
            group = own[version].relative_to(shown) if own[version].is_relative_to(shown) else Path()
            yield from ((version, point / part) for part in (group, *group.parents))


def _free_in_group(group: Path, limit: str, usage: str, prefix: str) -> int:
    free = int((group / limit).read_text())
    with suppress(OSError):
        free -= int((group / usage).read_text())
        statistics = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        # Cached files count as used, but give way.
        free += sum(int(statistics.get(f"{prefix}{name}", 0)) for name in ("active_file", "inactive_file"))
    return free
