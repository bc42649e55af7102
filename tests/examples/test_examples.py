import re

import pytest

import distsim as ds
from distsim.examples import EXAMPLES, write_example
from distsim.models import MODELS


def test_every_kind_of_model_has_an_example():
    assert list(EXAMPLES) == [*MODELS, "schedule"]


@pytest.mark.parametrize("size", [1, 2, 5])
@pytest.mark.parametrize("kind", EXAMPLES)
def test_a_tiny_example_has_a_solution(kind, size, tmp_path):
    write_example(kind, tmp_path, size, seed=size)
    result = ds.solve(
        tmp_path, workers=0, deep_runs=200, allow_code=True, replications=600 if kind == "simulator" else None
    )
    assert len(result.items) == size
    assert result.best.holdings


@pytest.mark.parametrize("kind", EXAMPLES)
def test_a_large_example_is_read_without_a_warning_or_a_conflict(kind, tmp_path):
    names = write_example(kind, tmp_path, 300)
    checked = ds.check(tmp_path, allow_code=True)
    assert (checked.items, checked.warnings) == (300, [])
    assert checked.status != "infeasible"
    assert ("factors.csv" in names) == (kind == "moments")


@pytest.mark.parametrize("kind", EXAMPLES)
def test_the_commented_keys_work_and_the_data_says_it_is_generated(kind, tmp_path):
    write_example(kind, tmp_path)
    file = tmp_path / "problem.toml"
    text, uncommented = re.subn(r"(?m)^# (\w+ = )", r"\1", file.read_text())
    file.write_text(text)
    assert uncommented >= 3
    problem = ds.load(file, allow_code=True)
    assert problem.search.time_limit == 60
    assert problem.model.policy.skips if kind == "simulator" else len(problem.rules.include) == 1
    assert "generated" in text.splitlines()[0]


@pytest.mark.parametrize("kind", EXAMPLES)
def test_the_instances_are_what_new_writes(kind, instances, tmp_path):
    for name in write_example(kind, tmp_path):
        assert (instances / kind / name).read_text() == (tmp_path / name).read_text()


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "assets.csv").write_text("mine")
    with pytest.raises(ds.InputError, match=r"already holds assets\.csv"):
        write_example("moments", tmp_path)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"assets.csv": "mine"}
