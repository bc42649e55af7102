"""Hashes of a problem's inputs as they were read, part by part, so that a change can be named."""

from distsim.problem.problem import Problem
from distsim.problem.reading.digest import attributes_of, digest
from distsim.problem.reading.inputs import is_built_in, moments_of
from distsim.problem.values.benchmark import WeightedBenchmark


class Fingerprint(dict[str, str]):
    """Only the hashes are saved or sent. The `problem` is for comparing with what the first release saved."""

    problem: Problem

    def __reduce__(self) -> tuple[type, tuple[dict[str, str]]]:
        return dict, (dict(self),)


def fingerprint(problem: Problem) -> Fingerprint:
    """Hashes the model's tables and keys. The keys of rules, goal and search are recorded as they are."""
    found = Fingerprint(scheme="as read")
    found.problem = problem
    for name, part in sorted(_of_model(problem).items()):
        found[f"model.{name}"] = part
    found["items.ids"] = digest(problem.ids)
    if trades := problem.rebalancing:
        found["trading.holdings"] = digest([trades.current, trades.costs, trades.wealth], is_derived=True)
        if trades.orders:
            found["trading.prices"] = digest([trades.orders.prices, trades.orders.lots], is_derived=True)
    if timing := problem.constraints.timing:
        found["schedule.profiles"] = digest([timing.resources, timing.profiles, timing.durations])
        found["schedule.budgets"] = digest([timing.budgeted, timing.periods, timing.budgets])
    if last_plan := problem.constraints.baseline:
        found["baseline.plan"] = digest([last_plan.is_held, last_plan.starts])
    return found


def _of_model(problem: Problem) -> dict[str, str]:
    model = problem.model.valued
    inputs = dict(model._inputs.parts)
    if not is_built_in(model) or moments_of(model) != model._inputs.moments:
        # Its values may come from anywhere, so what it holds counts too. Single numbers and words are in the settings.
        held = {name: each for name, each in attributes_of(model).items() if not isinstance(each, str | int | float)}
        parts = {name: held.pop(name, None) for name in ("mean", "covariance", "items")}
        parts |= {"items": model.items.table, "attributes": list(held.values())}
        inputs |= {name: digest([inputs.get(name), part], is_derived=True) for name, part in parts.items()}
    if files := model.own_files():
        inputs["own_files"] = digest([file.read_bytes().replace(b"\r\n", b"\n") for file in files])
    inputs["synergies"] = digest([problem.synergy_pairs, problem.synergy_values])
    if isinstance(model.benchmark, WeightedBenchmark):
        inputs["benchmark"] = digest([model.benchmark.portfolio], is_derived=True)
    if model.cost_correlation is not None:
        inputs["cost_correlation"] = digest([model.cost_correlation], is_derived=True)
    return inputs
