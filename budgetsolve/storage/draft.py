"""An HDF5 file that is being written, shielded from the disk's failures."""

import io
import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from budgetsolve.storage.disk import write_all
from budgetsolve.storage.layout import MAPPED_BYTES
from budgetsolve.storage.seal import MARK, Sealer

_SYNC_BYTES = 2**26


class _Shield(io.FileIO):
    """HDF5 crashes after a failed write. This reports success, and keeps the failure for later.

    It also syncs in the background, so that little is left to wait for at the end.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path, "w+")
        self.failure: OSError | None = None
        self._sealer = Sealer()
        self._unsynced = 0
        self._syncer = ThreadPoolExecutor(1)
        self._syncing: Future[None] | None = None

    def write(self, content: Any) -> int:
        view = memoryview(content).cast("B")
        self._sealer.written(self.tell(), view)
        self._attempt(write_all, self.fileno(), view)
        self._unsynced += len(view)
        if self._unsynced > _SYNC_BYTES and (self._syncing is None or self._syncing.done()):
            self._unsynced = 0
            self._syncing = self._syncer.submit(self._attempt, os.fsync, self.fileno())
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        self._attempt(super().truncate, size)
        return size or 0

    def seal(self) -> None:
        """Append the checksums, once HDF5 has finished."""
        self.seek(0, os.SEEK_END)
        self._attempt(lambda: write_all(self.fileno(), memoryview(self._sealer.seal(self.fileno()))))

    def close(self) -> None:
        if not self.closed:
            self._syncer.shutdown()
        super().close()

    def _attempt(self, action: Callable[..., object], *arguments: object) -> None:
        if self.failure is None:
            try:
                action(*arguments)
            except OSError as error:
                self.failure = error


class Draft:
    """Call `check` between writes. If the `with` fails, the file is removed."""

    def __init__(self, path: Path, between_writes: Callable[[], None]) -> None:
        self._path = path
        self._between_writes = between_writes
        self._shield = _Shield(path)
        self.root = h5py.File(self._shield, "w", alignment_threshold=MAPPED_BYTES, alignment_interval=64)
        self.root.attrs["checksums"] = np.bytes_(MARK)

    def __enter__(self) -> "Draft":
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        try:
            with self._shield:
                self.root.close()
                if not kind:
                    self._shield.seal()
        finally:
            if kind or self._shield.failure:
                self._path.unlink(missing_ok=True)
            if self._shield.failure:
                raise self._shield.failure

    def check(self) -> None:
        if self._shield.failure:
            raise self._shield.failure
        self._between_writes()
