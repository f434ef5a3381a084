"""Where compiled kernels are kept.

numba notices an edit only in a kernel's own file. So each module's kernels get a folder named after
its source and that of every module of ours that it imports.
"""

import hashlib
import os
import re
from functools import cache
from pathlib import Path

import numba

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^from budgetsolve\.([\w.]+) import", re.MULTILINE)


@cache
def _fingerprint(module: str) -> bytes:
    path = _PACKAGE.joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_bytes() if path.exists() else b""
    imported = (_fingerprint(name.decode()) for name in _IMPORT.findall(source))
    return hashlib.sha256(source + b"".join(imported)).digest()


def folder_for(module: str) -> Path | None:
    """A writable folder for a module's kernels, or None if they cannot be kept."""
    if not module.startswith("budgetsolve."):
        return None
    key = _fingerprint(module.removeprefix("budgetsolve.")).hex()[:20]
    root = Path(os.environ.get("BUDGETSOLVE_CACHE", Path.home() / ".cache" / "budgetsolve"))
    return root / f"numba-{numba.__version__}" / key
