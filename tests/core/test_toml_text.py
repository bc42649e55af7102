import tomllib
from pathlib import Path

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from distsim.core.toml_text import as_toml

SCALARS = st.booleans() | st.integers(-(2**62), 2**62) | st.floats(allow_nan=False) | st.text()
VALUES = st.recursive(
    SCALARS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3)
)


def read_back(value):
    return tomllib.loads(f"value = {as_toml(value)}")["value"]


@given(VALUES)
@settings(derandomize=True, max_examples=100, deadline=None)
def test_a_toml_reader_gives_back_what_was_written(value):
    assert read_back(value) == value


def test_paths_and_arrays_are_written_as_texts_and_lists():
    assert read_back({"file": Path("Prices.CSV"), "levels": np.arange(2)}) == {"file": "Prices.CSV", "levels": [0, 1]}
