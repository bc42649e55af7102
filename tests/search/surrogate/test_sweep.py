"""The sweep of the best portfolio's single moves."""

from itertools import product

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import distsim as ds
from distsim.search.surrogate.spaces import space_for


@settings(max_examples=20)
@given(st.integers(0, 10_000), st.sampled_from([1, 2]))
def test_the_single_moves_are_those_of_enumeration(seed, most):
    rng = np.random.default_rng(seed)
    costs = rng.integers(1, 6, 5)
    items = {"id": list("abcde"), "cost": costs}
    model = ds.PortfolioSimulator(lambda holdings, rng, runs: np.zeros(runs), items=items)
    rules = {"allocation": "units", "max_units": most, "budget": {"cost": 9}, "min_items": 1, "conflicts": [["a", "b"]]}
    allowed = [x for x in product(range(most + 1), repeat=5) if costs @ x <= 9 and any(x) and not (x[0] and x[1])]
    point = rng.choice(allowed).astype(float)

    def is_one_move_away(x):
        steps = x - point
        return steps.any() and steps.clip(min=0).sum() <= 1 and steps.clip(max=0).sum() >= -1

    moves = space_for(ds.Problem(model, rules)).single_moves(point)
    assert sorted(map(tuple, moves)) == sorted(filter(is_one_move_away, allowed))


def test_a_swap_that_pays_is_found_though_its_item_is_the_worst_in_any_other_company():
    worths = dict(zip(map(str, range(1, 41)), np.linspace(1, 10, 40), strict=True))
    worths["1"] = -20.0
    best = {"1", "36", "37", "38", "39"}

    def simulate(holdings, rng, runs):
        bonus = 40 * (set(holdings) == best)
        return sum(worths[name] for name in holdings) + bonus + rng.normal(size=runs)

    problem = ds.Problem(ds.PortfolioSimulator(simulate, 40), ds.Rules(allocation="whole", max_items=5))
    assert set(ds.solve(problem, workers=0, replications=6_000).best.holdings) == best
