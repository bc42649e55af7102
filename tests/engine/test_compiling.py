"""A first run's compilation, shared among processes."""

import importlib
import re
import sys

import numba
import numpy as np
import pytest

from distsim.engine.compiling import parts, sharing, watching

KERNELS = """
from typing import NamedTuple
from distsim.core.arrays import Floats
from distsim.core.compiled import inner_kernel, kernel
from distsim.measures.forms import normal

class Pair(NamedTuple):
    left: float
    right: float

@inner_kernel
def total(pair: Pair) -> float:
    return pair.left + pair.right

@inner_kernel
def doubled(pair: Pair) -> float:
    return 2 * total(pair)

@inner_kernel
def corner(matrix: Floats) -> float:  # its annotation is read as a vector
    return matrix[0, 0]

@inner_kernel
def unused(pair: Pair) -> float:
    return pair.left

@kernel
def top(pair: Pair, matrix: Floats) -> float:
    return doubled(pair) + corner(matrix)

borrowed = inner_kernel(normal.normal_gain)

@kernel
def lends(mean: float) -> float:
    return borrowed(2.0, 0.0, 0.0, mean, 0.0)
"""


@pytest.fixture
def kernels(tmp_path, monkeypatch):
    (tmp_path / "some_kernels.py").write_text(KERNELS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(parts, "LEAST_PART_SIZE", 0)
    monkeypatch.setattr(watching, "SIZE_PER_PROCESS", 1)
    monkeypatch.setattr(watching, "cores", lambda: 2)
    yield importlib.import_module("some_kernels")
    del sys.modules["some_kernels"]


def run_top(kernels):
    """Gives the counts that were shown."""
    told = []
    with watching.watching_compilation(told.append):
        assert kernels.top(kernels.Pair(1.0, 2.0), np.ones((2, 2))) == 7
    return re.findall(r"\d+ of \d+", " ".join(each.message for each in told))


def test_the_parts_are_the_kernels_that_are_called(kernels):
    found = parts.parts_of(kernels.top, [numba.typeof(kernels.Pair(1.0, 2.0))])
    needs = {part.name.partition(":")[2]: part.needs for part in found}
    assert needs == {"total": set(), "doubled": {"some_kernels:total"}, "corner": set()}
    assert found[0].name == "some_kernels:total"


def test_what_an_assistant_compiles_is_loaded_and_counted(kernels, monkeypatch):
    monkeypatch.setattr(sharing.Board, "_take_one", lambda *_: None)  # in this process only
    counts = run_top(kernels)
    assert (counts[0], counts[-1]) == ("0 of 4", "3 of 4")
    assert kernels.doubled.stats.cache_hits
    assert not kernels.doubled.stats.cache_misses


def test_a_kernel_made_from_a_plain_function_of_another_module_is_a_part(kernels):
    [part] = parts.parts_of(kernels.lends, [numba.float64])
    part.compile()
    assert kernels.borrowed.signatures == [(numba.float64,) * 5]
    assert kernels.lends(3.0) == 6


def test_a_failed_assistant_is_not_waited_for(kernels, monkeypatch):
    monkeypatch.setattr(sharing.Board, "_take_one", lambda *_: None)
    monkeypatch.setattr(sharing, "PROGRAM", "raise SystemExit(1)")
    run_top(kernels)
    assert kernels.doubled.stats.cache_misses
