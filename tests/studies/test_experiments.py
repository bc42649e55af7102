from itertools import combinations

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import distsim as ds
from distsim.analysis.run_comparison import front_scores, mann_whitney, vargha_delaney
from tests.support.toy import after_round, press_ctrl_c, toy_problem

PROBLEM = """
[model]
kind = "moments"
items = { id = ["A", "B", "C", "D"], mean = [0.01, 0.02, 0.03, 0.04], sd = [0.1, 0.15, 0.2, 0.3] }
[rules]
max_items = 3
[goal]
objective = "variance"
"""
STUDY = """
problems = ["small/problem.toml"]
seeds = [3, 5]
baseline = { rules.max_items = 2 }
[grid]
rules.max_items = [1, 2]
"model.correlation" = [0.0]
[fixed]
deep_runs = 100
"""


def experiment(problems=None, **keys):
    study = {"grid": {"starts": [1, 4]}, "seeds": 3, "fixed": {"rounds": 2}}
    return ds.experiment(problems=problems or toy_problem(), workers=0, **study | keys)


def answers(result):
    return result.table.drop_columns(["seconds", "search_seconds"])


def test_each_cell_is_the_run_that_solve_would_make():
    result = experiment(grid={"starts": [1, 4], "goal.alpha": [0.05, 0.2]}, seeds=[4, 9])
    assert result.table.num_rows == 8
    for cell in result.table.to_pylist():
        problem = toy_problem(rounds=2, starts=cell["search.starts"], seed=cell["seed"])
        assert cell["cvar"] == ds.solve(problem.replace(goal=ds.Goal("cvar", alpha=cell["goal.alpha"]))).best.cvar


def test_a_study_file_varies_any_table(tmp_path):
    (tmp_path / "small").mkdir()
    (tmp_path / "small" / "problem.toml").write_text(PROBLEM)
    (tmp_path / "study.toml").write_text(STUDY)
    result = ds.experiment(tmp_path / "study.toml", workers=0, out=tmp_path / "out")
    one, two = result.summary("variance").to_pylist()
    assert (one["problem"], one["runs"], one["a12"], two["a12"]) == ("small", 2, 1.0, None)
    assert (one["mean"], two["mean"]) == pytest.approx((0.01, 1 / (1 / 0.01 + 1 / 0.0225)))
    assert pq.read_table(tmp_path / "out" / "cells.parquet") == result.table
    assert type(result).from_json(result.to_json()).table == result.table


def test_a_failing_cell_loses_no_other():
    result = experiment({"bad": toy_problem(fault="bug"), "good": toy_problem()})
    assert result.table["status"].to_pylist() == 3 * ["best found"] + 3 * ["failed"] + 6 * ["best found"]
    assert result.warnings == ["3 of the cells failed: ZeroDivisionError: the toy's fault"]
    assert result.summary("cvar")["runs"].to_pylist() == [3, 3, 3]


def test_an_interrupted_study_resumes_even_after_a_torn_line(tmp_path):
    stopped = experiment(out=tmp_path, progress=after_round(4, press_ctrl_c))
    assert (stopped.status, stopped.table.num_rows) == ("interrupted", 4)
    journal = tmp_path / "cells.jsonl"
    journal.write_bytes(journal.read_bytes()[:-20])
    with pytest.raises(ds.InputError, match="resume it"):
        experiment(out=tmp_path)
    resumed = experiment(out=tmp_path, resume=True)
    assert resumed.counts["resumed_cells"] == 3
    assert answers(resumed) == answers(experiment())
    assert experiment(out=tmp_path, resume=True, seeds=4).counts["resumed_cells"] == 6


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seeds": 2}, "seed 2 is gone"),
        ({"fixed": {"rounds": 3}}, r"search.rounds \(2 then, 3 now\)"),
        ({"grid": {"starts": [1]}}, "starts=4 is gone"),
    ],
)
def test_a_changed_study_is_not_resumed(tmp_path, change, named):
    experiment(out=tmp_path)
    with pytest.raises(ds.InputError, match=named):
        experiment(out=tmp_path, resume=True, **change)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"grid": {"strats": [1]}}, "did you mean 'starts'"),
        ({"grid": {"starts": [0]}}, "starts = 0"),
        ({"grid": {"starts": []}}, "has no values"),
        ({"grid": {"gaol.alpha": [0.1]}}, "did you mean 'goal'"),
        ({"grid": {"seed": [1, 2]}}, "give seeds with"),
        ({"grid": {"model.corelation": [0.1]}}, "did you mean 'correlation'"),
        ({"grid": "starts"}, "supply keys"),
        ({"seeds": 0}, "supply how many"),
        ({"seeds": [1, 1]}, "given twice"),
        ({"seeds": 10**12}, "supply how many"),
        ({"seed": 3}, "did you mean 'seeds'"),
        ({"command": "front"}, "did you mean 'frontier'"),
        ({"points": 5}, "need command"),
        ({"baseline": {"starts": 2}}, "no setting of the grid has starts=2"),
        ({"problems": [3]}, "supply problem files"),
    ],
)
def test_a_wrong_study_is_refused_before_anything_runs(keys, message):
    with pytest.raises(ds.InputError, match=message):
        experiment(**keys)


def test_fronts_are_scored_against_the_best_that_they_reach_together():
    whole, part, behind = front_scores([np.array(each) for each in ([[0, 0], [1, 1]], [[1, 1]], [[0, 0], [0.5, 1]])])
    assert list(whole.values()) == [1, 0, 0, 0]
    assert list(part.values()) == pytest.approx([0.11 / 0.21, 0, np.sqrt(2) / 2, 0])
    assert list(behind.values()) == pytest.approx([0.16 / 0.21, 0.25, 0.25, 0.5])


def test_a_frontier_study_compares_indicators():
    result = experiment(command="frontier")
    assert result.measures[0] == "hypervolume"
    assert all(0 < share <= 1 for share in result.table["hypervolume"].to_pylist())


samples = st.lists(st.integers(0, 5), min_size=1, max_size=8)


@given(samples, samples)
def test_a12_counts_pairs(first, second):
    assert vargha_delaney(first, second) == pytest.approx(
        np.mean([(a > b) + (a == b) / 2 for a in first for b in second])
    )


def test_p_is_the_share_of_splits_as_extreme():
    first, values = (0, 1, 2, 5), range(9)
    distances = [abs(sum(split) - 16) for split in combinations(values, 4)]
    exact = np.mean([distance >= abs(sum(first) - 16) for distance in distances])
    assert mann_whitney(first, sorted(set(values) - set(first))) == pytest.approx(exact)
    assert mann_whitney([2, 2], [2, 2, 2]) == 1
