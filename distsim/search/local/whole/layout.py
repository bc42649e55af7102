"""Lays a problem out as an `IncrementalSolution`."""

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints, Records, typical_size
from distsim.models.views import PartsCovariance
from distsim.problem.linear.constraints import Columns, Constraints, closure
from distsim.problem.linear.rows import Row
from distsim.problem.problem import Problem
from distsim.problem.values.covariance import Covariance
from distsim.search.criteria import criteria_of, means_of, tail_columns
from distsim.search.local.whole.budget_rows import BudgetRows
from distsim.search.local.whole.solution import ITEM, LINK, NOW, ROW, RULES_FIRST, IncrementalSolution

Links = tuple[Ints, Ints, Floats]  # item, to, value

SMALL = 1_000  # up to this many items, a full matrix is quicker than several factors an item


def lay_out(problem: Problem) -> tuple[IncrementalSolution, BudgetRows]:
    rules, size = problem.constraints, problem.constraints.size
    scenarios, chances, count = tail_columns(problem)
    budgets = BudgetRows(problem, count)
    items = np.zeros(size, ITEM)
    items["mean"], items["forced"] = means_of(problem), rules.forced
    items["movable"] = ~rules.forced & ~closure(rules.banned | budgets.unaffordable, rules.implications[:, ::-1])
    items["free"] = items["movable"] & _leads_bundle(rules)
    items["key"] = np.random.default_rng(0).integers(1, 2**63, size)
    loadings, items["own"], factors = _factors(problem.model.covariance)
    items["common"] = np.maximum(problem.model.covariance.diagonal() - items["own"], 0) * ~rules.banned
    items["own"] *= ~rules.banned

    items["origin"] = budgets.origins
    if rules.moves.start_options:
        items["first"], items["beyond"] = rules.moves.start_options.firsts[[budgets.origins, budgets.origins + 1]]

    rows, coefficients = _rows(rules, budgets)
    (first, second), (item, needed) = problem.synergy_pairs.T, rules.implications.T
    links = {
        "spends": _nonzero(budgets.expected.T),
        "overruns": _nonzero(budgets.shares.T),
        "factors": factors,
        "rows": coefficients,
        "synergies": (np.append(first, second), np.append(second, first), np.tile(problem.synergy_values, 2)),
        "needs": (item, needed, np.ones(len(item))),
        "needed_by": (needed, item, np.ones(len(item))),
    }
    now = np.zeros(1, NOW)
    typical = typical_size(problem.model.covariance.diagonal()[~rules.banned])
    now["negligible"], now["softness"] = 1e-13 * typical, 0.01 * typical or 1.0
    now["is_normal"], now["has_random_penalty"] = budgets.is_normal, problem.funding.has_random_penalty
    now["wide_rows"] = len(budgets) + sum(row.is_wide for row in rules.inequalities)
    now["first_implication"] = len(budgets) + sum(not row.is_implication for row in rules.inequalities)

    criteria, exposure = criteria_of(problem, count), np.zeros(loadings.shape[1])
    tails = scenarios, chances, np.zeros(len(chances)), np.zeros(2 * count)
    queue, joined = np.zeros(size, dtype=np.int64), _join(items, links)
    spending = budgets.records.copy(), budgets.overruns, np.zeros((len(budgets) + 3, budgets.width))
    return IncrementalSolution(
        items, joined, rows, criteria, now, loadings, exposure, *tails, queue, *spending
    ), budgets


def _nonzero(matrix: Floats) -> Links:
    item, to = np.nonzero(matrix)
    return item, to, matrix[item, to]


def _factors(covariance: Covariance) -> tuple[Floats, Floats, Links]:
    size, factors = len(covariance.diagonal()), covariance.factors()
    identity = (np.arange(size), np.arange(size), np.ones(size))
    if factors is None and isinstance(covariance, PartsCovariance):  # a column for each project, not for each start
        loadings = covariance.whole.dense()[covariance.origins] * covariance.scales[:, None]
        return loadings, np.zeros(size), (np.arange(size), covariance.origins, covariance.scales)
    if factors is None:
        return np.require(covariance.dense(), float, ["C", "W"]), np.zeros(size), identity
    loadings, own = factors
    item, factor = np.nonzero(loadings)
    if size <= SMALL and len(item) > 2 * size:
        return loadings @ loadings.T, own, identity
    return np.array(loadings, order="C"), own, (item, factor, loadings[item, factor])


def _rows(rules: Constraints, budgets: BudgetRows) -> tuple[Records, Links]:
    """The budgets that are not firm, the rules' inequalities, and then an empty row, so that there always is one."""
    items, owners = budgets.entries
    sizes = np.abs(budgets.expected) + np.sqrt(budgets.variances)  # until they are linearised
    tracked = [
        Row("budget", "", "", True, items[owners == at], sizes[at, items[owners == at]], high=limit)
        for at, limit in enumerate(budgets.records["limit"])
    ]
    columns = Columns.of(tracked + rules.inequalities, rules.size)
    rows = np.zeros(len(columns.bounds) + 1, ROW)
    squares, counts = (np.bincount(columns.rows, each, len(rows)) for each in (columns.amounts**2, None))
    rows["bound"], rows["step"] = np.append(columns.bounds, 0.0), 1 / np.where(squares > 0, squares, 1.0)
    rows["limit"], rows["bound"][np.flatnonzero(budgets.records["is_priced"])] = rows["bound"].copy(), np.inf
    rows["weight"] = RULES_FIRST * np.sqrt(np.maximum(counts, 1) * rows["step"])
    return rows, (columns.owners(), columns.rows, columns.amounts)


def _join(items: Records, kinds: dict[str, Links]) -> Records:
    """All links in one array, by item and then by kind; each item learns where its own start."""
    places = np.concatenate([item * len(kinds) + kind for kind, (item, _, _) in enumerate(kinds.values())])
    order = np.argsort(places, kind="stable")
    links = np.zeros(len(order), LINK)
    links["to"] = np.concatenate([to for _, to, _ in kinds.values()])[order]
    links["value"] = np.concatenate([value for _, _, value in kinds.values()])[order]
    for kind, name in enumerate([*kinds, "end"]):
        items[name] = np.searchsorted(places[order], np.arange(len(items)) * len(kinds) + kind)
    return links


def _leads_bundle(rules: Constraints) -> Bools:
    """Items that require each other move as one, so only the first of them is ever picked."""
    if not len(rules.implications):
        return np.ones(rules.size, dtype=bool)
    from scipy.sparse import coo_array, csgraph

    pairs = rules.implications
    arrows = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(rules.size, rules.size))
    _, bundles = csgraph.connected_components(arrows, connection="strong")
    return np.isin(np.arange(rules.size), np.unique(bundles, return_index=True)[1])
