from contextlib import ExitStack

import pytest

import distsim as ds

_open = ExitStack()
_sessions = []


@pytest.fixture
def session():
    """Two workers. Starting Ray is costly, so they are kept for as long as the next test wants them too."""
    if not _sessions:
        _sessions.append(_open.enter_context(ds.cluster(workers=2)))
    return _sessions[0]


def pytest_runtest_teardown(item, nextitem):
    if nextitem is None or "session" not in getattr(nextitem, "fixturenames", ()):
        _open.close()
        _sessions.clear()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share the session run together, and only one process at a time starts Rays."""
    places = [at for at, item in enumerate(items) if item.path.parent.name == "actors"]
    for at, item in zip(places, sorted((items[at] for at in places), key=_is_alone), strict=True):
        items[at] = item
        item.add_marker(pytest.mark.xdist_group("ray"))


def _is_alone(item):
    return "session" not in item.fixturenames
