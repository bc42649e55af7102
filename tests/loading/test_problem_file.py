import pytest

import distsim as ds

TEXT = """[model]
kind = "moments"
items = "data/assets.csv"
correlation = 0.5

[rules]
max_items = 2
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/assets.csv").write_text("id,mean,sd\n007,0.1,0.2\nNA,0.3,0.4\n")
    (tmp_path / "problem.toml").write_text(TEXT)
    return tmp_path / "problem.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_paths_are_relative_to_the_file_and_ids_stay_text(path, encoding):
    path.write_text(TEXT, encoding=encoding)
    problem = ds.load(path)
    assert problem.ids == ["007", "NA"]
    assert problem.model.covariance.dense().ravel() == pytest.approx([0.04, 0.04, 0.04, 0.16])


def test_overrides_are_toml_values_and_can_be_replayed(path):
    changes = {"rules.max_items": None, "rules.include": ["007"], "goal.objective": "mean", "search.cache": False}
    problem = ds.load(path, changes)
    assert (problem.rules.max_items, problem.rules.include, problem.search.cache) == (None, ("007",), False)
    again = ds.load(path, problem.overrides)
    assert (again.rules, again.goal, again.search) == (problem.rules, problem.goal, problem.search)
    assert ds.load(path, ["goal.objective=cvar"]).goal.objective == "cvar"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_items", "max_itmes", r"problem.toml, line 7: \[rules\] has no key 'max_itmes'; did you mean 'max_items'"),
        ("max_items = 2", "max_items = 2.5", r"line 7: \[rules\] max_items = 2.5"),
        ("max_items = 2", "max_items = ", "not valid TOML.*line 7"),
        ("correlation", "corelation", "line 4: .*did you mean 'correlation'"),
        ("0.5", "1.5", "line 4: .*supply a number from -1 to 1"),
        ('"moments"', '"moment"', "line 2: .*did you mean 'moments'"),
        ('kind = "moments"', "", "needs a kind"),
        ("[rules]", "[rule]", "did you mean 'rules'"),
        ("data/assets", "data/lost", "lost.csv"),
    ],
)
def test_a_fault_is_placed(path, old, new, message):
    path.write_text(TEXT.replace(old, new))
    with pytest.raises(ds.InputError, match=message):
        ds.load(path)


def test_a_faulty_override_is_named(path):
    with pytest.raises(ds.InputError, match=r"with --set rules\.max_items"):
        ds.load(path, ["rules.max_items=0"])
