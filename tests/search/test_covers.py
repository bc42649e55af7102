import csv
from itertools import combinations
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import distsim as ds
from distsim.problem.portfolio import Portfolio
from distsim.problem.verify import broken_rules
from distsim.search.covers import tuning
from distsim.search.covers.first_bound import smallest_cover
from distsim.search.covers.strategy import Covers
from distsim.search.stopping import MOST_ROUNDS
from distsim.search.strategy import Job
from tests.oracles.covers import by_highs, generated, problem_of


def triples(result):
    return sorted((each.size, each.redundancy, tuple(map(int, each.holdings))) for each in result.portfolios)


def pairs(result):
    return sorted({triple[:2] for triple in triples(result)})


def rows_of(result):
    [section] = [section for section in result.sections if section.name == "core_items"]
    return {int(row["id"]): row for row in section.rows}, section.text


def enumerated(problem):
    covers, front, least = problem.model.covers, [], np.inf
    for size in range(1, len(covers) + 1):
        found = [
            (size, int(covers[list(items)].sum()) - covers.shape[1], items)
            for items in combinations(range(len(covers)), size)
            if covers[list(items)].any(axis=0).all() and not broken_rules(problem, Portfolio.of(items))
        ]
        if found and (lowest := min(found)[1]) < least:
            front, least = front + [triple for triple in found if triple[1] == lowest], lowest
    return sorted(front)


def small_problem(seed):
    """Nine projects with a pair of twins and an empty row, and each kind of rule now and then."""
    rng = np.random.default_rng(seed)
    covers = generated(7, rng.integers(1, 9), rng.uniform(0.4, 0.8), seed)
    covers = np.tile(np.vstack([covers, covers[:1], 0 * covers[:1]]), rng.choice([1, 1, 20]))

    def some(count):
        return rng.permutation(9)[:count].astype(str).tolist()

    rules = {
        "include": some(1),
        "exclude": some(1),
        "requires": [some(2), some(3)],
        "conflicts": [some(3)],
        "budget": {"cost": int(rng.integers(0, 12)) / 10},
        "min_items": int(rng.integers(0, 6)),
        "max_items": int(rng.integers(3, 7)),
        "groups": {"a": {"min_items": 2}, "b": {"max_items": 2}},
    }
    items = {"id": list(range(9)), "cost": rng.integers(-2, 7, 9) / 10, "group": list("aaabbbccc")}
    items |= {f"Q{at}": column for at, column in enumerate(covers.T)}
    return ds.Problem(ds.Coverage(items, ignore=["cost"]), {key: rules[key] for key in rules if rng.random() < 0.25})


def in_short_units(work=1):
    """So that a small table takes many rounds, and goes through every kind of unit."""
    return patch.multiple(tuning, FIRST_WORK=work, MOST_WORK=50 * work)


@settings(max_examples=150)
@given(st.integers(0, 100_000), st.booleans(), st.booleans())
def test_the_front_equals_enumeration(seed, sorting, is_split):
    problem = small_problem(seed)
    options = {"workers": 0, "sorting": sorting, "rounds": 10_000, "first_bound": seed % 3 == 0}
    with in_short_units(1 if is_split else 10**7):
        if not (front := enumerated(problem)):
            with pytest.raises(ds.InfeasibleError, match=r"\(proved\)"):
                ds.frontier(problem, **options)
            return
        result, best = ds.frontier(problem, **options), ds.solve(problem, top=200, **options)
    assert (result.status, best.status) == ("optimal", "optimal")
    assert triples(result) == front
    assert triples(best) == [triple for triple in front if triple[0] == front[0][0]]
    shares = [np.mean([project in triple[2] for triple in front]) for project in range(9)]
    assert [rows_of(result)[0][project]["share"] for project in range(9)] == pytest.approx(shares)


def test_the_reference_front(shared):
    result = ds.frontier(shared / "problems" / "coverage-22.toml", workers=0)
    with (shared / "reference" / "coverage-22-front.csv").open() as file:
        wanted = [(int(row["size"]), int(row["redundancy"]), row["items"].split()) for row in csv.DictReader(file)]
    assert [(each.size, each.redundancy, list(each.holdings)) for each in result.portfolios] == wanted
    assert result.status == "optimal"


@pytest.mark.parametrize("seed", range(2))
def test_sixty_by_thirty_is_proved_however_it_is_cut_up(seed):
    covers = generated(60, 30, 0.8, seed)
    whole = ds.frontier(problem_of(covers), workers=0)
    with in_short_units(5_000):
        cut = ds.frontier(problem_of(covers), workers=0, rounds=10_000)
    assert (whole.status, cut.status) == ("optimal", "optimal")
    assert cut.counts["widest_round"] > 4
    assert (triples(cut), rows_of(cut)) == (triples(whole), rows_of(whole))
    assert pairs(whole) == by_highs(covers, 600)


def test_a_state_survives_a_new_strategy_each_round():
    job = Job(problem_of(generated(40, 20, 0.8, 0)), is_frontier=True)

    def search(fresh):
        state, number = fresh().start(), 0
        while units := fresh().plan(state, number):
            outputs = [fresh().run(unit, None) for unit in units]
            state, number = fresh().merge(state, outputs, None), number + 1
        return state

    kept = Covers(job)
    with in_short_units(500):
        first, second = search(lambda: kept), search(lambda: Covers(job))
    assert first == second
    assert first.progress.rounds > 3


def test_an_early_stop_is_not_proved_and_local_search_helps():
    problem = problem_of(generated(400, 120, 0.96, 0))
    with in_short_units(200_000):
        alone, helped = (
            ds.frontier(problem, workers=0, rounds=7, first_bound=False, local_search=on) for on in (False, True)
        )
    assert helped.status == "best found"
    assert any("not proved" in warning for warning in helped.warnings)
    assert "may change" in rows_of(helped)[1]
    assert pairs(helped)[0] < pairs(alone)[0]
    assert pairs(helped)[-1][1] < pairs(alone)[-1][1]


def test_it_stops_by_itself_beyond_the_reach_of_proof():
    with in_short_units(1_000):
        result = ds.frontier(problem_of(generated(400, 120, 0.96, 0)), workers=0, first_bound=False)
    assert result.status == "best found"
    assert result.counts["rounds"] <= MOST_ROUNDS


def test_the_first_bound_is_the_smallest_size():
    problem = problem_of(generated(25, 15, 0.75, 1))
    cover, fewest = smallest_cover(problem.model.covers, problem.constraints)
    assert len(cover) == fewest == ds.solve(problem, workers=0).portfolios[0].size


def twins(requirements, copies):
    """Each requirement has `copies` equal projects. The next project is needed alone, and the last is useless."""
    covers = np.eye(requirements + 1, dtype=bool).repeat([copies] * requirements + [1], axis=0)
    return problem_of(np.vstack([covers, 0 * covers[:1]]))


def test_shares_count_the_ties_that_are_not_listed():
    result = ds.frontier(twins(6, 3), workers=0, max_ties=5)
    assert (len(result.portfolios), result.status) == (5, "optimal")
    assert any("729 portfolios tie" in warning for warning in result.warnings)
    assert [rows_of(result)[0][project]["share"] for project in range(20)] == pytest.approx([1 / 3] * 18 + [1, 0])


def test_classes_stay_right_when_ties_are_too_many_to_count():
    result = ds.frontier(twins(20, 5), workers=0, max_ties=5)
    rows, text = rows_of(result)
    assert [rows[project]["class"] for project in range(102)] == ["borderline"] * 100 + ["core", "exterior"]
    assert "no fair sample" in text
    assert any("at least" in warning for warning in result.warnings)


def test_local_search_keeps_to_the_rules():
    covers, rng = generated(200, 80, 0.94, 0), np.random.default_rng(0)
    items = {"id": list(range(200)), "cost": rng.integers(1, 9, 200), **{f"Q{at}": c for at, c in enumerate(covers.T)}}
    links = rng.permutation(200)[:120].astype(str).reshape(-1, 2).tolist()
    rules = {"budget": {"cost": 95}, "requires": links[:30], "conflicts": links[30:], "include": links[0][:1]}
    with in_short_units(200_000):
        alone, helped = (
            ds.frontier(ds.Problem(ds.Coverage(items), rules), workers=0, rounds=7, first_bound=False, local_search=on)
            for on in (False, True)
        )
    assert not helped.counts.get("rejected_candidates")
    assert pairs(helped)[-1][1] < pairs(alone)[-1][1]


def test_highs_is_asked_about_a_large_table_whose_relaxation_is_nearly_whole():
    rng = np.random.default_rng(0)
    families = np.repeat(np.eye(30, dtype=bool), 12, axis=1)
    covers = np.vstack([families, np.tile(families, (40, 1)) & (rng.random((1200, 360)) < 0.7)])
    assert covers.sum() > tuning.FEW_PROGRAM_ENTRIES
    strategy = Covers(Job(problem_of(covers)))
    unit = strategy.plan(strategy.start(), tuning.PROGRAM_ROUND)[0]
    output = strategy.run(unit, None)
    assert (unit.kind, output.fewest, output.table["size"].to_pylist()) == ("program", 30, [30])


def test_a_hard_large_table_gets_only_the_relaxations_bound():
    covers = generated(300, 100, 0.7, 0)
    cover, fewest = smallest_cover(covers, problem_of(covers).constraints)
    relaxed = linprog(np.ones(300), -1.0 * covers.T, -np.ones(100)).fun
    assert (cover, fewest) == (None, np.ceil(relaxed))
