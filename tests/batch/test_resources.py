"""Limits, read from made-up /proc and cgroup trees."""

import os

import pytest

from budgetsolve.batch.signals import parse_duration
from budgetsolve.errors import InputError
from budgetsolve.resources import available_memory, default_threads, format_bytes


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """64 cores and 1 GB, in a cgroup. Gives the folder that stands for /proc."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)

    def build(membership, mount, limits, root="/"):
        files = {
            "proc/meminfo": "MemTotal: 9000000 kB\nMemAvailable: 1000000 kB\n",
            "proc/self/cgroup": membership,
            "proc/self/mountinfo": f"30 23 0:26 {root} {tmp_path}/cgroup rw shared:4 - {mount}\n",
        }
        for name, text in (files | {f"cgroup/{name}": text for name, text in limits.items()}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        return tmp_path / "proc"

    return build


def test_a_limit_on_a_parent_cgroup_binds(machine):
    limits = {
        "job/cpu.max": "250000 100000\n",
        "job/memory.max": "5000000\n",
        "job/step/cpu.max": "max 100000\n",
        "job/step/memory.max": "max\n",
    }
    proc = machine("0::/job/step\n", "cgroup2 cgroup2 rw", limits)
    assert (default_threads(proc), available_memory(proc)) == (3, 5_000_000)


def test_version_1_in_a_container(machine):
    limits = {
        "cpu.cfs_quota_us": "400000",
        "cpu.cfs_period_us": "100000",
        "memory.limit_in_bytes": "7000",
    }
    mount = "cgroup cgroup rw,cpu,cpuacct,memory"
    proc = machine("3:cpu,cpuacct,memory:/docker/ab\n", mount, limits, root="/docker/ab")
    assert (default_threads(proc), available_memory(proc)) == (4, 7000)


@pytest.mark.parametrize(
    ("slurm", "threads"), [("", 64), ("6", 6), ("100", 64), ("0", 64), ("many", 64)]
)
def test_without_a_quota_the_machine_and_slurm_decide(machine, monkeypatch, slurm, threads):
    proc = machine(
        "1:cpu:/\n", "cgroup cgroup rw,cpu", {"cpu.cfs_quota_us": "-1", "cpu.cfs_period_us": "9"}
    )
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", slurm)
    assert (default_threads(proc), available_memory(proc)) == (threads, 1_024_000_000)


def test_sizes_read_well():
    assert [format_bytes(size) for size in (12, 999_999, 1_530_000_000)] == ["12 B", "1 MB", "1.53 GB"]


def test_durations():
    texts = ["90", "0.5s", "15m", "2 H", "1d", "10:30", "1:30:00", "2-00:00:01"]
    assert list(map(parse_duration, texts)) == [90, 0.5, 900, 7200, 86400, 630, 5400, 172801]


@pytest.mark.parametrize("text", ["", "0", "-5", "soon", "nan", "1:2:3:4", "5 weeks"])
def test_what_is_no_duration_is_refused(text):
    with pytest.raises(InputError, match="not a time limit"):
        parse_duration(text)
