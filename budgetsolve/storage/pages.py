"""Which parts of a mapped array this process has read, as Linux's page tables tell."""

import mmap
import resource

import numpy as np

_ENTRY = np.dtype(np.uint64)
_IN_USE = 62  # an entry's two highest bits say that its page is present, or swapped out


def page_faults() -> int:
    """While this stays the same, no page has been read for the first time."""
    usage = resource.getrusage(resource.RUSAGE_SELF)
    return usage.ru_minflt + usage.ru_majflt


def pages_read(array: np.ndarray) -> np.ndarray | None:
    """Where each such page starts, in bytes from the array's start. None if the system does not tell."""
    first, lead = divmod(array.ctypes.data, mmap.PAGESIZE)
    count = -(-(lead + array.nbytes) // mmap.PAGESIZE)
    array.item(0)  # a system that does not report this page reports none
    try:
        with open("/proc/self/pagemap", "rb") as table:
            table.seek(first * _ENTRY.itemsize)
            entries = np.frombuffer(table.read(count * _ENTRY.itemsize), _ENTRY)
    except OSError:
        return None
    if len(entries) < count or not entries[0] >> _IN_USE:
        return None
    return np.flatnonzero(entries >> _IN_USE) * mmap.PAGESIZE - lead
