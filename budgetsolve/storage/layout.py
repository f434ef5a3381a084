"""Finding, recognising and opening result files."""

import json
import mmap
import os
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from budgetsolve.errors import InputError
from budgetsolve.storage.disk import Maps
from budgetsolve.storage.manifest import SUFFIX, Workspace
from budgetsolve.storage.pages import page_faults, pages_read
from budgetsolve.storage.seal import BLOCK, DamagedError, SealedFile

PROGRAM = "budgetsolve"
FORMAT_VERSION = 3

# Arrays of this size or more lie aligned in the file, and are mapped instead of read.
MAPPED_BYTES = 2**16
# An array of floats of this size or more may be checked only where it is read.
_LAZY_BYTES = 2**20

_DAMAGE = (OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError)


class _Mapped(NamedTuple):
    name: str
    offset: int
    array: np.ndarray


class ResultFile:
    """An open result. All that is read comes from one descriptor, even if the file is replaced."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.maps = Maps()
        self._unchecked: list[_Mapped] = []
        self._faults = -1
        try:
            if path.exists() and not path.is_file():
                raise InputError(f"{path} is not a file")
            self._raw = SealedFile(path)
        except FileNotFoundError:
            raise InputError(_missing(path)) from None
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        weakref.finalize(self, self._raw.close)  # mapped arrays can be read, and checked, after `close`
        with ExitStack() as stack:
            try:
                self._raw.find_seal()
                self.root = stack.enter_context(h5py.File(self._raw, "r"))
                ours = str(self.root.attrs.get("program")) == PROGRAM
            except _DAMAGE:
                ours = False
            self._raw.raise_damage()
            if not ours and path.suffix.lower() in (".yaml", ".yml"):
                raise InputError(
                    f"{path} is not a budgetsolve result; `run` solves it into {path.stem}.h5"
                )
            if not ours:
                raise InputError(f"{path} is not a budgetsolve result, or is damaged")
            # HDF5 must let go of a Python file before the interpreter shuts down.
            self.close = weakref.finalize(self, stack.pop_all().close)

    def __enter__(self) -> "ResultFile":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Refuse a later format, and explain what HDF5 raises over a damaged file."""
        if not self.root:
            raise ValueError(f"{self.path} has been closed")
        try:
            if self.root.attrs["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{self.path} was written by budgetsolve {self.root.attrs['version']}, in a format "
                    "newer than this release reads. Upgrade budgetsolve"
                )
            yield
        except _DAMAGE as error:
            raise DamagedError(self.path, error) from error
        finally:
            self._raw.raise_damage()

    @property
    def has_lost_its_seal(self) -> bool:
        """Whether another tool has written the file since, so that it cannot be checked."""
        return not self._raw.sealed and "checksums" in self.root.attrs

    def check_all(self) -> None:
        self._raw.check_all()

    def check_ground(self) -> None:
        """Check the problem and the static stage whole. A search may not end if its costs are spoilt."""
        for name, offset, array in self._unchecked:
            if name.startswith(("/solver/problem/", "/solver/static/")):
                self._raw.check_range(offset, array.nbytes)

    def check_mapped(self) -> None:
        """Check all that has been read so far of the arrays that were mapped `lazily`."""
        if not self._unchecked or (faults := page_faults()) == self._faults:
            return
        for _, offset, array in self._unchecked:
            if (pages := pages_read(array)) is None:
                self._raw.check_range(offset, array.nbytes)
            else:
                ends = np.clip([pages, pages + mmap.PAGESIZE - 1], 0, array.nbytes - 1)
                self._raw.check_blocks(np.unique((offset + ends) // BLOCK).tolist())
        self._faults = faults

    def document(self, name: str, group: str = "/") -> Any:
        """An attribute that holds JSON."""
        return json.loads(self.root[group].attrs[name])

    def fields(self) -> list[str]:
        with self.reading():
            return [
                name
                for name, item in self.root.items()
                if isinstance(item, h5py.Dataset) and item.ndim and not item.is_scale
            ]

    def array(self, name: str, lazily: bool = False) -> np.ndarray:
        """With `lazily`, call `check_mapped` before believing what comes of it.

        Whole numbers are checked at once even so: as indices, wrong ones could crash a kernel.
        """
        dataset = self.root[name]
        offset = dataset.id.get_offset() if dataset.nbytes >= MAPPED_BYTES else None
        # A tool such as h5repack may have compressed or moved it.
        if offset is None or offset % dataset.dtype.alignment:
            return dataset[...]
        array = self.maps.array(self._raw.fileno(), offset, dataset.dtype, dataset.shape)
        if lazily and self._raw.sealed and array.dtype.kind == "f" and array.nbytes >= _LAZY_BYTES:
            self._unchecked.append(_Mapped(dataset.name, offset, array))
        else:
            self._raw.check_range(offset, array.nbytes)
        return array


def is_result(path: Path) -> bool:
    """A damaged one counts, if it is known for ours."""
    try:
        with ResultFile(path):
            return True
    except InputError as error:
        return isinstance(error, DamagedError)


def refuse_foreign(path: Path) -> None:
    if os.path.exists(path) and not is_result(path):
        raise InputError(
            f"{path} exists and is not a readable budgetsolve result, so it will not be overwritten. "
            "Move it, or choose another output with -o"
        )


def newest_result(folder: Path, unfinished: bool = False) -> Path:
    """The result last written in a folder. With `unfinished`, a run with only a checkpoint counts."""
    results = [*folder.glob("*.h5"), *folder.glob("*.hdf5"), *folder.glob("*.nc")]
    runs = [path.parent for path in folder.glob(f"*{SUFFIX}/*.manifest")]
    for path in sorted(results + runs * unfinished, key=_modified, reverse=True):
        if path in runs:
            return path.with_suffix("")
        if is_result(path):
            return path
    if runs:
        raise InputError(_missing(max(runs, key=_modified).with_suffix("")))
    raise InputError(
        f"there is no result in {folder.resolve()}. Name one, or make one with `budgetsolve run`"
    )


def _modified(path: Path) -> int:
    with suppress(OSError):
        return path.stat().st_mtime_ns
    return 0


def _missing(path: Path) -> str:
    if manifest := Workspace(path).read():
        return f"{path} is not finished: {manifest.describe()}. The same `budgetsolve run` resumes it"
    return f"{path} does not exist"
