"""Whatever is wrong with the kernel cache, the kernel runs."""

import errno
from pathlib import Path

import pytest

import distsim as ds
from distsim.core.compiled import kernel
from distsim.core.kernel_cache import take_cache_warnings
from tests.support.toy import toy_problem


def successor(number):
    return number + 1


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "kernels"))
    take_cache_warnings()
    return tmp_path / "kernels"


def is_loaded():
    compiled = kernel(successor)
    assert compiled(1) == 2
    return bool(compiled.stats.cache_hits)


def test_each_signature_is_compiled_once(folder):
    assert [is_loaded(), is_loaded()] == [False, True]
    assert kernel(successor)(1.5) == 2.5
    assert take_cache_warnings() == []


@pytest.mark.parametrize("damage", [lambda code: b"", lambda code: code[:500] + bytes([code[500] ^ 1]) + code[501:]])
def test_a_damaged_kernel_is_replaced(folder, damage):
    is_loaded()
    [file] = folder.glob("*/*")
    file.write_bytes(damage(file.read_bytes()))
    assert [is_loaded(), is_loaded()] == [False, True]
    assert "was damaged" in take_cache_warnings()[0]


def test_a_full_disk_leaves_no_partial_file(folder, monkeypatch):
    def fill(path, _):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill)
    assert not is_loaded()
    assert not list(folder.glob("*/*"))
    assert "No space left" in take_cache_warnings()[0]


def test_a_result_warns_of_a_folder_that_cannot_be_made(folder, monkeypatch):
    folder.touch()
    assert not is_loaded()
    monkeypatch.undo()
    assert f"{folder} cannot be written" in ds.solve(toy_problem(rounds=1), workers=0).warnings[-1]
