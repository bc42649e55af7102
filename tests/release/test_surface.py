"""Code written against a release still runs. The surface may grow, but nothing in it may go or change."""

import inspect
import json
import sys
from pathlib import Path
from pkgutil import resolve_name
from types import ModuleType

import pytest

import distsim as ds
from distsim._moved import MOVED
from distsim.search.registry import METHODS
from tests.release.surface import surface

FIXTURES = Path(__file__).parent / "fixtures" / "surface"
RELEASES = {
    "26741ac": json.loads((FIXTURES / "surface.json").read_text()),
    "16379a3": json.loads((FIXTURES.parent / "second" / "surface.json").read_text()),
}


def each_of(part):
    """A test for each name that a release has in this part of its surface, with what it has under that name."""
    entries = [
        pytest.param(name, released, id=f"{commit}-{name}")
        for commit, release in RELEASES.items()
        for name, released in release[part].items()
    ]
    return pytest.mark.parametrize(("name", "released"), entries)


@pytest.fixture(scope="module")
def current():
    return surface()


def assert_takes_the_same_calls(now, released):
    by_position = [each for each in released if each["kind"].startswith("POSITIONAL")]
    assert now[: len(by_position)] == by_position
    assert [each for each in released if each not in now] == []
    added = [each for each in now if each not in released and not each["kind"].startswith("VAR")]
    assert [each["name"] for each in added if "default" not in each] == []


@each_of("names")
def test_a_name_keeps_its_arguments_and_defaults(name, released, current):
    assert_takes_the_same_calls(current["names"][name], released)


@each_of("keys")
def test_a_table_keeps_its_keys_and_defaults(name, released, current):
    assert name in ds.__all__
    assert released.items() <= current["keys"][name].items()


@each_of("members")
def test_a_class_keeps_its_members(name, released, current):
    now = current["members"][name]
    assert released.keys() <= now.keys()
    for member, arguments in released.items():
        if arguments is not None:
            assert_takes_the_same_calls(now[member], arguments)


@each_of("commands")
def test_a_command_keeps_its_arguments_and_flags(name, released, current):
    now = current["commands"][name]
    assert now["arguments"][: len(released["arguments"])] == released["arguments"]
    assert released["flags"].items() <= now["flags"].items()


@pytest.mark.parametrize("path", sorted({path for release in RELEASES.values() for path in release["paths"]}))
def test_what_the_docs_showed_is_still_importable(path):
    found = resolve_name(path)
    for name in RELEASES["26741ac"]["contents"].get(path, ()):
        assert hasattr(found, name), name
    assert found is not None


@pytest.mark.parametrize("path", MOVED)
def test_a_module_that_moved_is_still_at_its_old_path(path):
    present = resolve_name(f"distsim.{MOVED[path]}")
    public = [name for name in vars(present) if not name.startswith("_") and not inspect.ismodule(vars(present)[name])]
    assert [name for name in public if not hasattr(resolve_name(f"distsim.{path}"), name)] == []


@pytest.fixture
def extensions(monkeypatch):
    """The model and the search of the release's docs/architecture.md."""
    monkeypatch.setitem(METHODS, "weighted portfolios", dict(METHODS["weighted portfolios"]))
    monkeypatch.setitem(sys.modules, "extensions", module := ModuleType("extensions"))
    exec((FIXTURES / "extensions.txt").read_text(), vars(module))
    return module


def test_a_users_model_and_search_run_and_resume(extensions, tmp_path):
    options = {"method": "singles", "workers": 0, "out": tmp_path}
    ds.solve(extensions.problem, rounds=1, **options)
    resumed = ds.solve(extensions.problem, resume=True, **options)
    assert "resumed after round 1" in resumed.notes
    assert resumed.best.holdings == {"B": 1.0}


def test_a_users_search_resumes_from_the_releases_checkpoint(extensions, tmp_path):
    (tmp_path / "checkpoints").mkdir()
    (tmp_path / "checkpoints" / "round-0000000001.zip").write_bytes((FIXTURES / "singles.zip").read_bytes())
    resumed = ds.solve(extensions.problem, method="singles", workers=0, out=tmp_path, resume=True)
    assert "resumed after round 1" in resumed.notes
    assert resumed.best.holdings == {"B": 1.0}
