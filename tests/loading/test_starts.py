"""`search.start` for a built-in model: where it is read from, and how the report shows it."""

import pytest

import distsim as ds
from distsim.examples import write_example

QUICK = {"workers": 0, "deep_runs": 300, "fast_runs": 300}
TODAY = {"A": 1.0, "C": 1.0}


def problem():
    items = {"id": list("ABCD"), "mean": [5, 9, 2, 7], "sd": [1, 4, 0.5, 2], "cost": [3, 4, 2, 3]}
    return ds.Problem(ds.Moments(items=items), ds.Rules(allocation="whole", budget={"cost": 7}))


def words(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize("form", ["mapping", "ids", "table", "result"])
def test_a_start_is_compared_with_the_recommendation(form, tmp_path):
    (tmp_path / "today.csv").write_text("id\nA\nC\n")
    ds.evaluate(problem(), TODAY, out=tmp_path / "out", **QUICK)
    start = {"mapping": TODAY, "ids": ["A", "C"], "table": tmp_path / "today.csv", "result": tmp_path / "out"}[form]
    result = ds.solve(problem(), start=start, **QUICK)
    assert (result.comparison.label, result.comparison.gain) == ("start", 9)
    assert result.comparison.portfolios[0].holdings == TODAY
    assert "Today's plan has an expected value of 7, against 16 for the recommendation." in words(result)
    assert "From today's plan, the recommendation adds B, D and drops A, C." in words(result)
    assert "promised" not in words(result)


@pytest.mark.parametrize("command", [ds.frontier, ds.explain])
def test_several_starts_stand_side_by_side(command):
    result = command(problem(), start=[TODAY, {"A": 1, "B": 1, "D": 1}], **QUICK)
    assert "The starts against" in words(result)
    assert "For start 2, " in words(result)
    assert "promised" not in result.to_html()


def test_a_cover_is_compared_by_its_size(tmp_path):
    write_example("coverage", tmp_path, 6)
    result = ds.solve(tmp_path, start=list(ds.load(tmp_path).ids), workers=0, out=tmp_path / "out")
    assert "Today's plan has a size of 6" in words(result)


def test_a_frontier_is_no_start(tmp_path):
    ds.frontier(problem(), out=tmp_path, **QUICK)
    with pytest.raises(ds.InputError, match="a frontier has no one best portfolio"):
        ds.solve(problem(), start=tmp_path, **QUICK)


def test_check_reads_a_start_beside_the_problem_file(tmp_path):
    write_example("ranges", tmp_path)
    (tmp_path / "today.csv").write_text("id\nP99\n")
    with pytest.raises(ds.InputError, match=r"start: .*today\.csv.*P99"):
        ds.check(ds.load(tmp_path, {"search.start": ["today.csv"]}))
