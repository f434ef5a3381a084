"""The kernel cache, tried on a copy of the package with two small modules added."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

from budgetsolve.compiled import cache

CALLEE = """
from budgetsolve.compiled.jit import inner

@inner
def offset():
    return {}
"""
CALLER = """
from budgetsolve.callee import offset
from budgetsolve.compiled.jit import kernel
from budgetsolve.compiled.watch import watch_compiler

@kernel
def shifted(number):
    return number + offset()

with watch_compiler(print):
    print(shifted(40))
"""


@pytest.fixture
def start(tmp_path):
    """Start a process that calls the kernel."""
    package = tmp_path / "budgetsolve"
    shutil.copytree(Path(cache.__file__).parent, package / "compiled")
    (package / "__init__.py").touch()
    (package / "callee.py").write_text(CALLEE.format(2))
    (package / "caller.py").write_text(CALLER)

    def begin(first="", **variables):
        environment = os.environ | {"BUDGETSOLVE_CACHE": str(tmp_path / "cache")} | variables
        environment.pop("NUMBA_DISABLE_JIT", None)
        words = [sys.executable, "-B", "-c", f"{first}\nimport budgetsolve.caller"]
        return subprocess.Popen(words, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True)

    return begin


def outcome(process):
    """Whether it compiled, and what the kernel gave."""
    lines = process.communicate()[0].splitlines()
    assert process.returncode == 0
    return "compiling" in lines[0], int(lines[-1])


def test_jobs_share_an_entry_until_a_callee_or_the_processor_changes(start, tmp_path):
    assert [outcome(job)[1] for job in [start() for _ in range(2)]] == [42] * 2
    assert len(list((tmp_path / "cache").iterdir())) == 1
    (tmp_path / "budgetsolve/callee.py").write_text("# A comment.\n" + CALLEE.format(2))
    assert outcome(start()) == (False, 42)
    assert outcome(start(NUMBA_CPU_NAME="generic")) == (True, 42)
    (tmp_path / "budgetsolve/callee.py").write_text(CALLEE.format(3))
    assert outcome(start()) == (True, 43)


CHANGED_NUMBAS = {
    "loading": "from numba.core.compiler import CompileResult as C; del C._rebuild",
    "saving": "from numba.core.compiler import CompileResult as C; del C._reduce",
    "a flag": "import numba.core.cpu as c; c.CPUTargetOptions = object",
    "the compiler": "import numba.core.codegen as c; del c.JITCodeLibrary",
}


@pytest.mark.parametrize("change", CHANGED_NUMBAS)
def test_a_numba_whose_private_parts_have_changed_compiles_plainly(start, tmp_path, change):
    if change == "loading":
        outcome(start())
    check = "import atexit; from budgetsolve.compiled.internals import failures as f; "
    check += "atexit.register(lambda: print(len(f)))"
    said, value, failures = start(f"{CHANGED_NUMBAS[change]}\n{check}").communicate()[0].splitlines()
    assert (value, failures) == ("42", "1")
    assert change == "saving" or "does not work with the kernel cache" in said


def test_an_untried_numba_compiles_in_its_own_way_and_is_still_cached(start):
    later = "import numba; numba.version_info = numba.version_info._replace(short=(9, 9))"
    assert [outcome(start(later)) for _ in range(2)] == [(True, 42), (False, 42)]


COMPILES_TWICE = """
import gc
from numba.core.errors import TypingError
from numba.core.types.functions import BaseFunction
from budgetsolve.compiled.jit import kernel

@kernel
def halved(number):
    return number / 2

before = BaseFunction.get_call_type
for argument in (3, "no number"):
    try:
        print(halved(argument), end=" ")
    except TypingError:
        print("refused", end=" ")
    print(gc.isenabled() and BaseFunction.get_call_type is before)
"""


def test_a_compile_leaves_numba_and_the_collector_as_they_were_even_if_it_fails(start):
    assert start(COMPILES_TWICE).communicate()[0].splitlines()[:2] == ["1.5 True", "refused True"]


@pytest.fixture
def places(tmp_path, monkeypatch):
    """The chosen folder, and the fallback."""
    monkeypatch.setenv("BUDGETSOLVE_CACHE", str(tmp_path / "chosen" / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path / "chosen" / "cache", tmp_path / f"budgetsolve-{os.getuid()}"


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-1], lambda data: data[:-1] + b"!", lambda _: b""]
)
def test_a_damaged_entry_is_not_used_and_can_be_replaced(places, damage):
    cache.write_entry("a.kernel", b"code")
    entry = places[0] / "a.kernel"
    entry.write_bytes(damage(entry.read_bytes()))
    assert cache.read_entry("a.kernel") is None
    cache.write_entry("a.kernel", b"code")
    assert cache.read_entry("a.kernel") == b"code"


def test_an_unwritable_folder_falls_back_to_a_private_one(places):
    places[0].parent.write_text("a file, where a folder is needed")
    cache.write_entry("a.kernel", b"code")
    assert (places[1] / "a.kernel").exists()
    assert cache.read_entry("a.kernel") == b"code"


def test_a_fallback_that_others_can_write_is_neither_read_nor_written(places):
    places[0].parent.touch()
    cache.write_entry("a.kernel", b"code")
    places[1].chmod(0o777)
    cache.write_entry("b.kernel", b"code")
    assert cache.read_entry("a.kernel") is None
    assert not (places[1] / "b.kernel").exists()


def test_only_our_long_unused_entries_are_pruned(places):
    for name in ("unused.kernel", "used.kernel", "killed.kernel.1f", "notes.txt"):
        cache.write_entry(name, b"code")
    for entry in places[0].iterdir():
        os.utime(entry, (time.time() - 2 * cache.STALE_SECONDS,) * 2)
    cache.read_entry("used.kernel")
    cache.write_entry("new.kernel", b"code")
    assert {entry.name for entry in places[0].iterdir()} == {"used.kernel", "new.kernel", "notes.txt"}
