"""Long and short positions as the textbook mixed-integer program, and orders in lots by enumeration."""

import warnings
from itertools import product

import cvxpy as cp
import numpy as np

HELD = 1e-9


def loss_expression(returns, objective, weights, certain, alpha):
    """A standard deviation, minus the mean, or minus the CVaR, in percent."""
    values = 100 * (returns @ weights + certain)
    if objective == "variance":
        return cp.norm(100 * np.linalg.cholesky(np.cov(returns.T)).T @ weights)
    if objective == "mean":
        return -cp.sum(values) / len(returns)
    threshold = cp.Variable()
    return cp.sum(cp.pos(threshold - values)) / (alpha * len(returns)) - threshold


def best_with_shorts(returns, rules, goal, trading=None, solver="SCIPY", **options):
    """Gives the best weights, or None, and the solver's status. Items are columns, and keys are plain dicts.

    A limit is (amounts, low, high), and `include` lists columns.
    """
    size = returns.shape[1]
    most_short = rules["max_short"]
    ceiling = rules.get("max_weight", 1 + most_short)
    long, short = cp.Variable(size, nonneg=True), cp.Variable(size, nonneg=True)
    weights = long - short
    kept = [cp.sum(weights) == 1, cp.sum(short) <= most_short, long <= ceiling, short <= ceiling]
    if {"max_items", "min_weight"} & set(rules):
        is_long, is_short = cp.Variable(size, boolean=True), cp.Variable(size, boolean=True)
        floor = rules.get("min_weight", 0.0)
        kept += [long <= ceiling * is_long, short <= min(ceiling, most_short) * is_short, is_long + is_short <= 1]
        kept += [long >= floor * is_long, short >= floor * is_short]
        held = is_long + is_short
        kept += [cp.sum(held) <= rules.get("max_items", size), cp.sum(held) >= rules.get("min_items", 1)]
        kept += [held[item] == 1 for item in rules.get("include", ())]
    for amounts, low, high in rules.get("limits", ()):
        kept += [amounts @ weights >= low, amounts @ weights <= high]

    certain = -rules.get("borrow_cost", 0.0) * cp.sum(short)
    if trading:
        bought, sold = cp.Variable(size, nonneg=True), cp.Variable(size, nonneg=True)
        kept.append(weights == trading["current"] + bought - sold)
        certain -= trading.get("cost", 0.0) * cp.sum(bought + sold)
        kept.append(cp.sum(bought + sold) <= 2 * trading.get("max_turnover", size))
        if {"max_trades", "min_trade"} & set(trading):
            buys, sells = cp.Variable(size, boolean=True), cp.Variable(size, boolean=True)
            least = trading.get("min_trade", 0.0)
            kept += [bought <= 4 * buys, sold <= 4 * sells, bought >= least * buys, sold >= least * sells]
            kept += [buys + sells <= 1, cp.sum(buys + sells) <= trading.get("max_trades", size)]
    if "min_mean" in goal:
        kept.append(100 * (returns.mean(axis=0) @ weights + certain) >= 100 * goal["min_mean"])

    loss = loss_expression(returns, goal["objective"], weights, certain, goal.get("alpha", 0.05))
    program = cp.Problem(cp.Minimize(loss), kept)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        program.solve(solver=solver, **options)
    return weights.value, program.status


def loss_of(returns, objective, weights, certain=0.0, alpha=0.05):
    """The same figure for given weights, as a share. Alpha times the rows must be a whole number."""
    values = returns @ weights + certain
    if objective == "variance":
        return values.std(ddof=1)
    if objective == "mean":
        return -values.mean()
    if objective == "sharpe":
        return -values.mean() / values.std(ddof=1)
    return -np.sort(values)[: round(alpha * len(values))].mean()


class SmallAccount:
    """Every portfolio that orders in lots can reach, worked out one at a time in money."""

    def __init__(self, prices, lots, shares, cash, rules, trading):
        self.prices, self.lots, self.shares = prices, lots, shares
        self.wealth = cash + prices @ shares
        self.rules, self.trading = rules, trading

    def paid(self, shares):
        traded = np.abs(shares - self.shares) * self.prices
        return self.trading.get("cost", 0.0) * traded.sum() + self.trading.get("fee", 0.0) * (traded > 0).sum()

    def cash(self, shares):
        return self.wealth - self.prices @ shares - self.paid(shares)

    def keeps_rules(self, shares):
        rules, trading = self.rules, self.trading
        weights = shares * self.prices / self.wealth
        sizes = np.abs(weights[shares != 0])
        changes = shares - self.shares
        has_limits = self.shares.any()
        return (
            self.cash(shares) >= -HELD
            and ((changes % self.lots == 0) | (shares == 0)).all()
            and 1 <= len(sizes) <= rules.get("max_items", np.inf)
            and (sizes >= rules.get("min_weight", 0.0) - HELD).all()
            and (sizes <= rules.get("max_weight", np.inf) + HELD).all()
            and -weights[weights < 0].sum() <= rules.get("max_short", 0.0) + HELD
            and all(low - HELD <= amounts @ weights <= high + HELD for amounts, low, high in rules.get("limits", ()))
            and not (has_limits and (changes != 0).sum() > trading.get("max_trades", np.inf))
            and not (has_limits and trading.get("buy_only") and (changes < 0).any())
        )

    def is_invested(self, shares):
        lot_prices = self.prices * self.lots * (1 + self.trading.get("cost", 0.0)) + self.trading.get("fee", 0.0)
        if self.cash(shares) > lot_prices[shares != 0].sum():
            return False
        return not any(self.keeps_rules(shares + lot) for lot in np.diag(self.lots))

    def all_allowed(self):
        short = self.rules.get("max_short", 0.0)
        choices = []
        for price, lot, held in zip(self.prices, self.lots, self.shares, strict=True):
            least = -(short * self.wealth / price) // lot - 1 if short else 0
            most = (1 + short) * self.wealth / price // lot
            choices.append(sorted({0.0, *(held % lot + lot * np.arange(least, most + 1))}))
        every = np.array(list(product(*choices)))
        spent = every @ self.prices
        within_reach = every[(spent <= self.wealth + HELD) & (spent >= self.wealth - 2 * self.prices @ self.lots)]
        return [shares for shares in within_reach if self.keeps_rules(shares) and self.is_invested(shares)]
