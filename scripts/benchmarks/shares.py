"""Orders in whole shares, against SCIP's optimum and PyPortfolioOpt's rounding. The prices are generated."""

import warnings
from collections.abc import Iterator
from functools import partial
from itertools import product

import cvxpy as cp
import numpy as np

import distsim as ds
from distsim.core.matrices import square_root
from distsim.problem.linear.quiet import quiet_solver
from distsim.problem.portfolio import Portfolio
from distsim.problem.verify import broken_rules
from distsim.problem.verify.orders import CASH_LEFT
from distsim.simulation.figures import exact_figures
from scripts.harness import Options, print_table, timed

ACCOUNTS = (5_000, 50_000, 500_000)
COUNTS = {"dowjones": 10, "ftse100": 5}
FEES = (0.0, 5.0)
FLOOR = 0.02
HORIZON = 52
PRICE_RANGE = (20, 500)
PEER_SECONDS = 60
HALF_A_CENT = 0.005


def cases(options: Options) -> Iterator[tuple[str, ds.Problem]]:
    """Each seeks the least variance, at a mean that a fifth of the assets reach."""
    rng = np.random.default_rng(0)
    for market, count in COUNTS.items():
        model = ds.History(options.data / "data" / "markets" / f"{market}-returns.csv", "returns")
        goal = ds.Goal("variance", min_mean=float(np.quantile(model.mean, 0.8)))
        for money, fee in product(ACCOUNTS, FEES):
            drawn = np.exp(rng.uniform(*np.log(PRICE_RANGE), len(model.mean))).round(2)
            prices = dict(zip(model.items.ids, drawn, strict=True))
            trading = ds.Trading(holdings={"cash": money}, whole_shares=True, prices=prices, fee=fee, horizon=HORIZON)
            yield market, ds.Problem(model, ds.Rules(max_items=count, min_weight=FLOOR), goal, trading=trading)


def by_scip(problem: ds.Problem, seconds: float) -> tuple[float, bool]:
    """Gives the least variance, and whether it is proved. The cash may not pay for any share that the rules allow."""
    orders, model, size = problem.rebalancing.orders, problem.model, len(problem.ids)
    shares, held, is_full = cp.Variable(size, integer=True), cp.Variable(size, boolean=True), cp.Variable(boolean=True)
    weights = cp.multiply(orders.lot_weights, shares)
    fees = orders.fee * cp.sum(held)
    cash = orders.wealth - orders.prices @ shares - fees
    dearest = orders.prices.max() + orders.fee
    reaches_floor = orders.lot_weights >= FLOOR
    count = problem.rules.max_items
    rules = [
        weights >= FLOOR * held,
        weights <= held,
        cp.sum(held) <= count,
        cp.sum(held) >= count * is_full,
        cash >= 0,
        cash <= dearest,
        cash <= orders.prices - HALF_A_CENT + dearest * (1 - held),
        cash <= orders.prices + orders.fee - HALF_A_CENT + dearest * (is_full + ~reaches_floor),
        (model.mean @ weights - fees / orders.wealth / HORIZON) / problem.goal.min_mean >= 1,
    ]
    covariance = model.covariance.dense()
    program = cp.Problem(cp.Minimize(cp.norm(100 * square_root(covariance).T @ weights)), rules)
    with warnings.catch_warnings(), quiet_solver():
        warnings.simplefilter("ignore")
        parameters = {"limits/time": seconds, "limits/gap": 1e-4}
        _, spent = timed(lambda: program.solve(solver="SCIP", scip_params=parameters))
    return float(weights.value @ covariance @ weights.value), spent < seconds


def roundings(problem: ds.Problem) -> Iterator[Portfolio]:
    """Gives PyPortfolioOpt's greedy and integer roundings of the best weights, with the fees set aside first."""
    import pandas
    from pypfopt import DiscreteAllocation

    orders = problem.rebalancing.orders
    weights = ds.solve(ds.Problem(problem.model, problem.rules, problem.goal), workers=0, folds=0).best.holdings
    prices = pandas.Series(orders.prices, problem.ids)[list(weights)]
    # Each rounding needs its own object, as the greedy one reorders the weights.
    allocation = partial(DiscreteAllocation, weights, prices, orders.wealth - orders.fee * len(weights))
    for shares, _ in (allocation().greedy_portfolio(), allocation().lp_portfolio(solver="HIGHS")):
        numbers = np.array([shares.get(name, 0) for name in problem.ids])
        yield Portfolio.of(np.arange(len(numbers)), numbers * orders.lot_weights)


def run(options: Options) -> None:
    chosen = list(cases(options))[: 1 if options.quick else None]
    against_rounding([problem for _, problem in chosen])  # which also compiles
    against_scip(chosen)


def against_rounding(problems: list[ds.Problem]) -> None:
    """These goals have no min_mean, which a rounding seldom keeps."""
    rows = []
    for objective in ("variance", "sharpe", "cvar"):
        leads: dict[bool, list[float]] = {True: [], False: []}  # by whether the rounding leaves too much cash
        for problem in (each.replace(goal=ds.Goal(objective)) for each in problems):
            ours = problem.goal.loss(ds.solve(problem, workers=0, folds=0).best.figures)
            for portfolio in roundings(problem):
                faults = broken_rules(problem, portfolio)
                if all(fault.startswith(CASH_LEFT) for fault in faults):
                    theirs = problem.goal.loss(exact_figures(problem, portfolio))
                    leads[bool(faults)].append(100 * (theirs - ours) / abs(ours))
        for leaves_cash, each in leads.items():
            if each:
                kind = "leaves cash for another share" if leaves_cash else "keeps every rule"
                rows.append([objective, kind, len(each), min(each), float(np.median(each)), max(each)])
    header = ["Goal", "The rounding", "Count", "Least lead, % (0)", "Median", "Most"]
    print_table("Our lead over PyPortfolioOpt's roundings", header, rows)


def against_scip(chosen: list[tuple[str, ds.Problem]]) -> None:
    rows = []
    for market, problem in chosen:
        result, seconds = timed(lambda problem=problem: ds.solve(problem, workers=0, folds=0))
        (least, is_proved), peer_seconds = timed(lambda problem=problem: by_scip(problem, PEER_SECONDS))
        gap = 100 * (result.best.variance / least - 1)
        orders = problem.rebalancing.orders
        rows.append([market, f"{orders.wealth:,.0f}", orders.fee, gap, is_proved, seconds, peer_seconds])
    header = ["Market", "Money", "Fee", "Gap, % (1)", "Proved", "solve (s)", "SCIP (s)"]
    print_table("Least variance in whole shares, one core, without folds", header, rows)
