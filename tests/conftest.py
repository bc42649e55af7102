import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from distsim.search.registry import METHODS

settings.register_profile(
    "quick",
    max_examples=40,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")

os.environ.pop("RAY_ADDRESS", None)  # the tests must never run on a developer's cluster

ROOT = Path(__file__).parent.parent


def pytest_collection_modifyitems(items):
    """While the tests of Ray compile the kernels for weights, the other process compiles those for whole items."""
    first = ("tests/files/", "tests/end_to_end/test_plan")
    items.sort(key=lambda item: not item.nodeid.startswith(first))


@pytest.fixture(autouse=True)
def registry_left_as_it_was():
    yield
    METHODS["weighted portfolios"].pop("toy", None)


@pytest.fixture(scope="session")
def shared():
    """The folder of public benchmark data beside the checkout."""
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the benchmark data is not beside the checkout (see docs/benchmarks.md)")
    return folder


@pytest.fixture(scope="session")
def instances():
    return ROOT / "instances"
