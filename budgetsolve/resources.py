"""The cores, memory and disk that this job may use, which may be far less than the machine has."""

import math
import os
import resource
import shutil
from collections.abc import Iterator
from pathlib import Path

_PROC = Path("/proc")


def default_threads(proc: Path = _PROC) -> int:
    """The least of the CPU affinity, the cgroup's quota and SLURM_CPUS_PER_TASK."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limits = [cores, *_positive(os.environ.get("SLURM_CPUS_PER_TASK", ""))]
    for group in _cgroups("cpu", proc):
        version_1 = f"{_read(group / 'cpu.cfs_quota_us')} {_read(group / 'cpu.cfs_period_us')}"
        for text in (_read(group / "cpu.max"), version_1):
            if len(quota_and_period := _positive(text)) == 2:
                limits.append(math.ceil(quota_and_period[0] / quota_and_period[1]))
    return min(limits)


def available_memory(proc: Path = _PROC) -> int:
    """The least of the machine's free memory, the cgroup's limit and `ulimit -v`, in bytes."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for line in _read(proc / "meminfo").splitlines():
        if line.startswith("MemAvailable:"):
            limits += [1024 * kilobytes for kilobytes in _positive(line)]
    for group in _cgroups("memory", proc):
        limits += _positive(_read(group / "memory.max"))
        limits += _positive(_read(group / "memory.limit_in_bytes"))
    address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
    if address_space != resource.RLIM_INFINITY:
        limits.append(address_space)
    return min(limits)


def available_disk(path: Path) -> int:
    """The free bytes on the disk that holds a path, or would if it existed."""
    path = path.absolute()
    return shutil.disk_usage(next(filter(os.path.exists, (path, *path.parents)))).free


def format_bytes(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"


def _cgroups(controller: str, proc: Path) -> Iterator[Path]:
    """This process's cgroup and all above it, of either version. A limit on any of them binds."""
    memberships = [line.split(":", 2) for line in _read(proc / "self/cgroup").splitlines()]
    for mount in _read(proc / "self/mountinfo").splitlines():
        words = mount.split()
        if words[-3] == "cgroup2":
            wanted = ""
        elif words[-3] == "cgroup" and controller in words[-1].split(","):
            wanted = controller
        else:
            continue
        for _, controllers, name in memberships:
            if wanted in controllers.split(","):
                # A container's mount shows only its own part of the tree.
                below = (
                    Path(name).relative_to(words[3]) if Path(name).is_relative_to(words[3]) else Path()
                )
                yield from (words[4] / part for part in (below, *below.parents))


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _positive(text: str) -> list[int]:
    """The whole numbers above 0 in a text. No limit is written as `max` or -1."""
    return [int(word) for word in text.split() if word.isdecimal() and int(word) > 0]
