"""Threads for kernels, and the flag that stops them.

Kernels release the interpreter's lock and run on plain threads. Unlike `prange` this needs no
threading layer, survives a fork, and leaves the main thread free to take signals.
"""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np

from budgetsolve.errors import StoppedError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_KEPT_BYTES = 1 << 23


def _keep_freed_memory() -> None:
    """Spare each task the page faults of getting its temporary arrays from the system afresh.

    glibc's allocator keeps twice the largest block that it has been given back (see mallopt(3)).
    """
    np.empty(_KEPT_BYTES, np.uint8)


class ThreadPool:
    """A number of threads. No result depends on that number."""

    def __init__(self, threads: int = 1) -> None:
        _keep_freed_memory()
        self.threads = threads
        self.halt = np.zeros(1, np.int64)  # long kernels watch this
        self._local = threading.local()
        self._executor = ThreadPoolExecutor(
            threads, initializer=setattr, initargs=(self._local, "inside", True)
        )

    def stop(self) -> None:
        """Make the work in hand, and any later work, raise StoppedError. Safe in a signal handler."""
        self.halt[0] = 1

    def check(self) -> None:
        if self.halt[0]:
            raise StoppedError("stopped before the work was done")

    def map(
        self, work: Callable[[Item], Outcome], items: Iterable[Item], brief: bool = False
    ) -> list[Outcome]:
        """Call `work` on every item, on the threads, and give the outcomes in order.

        Called from one of those threads, it does the work itself: to wait for the others could deadlock.
        So it does if there is nothing to share and each item is `brief`: waking a thread takes a while,
        but a signal is taken only between items.
        """

        def unless_stopped(item: Item) -> Outcome:
            self.check()
            return work(item)

        items = list(items)
        alone = hasattr(self._local, "inside") or (brief and min(self.threads, len(items)) <= 1)
        futures = [] if alone else [self._executor.submit(unless_stopped, item) for item in items]
        try:
            outcomes = [*map(unless_stopped, items)] if alone else [it.result() for it in futures]
        except KeyboardInterrupt:  # it ends this work, and leaves the threads ready for more
            before, self.halt[0] = self.halt[0], 1
            wait(futures)
            self.halt[0] = before
            raise
        finally:
            for future in futures:
                future.cancel()
        self.check()
        return outcomes

    def split(self, work: Callable[[int, int], Outcome], count: int, chunk: int) -> list[Outcome]:
        """Call a brief `work(start, stop)` on ranges of at most `chunk` items that cover `count`."""
        starts = range(0, count, chunk)
        return self.map(lambda start: work(start, min(start + chunk, count)), starts, brief=True)
