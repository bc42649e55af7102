"""Lays a problem out as an `IncrementalSolution`."""

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints, Records, typical_size
from distsim.problem.constraints import Columns, Constraints
from distsim.problem.covariance import Covariance
from distsim.problem.problem import Problem
from distsim.search.criteria import criteria_of, means_of, tail_columns
from distsim.search.local.whole.solution import ITEM, LINK, NOW, ROW, RULES_FIRST, IncrementalSolution

Links = tuple[Ints, Ints, Floats]  # item, to, value

SMALL = 1_000  # up to this many items, a full matrix is quicker than several factors an item


def lay_out(problem: Problem) -> IncrementalSolution:
    rules, size = problem.constraints, problem.constraints.size
    items = np.zeros(size, ITEM)
    items["mean"], items["forced"] = means_of(problem), rules.forced
    items["movable"] = ~rules.forced & ~rules.banned
    items["free"] = items["movable"] & _leads_bundle(rules)
    items["key"] = np.random.default_rng(0).integers(1, 2**63, size)
    loadings, items["own"], factors = _factors(problem.model.covariance)
    items["common"] = np.maximum(problem.model.covariance.diagonal() - items["own"], 0) * ~rules.banned
    items["own"] *= ~rules.banned

    rows, coefficients = _rows(rules)
    (first, second), (item, needed) = problem.synergy_pairs.T, rules.implications.T
    links = {
        "factors": factors,
        "rows": coefficients,
        "synergies": (np.append(first, second), np.append(second, first), np.tile(problem.synergy_values, 2)),
        "needs": (item, needed, np.ones(len(item))),
        "needed_by": (needed, item, np.ones(len(item))),
    }
    now = np.zeros(1, NOW)
    typical = typical_size(problem.model.covariance.diagonal()[~rules.banned])
    now["negligible"], now["softness"] = 1e-13 * typical, 0.01 * typical or 1.0
    now["wide_rows"] = sum(row.is_wide for row in rules.inequalities)
    now["first_implication"] = sum(not row.is_implication for row in rules.inequalities)

    scenarios, chances, count = tail_columns(problem)
    criteria, exposure = criteria_of(problem, count), np.zeros(loadings.shape[1])
    tails = scenarios, chances, np.zeros(len(chances)), np.zeros(2 * count)
    queue, joined = np.zeros(size, dtype=np.int64), _join(items, links)
    return IncrementalSolution(items, joined, rows, criteria, now, loadings, exposure, *tails, queue)


def _factors(covariance: Covariance) -> tuple[Floats, Floats, Links]:
    size, factors = len(covariance.diagonal()), covariance.factors()
    identity = (np.arange(size), np.arange(size), np.ones(size))
    if factors is None:
        return np.require(covariance.dense(), float, ["C", "W"]), np.zeros(size), identity
    loadings, own = factors
    item, factor = np.nonzero(loadings)
    if size <= SMALL and len(item) > 2 * size:
        return loadings @ loadings.T, own, identity
    return np.array(loadings, order="C"), own, (item, factor, loadings[item, factor])


def _rows(rules: Constraints) -> tuple[Records, Links]:
    """The rules' inequalities, and then an empty row, so that there always is one."""
    columns = Columns.of(rules.inequalities, rules.size)
    rows = np.zeros(len(columns.bounds) + 1, ROW)
    squares, counts = (np.bincount(columns.rows, each, len(rows)) for each in (columns.amounts**2, None))
    rows["bound"], rows["step"] = np.append(columns.bounds, 0.0), 1 / np.where(squares > 0, squares, 1.0)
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
