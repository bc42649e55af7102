import pytest

from distsim.search.registry import METHODS


@pytest.fixture(autouse=True)
def registry_left_as_it_was():
    yield
    METHODS["weighted portfolios"].pop("toy", None)
