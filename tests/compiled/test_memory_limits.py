"""Limits on memory, with stand-ins for /proc and for the calls of other systems."""

import os
import resource
import subprocess
import sys
from types import SimpleNamespace

import pytest

from budgetsolve.resources import Growth, available_memory, default_threads, watching_memory


@pytest.fixture
def proc(tmp_path, monkeypatch):
    monkeypatch.setattr(resource, "getrlimit", lambda _: (resource.RLIM_INFINITY,) * 2)
    (tmp_path / "self").mkdir()
    return tmp_path


def test_a_cgroup_that_throttles_binds_before_one_that_kills(proc):
    (proc / "self/cgroup").write_text("0::/\n")
    (proc / "self/mountinfo").write_text(f"30 23 0:26 / {proc} rw - cgroup2 cgroup2 rw\n")
    (proc / "memory.max").write_text("9000\n")
    (proc / "memory.high").write_text("7000\n")
    assert available_memory(proc) == 7000


@pytest.mark.parametrize(("limit", "left"), [(1000, 400), (500, 0)])
def test_address_space_that_is_mapped_and_untouched_is_not_available(proc, monkeypatch, limit, left):
    (proc / "self/status").write_text("VmPeak:\t 900 kB\nVmSize:\t 700 kB\nVmRSS:\t 100 kB\n")
    monkeypatch.setattr(resource, "getrlimit", lambda _: (1024 * limit, resource.RLIM_INFINITY))
    assert available_memory(proc) == 1024 * left


@pytest.mark.parametrize(("highest", "peak"), [(900, 800), (500, 200)])
def test_a_peak_from_before_some_work_is_not_that_works(proc, highest, peak):
    (proc / "self/status").write_text("VmHWM:\t 500 kB\nVmRSS:\t 100 kB\n")
    with watching_memory(proc) as growth:
        (proc / "self/status").write_text(f"VmHWM:\t {highest} kB\nVmRSS:\t 300 kB\n")
    assert growth == Growth(kept=1024 * 200, peak=1024 * peak)


def test_a_mac_without_proc_affinity_or_the_sysconf_name(proc, monkeypatch):
    def unknown(*_, **__):
        raise ValueError("unrecognized configuration name")

    def missing(*_, **__):
        raise FileNotFoundError

    monkeypatch.setattr(os, "sysconf", unknown)
    monkeypatch.delattr(os, "sched_getaffinity", raising=False)
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 10)
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: SimpleNamespace(stdout="17179869184\n"))
    assert (default_threads(proc), available_memory(proc)) == (10, 2**34)
    monkeypatch.setattr(subprocess, "run", missing)
    assert available_memory(proc) == sys.maxsize
