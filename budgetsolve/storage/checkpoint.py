"""Finished slices, saved as they come.

Each array of a stage is one file of raw slices end to end, so a finished layer is mapped as it lies
and is never held in memory. Slices are appended and synced, and only then does a new manifest, which
holds their checksums, replace the old one. Whatever the manifest does not vouch for is ignored.
A thread does the writing, so that the march does not wait for the disk.
"""

import math
import os
import threading
import time
import zlib
from collections import deque
from collections.abc import Callable
from pathlib import Path

import numpy as np

from budgetsolve.progress import Progress
from budgetsolve.schemes.interface import Arrays
from budgetsolve.storage.disk import Maps, raw_bytes, sync, write_all
from budgetsolve.storage.manifest import Manifest, Stage, Workspace, stage_name

SHARED_WRITE_SECONDS = 1.0
BACKLOG_BYTES = 2**26
_READ_BYTES = 2**22
# Waking the writer for each small slice would cost more than solving it. Below so many bytes, the
# backlog waits until the writer looks by itself.
_WAKING_BYTES, _LOOKING_SECONDS = 2**22, 0.2


def recover(
    workspace: Workspace, fresh: Manifest, progress: Progress, check: Callable[[], None]
) -> Manifest:
    """What is sound of an earlier run of the same problem, or else `fresh`."""
    found = workspace.read()
    if found is None or found.key != fresh.key:
        if found is not None:
            progress.note("starting afresh: the checkpoint is of a different problem or version")
        elif workspace.manifest.exists():
            progress.warn(f"{workspace.manifest} is damaged: starting afresh")
        workspace.clear()
        return fresh
    for number, stage in enumerate(found.stages):
        sound = _sound_slices(workspace, number, stage, check)
        if sound < len(stage.checksums):
            name = stage_name(number, found.layers)
            progress.warn(
                f"the checkpoint is damaged at slice {sound} of the {name}: solving from there"
            )
            del stage.checksums[sound:], found.stages[number + 1 :]
    progress.note(f"resuming: {found.describe()}")
    return found


def _sound_slices(workspace: Workspace, number: int, stage: Stage, check: Callable[[], None]) -> int:
    """How many slices, from the first on, match their checksums."""
    sizes = [np.dtype(dtype).itemsize * math.prod(shape) for _, dtype, shape in stage.arrays]
    for index, expected in enumerate(stage.checksums):
        check()
        checksum = 0
        try:
            for array, size in enumerate(sizes):
                with workspace.slices(number, array).open("rb") as file:
                    file.seek(index * size)
                    for start in range(0, size, _READ_BYTES):
                        checksum = zlib.crc32(file.read(min(_READ_BYTES, size - start)), checksum)
        except OSError:
            return index
        if checksum != expected:
            return index
    return len(stage.checksums)


class Checkpoint:
    """Stage 0 is the static fields, and stage k + 1 is layer k. Leaving a `with` saves the rest."""

    def __init__(self, workspace: Workspace, manifest: Manifest, every: int | None = None) -> None:
        """`every` is the number of slices between syncs; by default the clock decides."""
        self.manifest = manifest
        self.maps = Maps()
        self._workspace = workspace
        self._every = every
        self._recovered = dict(enumerate(len(stage.checksums) for stage in manifest.stages))
        self._backlog: deque[tuple[int, int, Arrays]] = deque()
        self._changed = threading.Condition()
        self._closing = False
        self._failure: Exception | None = None
        self._unsynced: set[Path] = set()
        self._writer = threading.Thread(target=self._write_until_closed, daemon=True)

    def __enter__(self) -> "Checkpoint":
        self._workspace.write(self.manifest)
        self._writer.start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        self._writer.join()
        self._raise_failure()

    def recovered(self, stage: int) -> int:
        """How many slices of a stage an earlier run left."""
        return self._recovered.get(stage, 0)

    def recovered_all(self, stage: int) -> bool:
        return 0 < self.recovered(stage) == self.manifest.stages[stage].count

    def add(self, stage: int, count: int, arrays: Arrays) -> None:
        """Save the next of a stage's `count` slices. The arrays must not change afterwards."""
        size = sum(array.nbytes for array in arrays.values())
        self._wait_for_backlog(0 if self._every else BACKLOG_BYTES // max(size, 1))
        with self._changed:
            self._backlog.append((stage, count, arrays))
            if self._every or size * len(self._backlog) >= _WAKING_BYTES:
                self._changed.notify_all()

    def stacked(self, stage: int) -> Arrays:
        """A stage's slices so far, mapped from the disk."""
        self._wait_for_backlog(0)
        slices = len(self.manifest.stages[stage].checksums)
        arrays = {}
        for number, (name, dtype, shape) in enumerate(self.manifest.stages[stage].arrays):
            with self._workspace.slices(stage, number).open("rb") as file:
                arrays[name] = self.maps.array(file.fileno(), 0, dtype, (slices, *shape))
        return arrays

    def slice(self, stage: int, index: int) -> Arrays:
        """One slice that an earlier run left, in memory of its own."""
        arrays = {}
        for number, (name, dtype, shape) in enumerate(self.manifest.stages[stage].arrays):
            array = arrays[name] = np.empty(shape, dtype)
            with self._workspace.slices(stage, number).open("rb") as file:
                file.seek(index * array.nbytes)
                file.readinto(raw_bytes(array))
        return arrays

    def _wait_for_backlog(self, length: int) -> None:
        with self._changed:
            if len(self._backlog) > length:
                self._changed.notify_all()
            self._changed.wait_for(lambda: len(self._backlog) <= length or self._failure)
        self._raise_failure()

    def _raise_failure(self) -> None:
        if self._failure:
            raise self._failure

    def _write_until_closed(self) -> None:
        try:
            try:
                while self._write_batch():
                    self._commit()
            finally:
                self._commit()  # on a full disk too, the slices that did fit are worth having
        except Exception as error:
            with self._changed:
                self._failure = error
                self._changed.notify_all()

    def _write_batch(self) -> bool:
        """Append slices until it is time to commit them. False once no more will come."""
        written, due = 0, math.inf
        while written != self._every and time.monotonic() < due:
            with self._changed:
                timeout = min(due - time.monotonic(), _LOOKING_SECONDS)
                if not self._changed.wait_for(lambda: self._backlog or self._closing, timeout):
                    continue
                if not self._backlog:
                    return False
            stage, count, arrays = self._backlog[0]
            self._append(stage, count, arrays)
            with self._changed:
                self._backlog.popleft()
                self._changed.notify_all()
            written += 1
            if not self._every:
                due = min(due, time.monotonic() + SHARED_WRITE_SECONDS)
            elif self.manifest.position()[1] == count:
                break
        return True

    def _append(self, number: int, count: int, arrays: Arrays) -> None:
        if number == len(self.manifest.stages):
            forms = [(name, array.dtype.str, list(array.shape)) for name, array in arrays.items()]
            self.manifest.stages.append(Stage(count, forms))
        stage = self.manifest.stages[number]
        checksum = 0
        for position, (name, _, _) in enumerate(stage.arrays):
            content, path = raw_bytes(arrays[name]), self._workspace.slices(number, position)
            with open(os.open(path, os.O_WRONLY | os.O_CREAT, 0o666), "wb", buffering=0) as file:
                file.seek(len(stage.checksums) * len(content))
                write_all(file.fileno(), content)
            self._unsynced.add(path)
            checksum = zlib.crc32(content, checksum)
        stage.checksums.append(checksum)

    def _commit(self) -> None:
        if self._unsynced:
            for path in self._unsynced:
                sync(path)
            self._workspace.write(self.manifest)
            self._unsynced.clear()
