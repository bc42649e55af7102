"""Lays a problem out as an `IncrementalSolution`."""

from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints, Records, typical_size
from distsim.models.views import PartsCovariance
from distsim.problem.linear.constraints import Columns, Constraints, closure
from distsim.problem.linear.rows import Row
from distsim.problem.problem import Problem
from distsim.problem.values.covariance import Covariance
from distsim.search.criteria import criteria_of, means_of, tail_columns
from distsim.search.local.whole.budgets.rows import BudgetRows
from distsim.search.local.whole.solution import ITEM, LINK, NOW, ROW, SCRATCH_ROWS, IncrementalSolution
from distsim.search.local.whole.tuning import RULES_FIRST, SOFTNESS
from distsim.simulation.scenarios import scenario_rows

SMALL = 1_000  # up to this many items, a full matrix is quicker than several factors an item
NEGLIGIBLE = 1e-13  # of a typical item's variance: what rounding may leave in a running total


class Links(NamedTuple):
    """One kind of link, for all the items."""

    items: Ints
    to: Ints
    values: Floats

    @classmethod
    def of_nonzero(cls, matrix: Floats) -> "Links":
        items, to = np.nonzero(matrix)
        return cls(items, to, matrix[items, to])


def lay_out(problem: Problem) -> tuple[IncrementalSolution, BudgetRows]:
    rules = problem.constraints
    tails = tail_columns(problem)
    budgets = BudgetRows(problem, tails.scenario_count)
    loadings, own_variances, factor_links = _factors(problem.model.covariance)
    items = _items(problem, budgets, own_variances)
    rows, row_links = _rows(rules, budgets)

    needing, needed = rules.implications.T
    links = {  # in the order of their fields in `ITEM`
        "spends": Links.of_nonzero(budgets.expected.T),
        "overruns": Links.of_nonzero(budgets.shares.T),
        "factors": factor_links,
        "rows": row_links,
        "synergies": _synergy_links(problem),
        "needs": Links(needing, needed, np.ones(len(needed))),
        "needed_by": Links(needed, needing, np.ones(len(needed))),
    }
    solution = IncrementalSolution(
        items=items,
        links=_join(items, links),
        rows=rows,
        criteria=criteria_of(problem, tails.scenario_count),
        now=_now(problem, budgets),
        loadings=loadings,
        exposure=np.zeros(loadings.shape[1]),
        scenarios=tails.values,
        chances=tails.chances,
        totals=np.zeros(len(tails.chances)),
        scratch=np.zeros(2 * tails.scenario_count),
        queue=np.zeros(rules.size, dtype=np.int64),
        budgets=budgets.records.copy(),
        overruns=budgets.overruns,
        spending=np.zeros((len(budgets) + SCRATCH_ROWS, budgets.width)),
    )
    return solution, budgets


def _items(problem: Problem, budgets: BudgetRows, own_variances: Floats) -> Records:
    """Gives the items' records, all but where their links start."""
    rules = problem.constraints
    items = np.zeros(rules.size, ITEM)
    items["mean"] = means_of(problem)
    items["own"] = own_variances * ~rules.banned
    items["common"] = np.maximum(problem.model.covariance.diagonal() - own_variances, 0) * ~rules.banned
    items["scenario_row"] = scenario_rows(problem)
    items["key"] = np.random.default_rng(0).integers(1, 2**63, rules.size)

    is_ruled_out = closure(rules.banned | budgets.unaffordable, rules.implications[:, ::-1])
    items["forced"] = rules.forced
    items["movable"] = ~rules.forced & ~is_ruled_out
    items["free"] = items["movable"] & _leads_bundle(rules)

    items["origin"] = budgets.origins
    if options := rules.moves.start_options:
        items["first"] = options.firsts[budgets.origins]
        items["beyond"] = options.firsts[budgets.origins + 1]
    return items


def _now(problem: Problem, budgets: BudgetRows) -> Records:
    rules = problem.constraints
    typical_variance = typical_size(problem.model.covariance.diagonal()[~rules.banned])
    now = np.zeros(1, NOW)
    now["negligible"] = NEGLIGIBLE * typical_variance
    now["softness"] = SOFTNESS * typical_variance or 1.0
    now["is_normal"] = budgets.is_normal
    now["has_random_penalty"] = problem.funding.has_random_penalty
    now["wide_rows"] = len(budgets) + sum(row.is_wide for row in rules.inequalities)
    now["first_implication"] = len(budgets) + sum(not row.is_implication for row in rules.inequalities)
    return now


def _synergy_links(problem: Problem) -> Links:
    first, second = problem.synergy_pairs.T
    return Links(np.append(first, second), np.append(second, first), np.tile(problem.synergy_values, 2))


def _factors(covariance: Covariance) -> tuple[Floats, Floats, Links]:
    """Gives the loadings, the items' own variances and their links to the factors."""
    size = len(covariance.diagonal())
    identity = Links(np.arange(size), np.arange(size), np.ones(size))
    factors = covariance.factors()
    if factors is None and isinstance(covariance, PartsCovariance):  # a column for each project, not for each start
        loadings = covariance.whole.dense()[covariance.origins] * covariance.scales[:, None]
        return loadings, np.zeros(size), Links(np.arange(size), covariance.origins, covariance.scales)
    if factors is None:
        return np.require(covariance.dense(), float, ["C", "W"]), np.zeros(size), identity

    loadings, own = factors
    links = Links.of_nonzero(loadings)
    if size <= SMALL and len(links.items) > 2 * size:
        return loadings @ loadings.T, own, identity
    return np.array(loadings, order="C"), own, links


def _rows(rules: Constraints, budgets: BudgetRows) -> tuple[Records, Links]:
    """Gives the budgets that are not firm, the rules' inequalities, and an empty row, so that there always is one."""
    columns = Columns.of(_first_budget_rows(budgets) + rules.inequalities, rules.size)
    rows = np.zeros(len(columns.bounds) + 1, ROW)
    rows["limit"] = np.append(columns.bounds, 0.0)
    rows["bound"] = rows["limit"]
    rows["bound"][np.flatnonzero(budgets.records["is_priced"])] = np.inf

    squares = np.bincount(columns.rows, columns.amounts**2, minlength=len(rows))
    counts = np.bincount(columns.rows, minlength=len(rows))
    rows["step"] = 1 / np.where(squares > 0, squares, 1.0)
    rows["weight"] = RULES_FIRST * np.sqrt(np.maximum(counts, 1) * rows["step"])
    return rows, Links(columns.owners(), columns.rows, columns.amounts)


def _first_budget_rows(budgets: BudgetRows) -> list[Row]:
    """Gives rows with amounts of about the right size, which stand until the budgets are linearised."""
    items, item_rows = budgets.entries
    sizes = np.abs(budgets.expected) + np.sqrt(budgets.variances)
    rows = []
    for at, limit in enumerate(budgets.records["limit"]):
        spenders = items[item_rows == at]
        rows.append(Row("budget", "", "", True, spenders, sizes[at, spenders], high=limit))
    return rows


def _join(items: Records, kinds: dict[str, Links]) -> Records:
    """Gives all links in one array, by item and then by kind, and notes in each item where its own start."""
    places = np.concatenate([each.items * len(kinds) + kind for kind, each in enumerate(kinds.values())])
    order = np.argsort(places, kind="stable")
    links = np.zeros(len(order), LINK)
    links["to"] = np.concatenate([each.to for each in kinds.values()])[order]
    links["value"] = np.concatenate([each.values for each in kinds.values()])[order]
    for kind, name in enumerate([*kinds, "end"]):
        items[name] = np.searchsorted(places[order], np.arange(len(items)) * len(kinds) + kind)
    return links


def _leads_bundle(rules: Constraints) -> Bools:
    """Marks the first of each bundle. Items that require each other move as one, so only that one is ever picked."""
    if not len(rules.implications):
        return np.ones(rules.size, dtype=bool)
    from scipy.sparse import coo_array, csgraph

    pairs = rules.implications
    arrows = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(rules.size, rules.size))
    _, bundles = csgraph.connected_components(arrows, connection="strong")
    _, firsts = np.unique(bundles, return_index=True)
    return np.isin(np.arange(rules.size), firsts)
