"""The cores, memory and disk that this job may use, which may be far less than the machine has."""

import math
import os
import resource
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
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
    """The resident bytes that the machine's free memory, the cgroup and `ulimit -v` all allow."""
    limits = _bytes_in(proc / "meminfo", "MemAvailable") or _physical_memory()
    for group in _cgroups("memory", proc):
        # Above `memory.high` a job is not killed, but throttled until it hardly moves.
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            limits += _positive(_read(group / name))
    address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
    if address_space != resource.RLIM_INFINITY:
        # Libraries and the stacks and heaps of threads are mapped, and mostly never touched.
        mapped, resident = (sum(_bytes_in(proc / "self/status", key)) for key in ("VmSize", "VmRSS"))
        limits.append(max(address_space - (mapped - resident), 0))
    return min(limits, default=sys.maxsize)


@dataclass
class Growth:
    """By how many bytes some work made this process grow."""

    kept: int = 0
    peak: int = 0  # as `kept`, if the process had been larger before


@contextmanager
def watching_memory(proc: Path = _PROC) -> Iterator[Growth]:
    """The growth is known when the block ends."""
    growth, (resident, highest) = Growth(), own_memory(proc)
    yield growth
    resident_after, highest_after = own_memory(proc)
    growth.kept = max(resident_after - resident, 0)
    growth.peak = highest_after - resident if highest_after > highest else growth.kept


def own_memory(proc: Path = _PROC) -> tuple[int, int]:
    """What is resident now, and the most that has been. Without /proc, only the second is known."""
    most = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    now, highest = (sum(_bytes_in(proc / "self/status", key)) or most for key in ("VmRSS", "VmHWM"))
    return now, highest


def _physical_memory() -> list[int]:
    """The machine's whole memory, if it can be had. Some builds for macOS lack the `sysconf` name."""
    with suppress(ValueError, OSError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            return [pages * os.sysconf("SC_PAGE_SIZE")]
    with suppress(OSError):
        asked = ["/usr/sbin/sysctl", "-n", "hw.memsize"]
        return _positive(subprocess.run(asked, capture_output=True, text=True).stdout)
    return []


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


def _bytes_in(path: Path, key: str) -> list[int]:
    """In bytes, the entry of a table such as /proc/meminfo, if it has one."""
    lines = [line for line in _read(path).splitlines() if line.startswith(f"{key}:")]
    return [1024 * kilobytes for line in lines for kilobytes in _positive(line)]


def _positive(text: str) -> list[int]:
    """The whole numbers above 0 in a text. No limit is written as `max` or -1."""
    return [int(word) for word in text.split() if word.isdecimal() and int(word) > 0]
