"""Compiled kernels, kept on disk.

numba's own cache misses an edit to a callee in another file, writes its index before the code that
the index names, and raises when it finds no writable folder. Here a compiled signature is one file.
Its name is a hash of all that the code depends on, it is renamed into place whole, and it carries a
checksum. So any number of jobs may share a folder, and be killed at any time.
"""

import contextlib
import hashlib
import os
import pickle
import re
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

STALE_SECONDS = 30 * 24 * 3600

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^from budgetsolve\.([\w.]+) import", re.MULTILINE)
_DIGEST_BYTES = hashlib.sha256().digest_size
_SUFFIX = ".kernel"
# The settings by which numba would give other code for the same source.
_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")


class KernelCache(NullCache):
    """Takes the place of a numba dispatcher's cache."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = function.__name__.strip("_")
        self._identity = (_fingerprint(function.__module__), function.__module__, function.__qualname__)

    def load_overload(self, sig: Any, target_context: Any) -> CompileResult | None:
        payload = read_entry(self._entry(sig, target_context.codegen()))
        if payload is None:
            return None
        # numba would now refresh the context, which imports all its implementations and scipy.
        # That is most of a query's time, and finished code needs at most the runtime to link.
        if b"NRT_" in payload:
            rtsys.initialize(target_context)
        return CompileResult._rebuild(target_context, *pickle.loads(payload))

    def save_overload(self, sig: Any, data: Any) -> None:
        if not data.library.has_dynamic_globals:  # addresses hold only in this process
            write_entry(self._entry(sig, data.codegen), serialize.dumps(data._reduce()))

    def _entry(self, signature: Any, codegen: Any) -> str:
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        processor = codegen.magic_tuple()
        key = (self._identity, signature, processor, numba.__version__, sys.version, settings)
        return f"{self._name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}{_SUFFIX}"


def read_entry(name: str) -> bytes | None:
    """What was written under a name, if it is there and undamaged."""
    for folder in _folders():
        try:
            content = (folder / name).read_bytes()
        except OSError:
            continue
        digest, payload = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        if hashlib.sha256(payload).digest() == digest:
            with contextlib.suppress(OSError):
                os.utime(folder / name)  # in use, so not stale
            return payload
    return None


def write_entry(name: str, payload: bytes) -> None:
    """Keep an entry in the first folder that takes it. If none does, the next run compiles again."""
    for folder in _folders():
        draft = folder / f"{name}.{os.urandom(8).hex()}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            draft.replace(folder / name)
        except OSError:
            with contextlib.suppress(OSError):
                draft.unlink()
        else:
            _prune(folder)
            return


def _folders() -> Iterator[Path]:
    if chosen := os.environ.get("BUDGETSOLVE_CACHE"):
        yield Path(chosen)
    else:
        caches = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
        if caches.is_absolute():  # it is not for a user without a home
            yield caches / "budgetsolve"
    with contextlib.suppress(OSError):
        # Entries are code, so in a shared place only a folder closed to others will do.
        private = Path(tempfile.gettempdir(), f"budgetsolve-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o022:
            yield private


def _prune(folder: Path) -> None:
    """Remove the entries of other versions, and the drafts of killed jobs, once long unused."""
    for entry in folder.glob(f"*{_SUFFIX}*"):
        with contextlib.suppress(OSError):
            if time.time() - entry.stat().st_mtime > STALE_SECONDS:
                entry.unlink()


@cache
def _fingerprint(module: str) -> bytes:
    """A hash of a module's source, and of that of every module of ours that it imports."""
    place = _PACKAGE.joinpath(*module.split(".")[1:])
    source = (place / "__init__.py" if place.is_dir() else place.with_suffix(".py")).read_bytes()
    imported = (f"budgetsolve.{name.decode()}" for name in _IMPORT.findall(source))
    hashes = (_fingerprint(name) for name in imported if name not in (module, __name__))
    return hashlib.sha256(source + b"".join(hashes)).digest()
