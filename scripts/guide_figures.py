"""The figures that each guide quotes, as phrases that are made from its results. Page by page, for `check_guides`."""

from collections.abc import Iterator
from typing import Any

import distsim as ds
from distsim.analysis.knee import knee_of

Names = dict[str, Any]  # those that the page's own Python has defined


def _row(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def readme(_: Names) -> Iterator[str]:
    yield f"finds {ds.load_result('out').best.cvar:.1%} there"
    safest = ds.solve(ds.load("instances/ventures", {"goal.objective": "variance"}))
    yield f"least variance has {safest.best.cvar:.1%}"


def investor(names: Names) -> Iterator[str]:
    front = ds.load_result("mine/front").portfolios
    bend = front[knee_of(front, ("cvar", "mean"))]
    yield f"rises from {front[0].mean:.2%} to {bend.mean:.2%} a week"

    problem, free = names["problem"], names["result"]
    few = ds.solve(problem.replace(trading=problem.trading.replace(max_trades=4)))
    yield _row("as it is", 0, 0, f"{free.current.cvar:.2%}")
    for result in (few, free):
        cost = result.best.trading_cost * result.settings["trading"]["wealth"]
        held_out = result.validation["cvar"]["estimate"]
        yield _row(len(result.best.trades), f"{cost:.0f}", f"{result.best.cvar:.2%}", f"{held_out:.2%}")
    yield f"expect bad weeks of {free.validation['cvar']['estimate']:.1%}, not {free.best.cvar:.1%}"

    summary = names["track"].summary
    own, equal = summary["portfolio"], summary["equal_weights"]
    yield f"{own['promised_sd']:.2%} a week and had {own['sd']:.2%}, against {equal['sd']:.2%}"
    orders = names["orders"].best
    yield f"{len(orders.trades)} orders leave {orders.cash:.2f} in cash, and the fitted bad weeks are {orders.cvar:.2%}"


def capital_planner(_: Names) -> Iterator[str]:
    yield from _first_plan()
    yield from _next_quarter()


def _first_plan() -> Iterator[str]:
    plan = ds.load_result("plan")
    naive = plan.comparison.portfolios[0]
    yield f"The plan has {len(plan.best.holdings)} projects, worth ${plan.best.mean:.1f}m"
    yield f"promises ${naive.promised_mean:.1f}m, but keeps to all its budgets only {naive.within_budget:.0%}"
    items = [row for section in plan.sections if section.name in ("items", "other_items") for row in section.rows]
    name_of = {row["id"]: row["name"] for row in items}
    losses = {name_of[row["id"]]: row["loss"] for row in plan.decisions.to_pylist()}
    yield f"taking it loses ${losses['Feeder upgrade, East']:.1f}m"
    yield f"That loses ${losses['Turbine overhaul, East']:.1f}m"
    [more] = [row for row in plan.budget_steps.to_pylist() if row["change"] == 0.1]
    yield f"buy? | ${more['gain']:.1f}m"
    [year] = [row for row in plan.best.budgets if row["period"] == 2027]
    yield f"${year['contingency_80']:.1f}m above its stated costs covers 80%"
    yield f"${year['contingency_95']:.1f}m covers 95%"

    caution = ds.load_result("caution").portfolios
    value = {each.level: each.mean for each in caution}
    yield f"to 95% costs ${value[0.8] - value[0.95]:.1f}m"
    yield f"every other time gains ${value[0.5] - value[0.8]:.1f}m"
    yield f"The same {len(set.intersection(*(set(each.holdings) for each in caution)))} projects are in all"


def _next_quarter() -> Iterator[str]:
    first, free = (ds.load_result(folder).best for folder in ("q1", "free"))
    yield f"has {len(first.holdings)} projects, with an expected value of ${first.mean:.2f}m"
    yield f"expected spending of ${first.spending['cost']['mean']:.1f}m"
    yield f"worth ${free.mean:.2f}m, but it makes {free.change_count:.0f} changes"
    front = ds.load_result("changes").portfolios
    yield _row("Changes", *(f"{each.change_count:.0f}" for each in front))
    yield _row("Expected value, $m", *(f"{each.mean:.2f}" for each in front))

    compared = ds.load_result("cases")
    plans = [case.best for case in compared.cases.values()]
    yield _row("Projects", *(len(each.holdings) for each in plans))
    yield _row("Expected value, $m", *(f"{each.mean:.2f}" for each in plans))
    yield _row("Chance of staying within budget", *(f"{each.within_budget:.0%}" for each in plans))
    yield f"The same {len(compared.in_every_case)} projects are in all three plans"


def history(names: Names) -> Iterator[str]:
    """The page quotes no figure. Its Black-Litterman example needs PyPortfolioOpt, so only this script runs it."""
    assert names["model"].has_own_means
    yield from ()


def researcher(names: Names) -> Iterator[str]:
    rows = names["study"].summary("hypervolume").to_pylist()
    [random] = [row for row in rows if "random" in row["setting"]]
    yield f"random search about {random['mean']:.0%} of it"


def simulation_modeller(_: Names) -> Iterator[str]:
    problem = ds.load("instances/clinic", allow_code=True)
    plans = {
        "today": "instances/clinic/current.csv",
        "recommended": "clinic-out",
        "without the service level": "clinic-free",
    }
    for label, plan in plans.items():
        judged = ds.evaluate(problem, plan, deep_runs=1_000, replications=3_000).best
        visit, seen = (judged.outputs[name]["mean"] for name in ("visit", "seen_in_time"))
        staff = [f"{judged.holdings[role]:.0f}" for role in problem.ids]
        yield _row(label, *staff, f"{judged.spent['cost']:,.0f}", f"{visit:.0f} min", f"{seen:.0%}")
    gains = {row["change"]: row["gain"] for row in ds.load_result("clinic-why").budget_steps.to_pylist()}
    yield f"the visit is about {gains[0.05]:.0f} minutes shorter"
    yield f"it is about {gains[0.1]:.0f} minutes shorter"
    yield "With 10% less, no plan was found" if gains[-0.1] is None else f"With 10% less, it is {-gains[-0.1]:.0f}"


FIGURES = {
    "README.md": readme,
    "docs/guides/investor.md": investor,
    "docs/guides/capital-planner.md": capital_planner,
    "docs/guides/researcher.md": researcher,
    "docs/guides/simulation-modeller.md": simulation_modeller,
    "docs/models/history.md": history,
}
