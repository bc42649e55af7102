"""Reformulations apply one after another, and none undoes what an earlier one did."""

import numpy as np
import pytest

import distsim as ds
from distsim.models.views import ItemParts
from distsim.problem.linear.constraints import Constraints
from distsim.problem.linear.rows import COUNT, on_held
from distsim.problem.portfolio import Portfolio
from distsim.reformulations import chain
from distsim.reformulations.reformulation import IntoParts
from tests.release import second_cases


class Reversed(IntoParts):
    """It lists the items backwards, from the rows alone."""

    @staticmethod
    def applies_to(problem):
        return not problem.constraints.whole

    def forward(self):
        rules = self.original.constraints
        order = np.arange(rules.size)[::-1].copy()
        model = ItemParts.of(self.original.model, order, np.zeros(rules.size), [rules.ids[item] for item in order])
        rows = [type(row)(**vars(row) | {"items": order[row.items]}) for row in rules.rows if row.key != COUNT]
        counts = rules.min_items, rules.max_items
        reversed_rules = Constraints.of_rows(
            model.items,
            [on_held(COUNT, "the count", np.arange(rules.size), 1, *counts), *rows],
            counts=counts,
            include=rules.include[order],
            exclude=rules.exclude[order],
            bounds=(rules.floors[order], rules.ceilings[order]),
        )
        return self.problem_over(model, reversed_rules, rows)


@pytest.mark.parametrize("make", [second_cases.trading, second_cases.partial_funding])
def test_a_further_reformulation_keeps_the_rules_of_the_one_before(make, monkeypatch):
    options = {"workers": 0, "top": 1, "deep_runs": 100}
    alone = ds.solve(make(), **options)
    monkeypatch.setattr(chain, "REFORMULATIONS", [*chain.REFORMULATIONS, Reversed])
    assert len(chain.chain_of(make()).steps) == 2
    chained = ds.solve(make(), **options)
    assert chained.best.holdings == pytest.approx(alone.best.holdings, abs=1e-6)
    assert "rejected_candidates" not in chained.counts


def test_a_plan_is_located_among_the_starts_and_comes_back_the_same():
    problem = second_cases.schedule()
    plan = Portfolio.of([0, 1, 4], starts=[2027, 2029, 2028])
    steps = chain.chain_of(problem)
    assert steps.back(steps.locate(plan)).key == plan.key
