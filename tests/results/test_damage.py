"""A damaged result gives the right answer or none."""

import os
import shutil
import zlib

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import budgetsolve
from budgetsolve import InputError
from budgetsolve.storage import layout, seal
from budgetsolve.storage.draft import Draft
from budgetsolve.storage.layout import ResultFile
from budgetsolve.storage.pages import pages_read

START = (0.3, 0.5)


@pytest.fixture(scope="module")
def sound(solve_problem):
    return solve_problem(grid={"nodes": 81}, trajectories=[{"from": list(START), "budget": 0.5}])


@pytest.fixture
def spoil(sound, tmp_path, monkeypatch):
    """A copy of the result with some bytes replaced."""
    monkeypatch.setattr(layout, "_LAZY_BYTES", 0)  # as if it were large

    def copy(offset, content, source=sound):
        path = shutil.copy(source, tmp_path / "spoilt.h5")
        with open(path, "r+b") as file:
            file.seek(offset)
            file.write(content)
        return path

    return copy


def answers(path):
    with budgetsolve.open_result(path) as result:
        values = [result.value(START, budget) for budget in (0.5, 1.0)]
        return values, result.trajectories[0].path.costs, result.slice(0.8).tolist(), result.config


def place_of(path, name):
    with h5py.File(path) as file:
        return file[name].id.get_offset(), file[name].nbytes


@pytest.mark.parametrize("tenth", range(10))
def test_with_a_tenth_zeroed_no_answer_is_wrong(sound, spoil, tenth):
    length = sound.stat().st_size // 10
    try:
        found = answers(spoil(sound.stat().st_size - (tenth + 1) * length, bytes(length)))
    except InputError as error:
        assert "spoilt.h5 is damaged" in str(error)
    else:
        assert found == answers(sound)


@pytest.mark.parametrize("tells", [True, False])
def test_a_query_is_refused_before_it_answers(sound, spoil, monkeypatch, typed, tells):
    if not tells:
        monkeypatch.setattr(layout, "pages_read", lambda _: None)
    offset, length = place_of(sound, "solver/layers/0/knots")
    path = spoil(offset + 2 * seal.BLOCK, bytes(length - 4 * seal.BLOCK))
    result = budgetsolve.open_result(path)
    for query in (result.value, result.trajectory, result.value):
        with pytest.raises(InputError, match="is damaged"):
            query(START, 0.5)
    printed = typed("value", path, "--from=0.3,0.5", "--budget=0.5", status=2)
    assert not printed.out and "is damaged" in printed.err


def test_the_command_ends_cleanly_if_the_first_block_is_damaged(spoil, command):
    assert "is damaged" in command("info", spoil(3000, b"spoilt"), status=2).stderr


def test_no_search_starts_on_spoilt_ground(sound, spoil, monkeypatch):
    offset, length = place_of(sound, "solver/static/optima")
    result = budgetsolve.open_result(spoil(offset + length // 2, b"spoilt"))
    monkeypatch.setattr(result, "_planner", lambda _: pytest.fail("it searched"))
    with pytest.raises(InputError, match="is damaged"):
        result.trajectory(START)


def test_only_what_is_read_is_checked(tmp_path, spoil):
    if pages_read(np.ones(1)) is None:
        pytest.skip("this system does not tell which pages were read")
    with Draft(tmp_path / "a.h5", lambda: None) as draft:
        draft.root.attrs["program"] = layout.PROGRAM
        draft.root["floats"], draft.root["indices"] = np.ones(2**21), np.ones(2**17, int)
    offset, length = place_of(tmp_path / "a.h5", "floats")
    with ResultFile(spoil(offset + length // 2, b"!", tmp_path / "a.h5")) as file:
        floats = file.array("floats", lazily=True)
        assert floats[100] == floats[-100] == 1
        file.check_mapped()
        assert floats[2**20] != 1
        with pytest.raises(InputError, match="is damaged"):
            file.check_mapped()
    offset, length = place_of(tmp_path / "a.h5", "indices")
    path = spoil(offset + length // 2, b"!", tmp_path / "a.h5")
    with ResultFile(path) as file, pytest.raises(InputError, match="is damaged"):
        file.array("indices", lazily=True)


@pytest.mark.parametrize("lost", [1, 30, 5000])
def test_a_copy_that_stops_short_is_refused(sound, tmp_path, lost):
    os.truncate(path := shutil.copy(sound, tmp_path), sound.stat().st_size - lost)
    with pytest.raises(InputError, match="its end is missing"):
        budgetsolve.open_result(path)


@pytest.mark.parametrize("share", [0, 0.5, 0.9])
def test_running_again_replaces_a_damaged_result(sound, spoil, share):
    size = sound.stat().st_size
    path = spoil(size - int(size * (1 - share)), bytes(size // 10))
    assert layout.newest_result(path.parent) == path
    with budgetsolve.solve(sound.with_suffix(".yaml"), path) as result:
        assert not result.reused
    assert answers(path) == answers(sound)


def test_a_result_that_another_tool_has_edited_opens_with_a_warning(sound, tmp_path):
    with h5py.File(path := shutil.copy(sound, tmp_path), "r+") as file:
        file.attrs["note"] = "mine"
    with pytest.warns(UserWarning, match="damage to it would not be seen"):
        assert answers(path) == answers(sound)


@given(st.lists(st.tuples(st.integers(0, 40), st.binary(min_size=1, max_size=20)), min_size=1))
def test_sums_follow_writes_in_any_order(tmp_path, monkeypatch, writes):
    monkeypatch.setattr(seal, "BLOCK", 8)
    sealer = seal.Sealer()
    with open(tmp_path / "a", "w+b", buffering=0) as file:
        for offset, content in writes:
            sealer.written(offset, memoryview(content))
            os.pwrite(file.fileno(), content, offset)
        whole = file.read()
        sums = [zlib.crc32(whole[start : start + 8]) for start in range(0, len(whole), 8)]
        assert np.frombuffer(sealer.seal(file.fileno()), "<u4")[: len(sums)].tolist() == sums
