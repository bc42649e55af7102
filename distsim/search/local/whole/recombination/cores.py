"""Chooses the items of a core, and cuts its problem out of the quadratic model."""

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints, typical_size
from distsim.search.local.whole.quadratic_model import Expansion, QuadraticModel
from distsim.search.local.whole.recombination.core_problem import CoreProblem
from distsim.search.local.whole.recombination.tuning import BLUR, LEAST_INFLUENCE

ROUNDING = 1e-5  # of single precision, in typical items
LEAST_COST = 1e-9  # in typical costs, so that the noise also orders the items that cost nothing


def choose_core(movable: Ints, costs: Floats, wanted: Ints, size: int, rng: np.random.Generator) -> Ints:
    """Gives the wanted items first, and then others by rising cost, which is blurred."""
    noise = np.exp(BLUR * rng.standard_normal(len(costs)))
    costs = (np.maximum(costs, 0.0) + LEAST_COST * typical_size(costs)) * noise
    costs[wanted] = -1.0
    return movable[np.argsort(costs[movable], kind="stable")[:size]]


def influences(model: QuadraticModel, at: Expansion, duals: Floats) -> Floats:
    """Gives how much each item moves the others' costs: the root of its shared variance at the duals, and above 0."""
    price_of_variance = np.abs(duals[: len(at.slopes)] @ at.by_variance)
    curvatures = price_of_variance * model.solution.items["common"]
    least = LEAST_INFLUENCE * curvatures.mean() or 1.0
    return np.sqrt(curvatures + least)


def core_problem(model: QuadraticModel, at: Expansion, core: Ints, duals: Floats) -> CoreProblem:
    """Gives the problem with all other items fixed, less the rules that these cannot break, and each row priced."""
    goal_rows = len(at.slopes)
    rules, amounts = _breakable_rules(model, at, core)
    rows = np.append(np.arange(goal_rows), goal_rows + rules)
    effects = np.vstack([at.slopes[:, core], amounts])

    sizes = _typical_effects(effects)
    is_wide = np.count_nonzero(effects[1:], axis=1) > len(core) / 2
    scales = _prices(duals[rows] * sizes, is_wide) / sizes

    pairs = _pairs(model, at, core)
    last_curved = np.flatnonzero(pairs.any(axis=(1, 2))).max(initial=0)
    return CoreProblem(
        held=at.genome[core],
        keys=model.solution.items["key"][core],
        levels=(at.levels[rows] - ROUNDING * sizes) * scales,
        slopes=effects * scales[:, None],
        pairs=(pairs * scales[:goal_rows, None, None])[: last_curved + 1],
    )


def _breakable_rules(model: QuadraticModel, at: Expansion, core: Ints) -> tuple[Ints, Floats]:
    """Gives the rules' rows that some choice of the core's items breaks, and those items' amounts in them."""
    of_core = model.rows[core]
    touched = np.unique(of_core.indices)
    amounts = of_core[:, touched].T.toarray()
    most_rise = np.maximum(amounts * (1 - 2 * at.genome[core]), 0).sum(axis=1)
    can_break = at.levels[len(at.slopes) + touched] + most_rise > 0
    return touched[can_break], amounts[can_break]


def _typical_effects(effects: Floats) -> Floats:
    """Gives the root mean square of each row's entries; for the loss, their median size."""
    counts = np.maximum(np.count_nonzero(effects, axis=1), 1)
    sizes = np.sqrt((effects**2).sum(axis=1) / counts)
    sizes[0] = np.median(np.abs(effects[0])) or sizes[0]
    sizes[sizes == 0] = 1.0
    return sizes


def _pairs(model: QuadraticModel, at: Expansion, core: Ints) -> Floats:
    """Gives what each two items add to the goal's rows beyond their own, by synergy and by covariance."""
    synergies = model.synergies[core][:, core].toarray()
    covariances = model.factors[core] @ model.solution.loadings[core].T
    pairs = at.by_mean[:, None, None] * synergies
    pairs += at.by_variance[:, None, None] * 2 * covariances
    diagonal = np.arange(len(core))
    pairs[:, diagonal, diagonal] = 0.0
    return pairs


def _prices(worth: Floats, is_wide: Bools) -> Floats:
    """Gives each row's price, from what a typical item's amount in it is worth at the duals. The loss comes first.

    A row that does not bind in the linear program may bind here, so each price is drawn halfway to the average.
    """
    total = max(worth[0], worth[1:].sum())
    average = total / max(is_wide.sum(), 1)
    return np.append(worth[0], (worth[1:] + average) / 2) / total
