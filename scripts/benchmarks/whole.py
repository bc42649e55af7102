"""Whole projects: published optima, exact fronts, pymoo's NSGA-II, HiGHS, and large registers."""

from collections.abc import Iterator
from typing import Any

import moocore
import numpy as np

import distsim as ds
from distsim.core.arrays import Floats
from distsim.models.generated_registers import register
from distsim.problem.linear.max_mean import max_mean
from scripts.harness import Options, print_table, timed, watching_memory

PETERSEN = 16537
OTHER_REGISTERS = [(25, 10, 1), (25, 4, 2), (28, 30, 3), (30, 10, 4), (30, 6, 5)]  # projects, risks, seed


def run(options: Options) -> None:
    ds.frontier(_generated(10, 3, 0), method="nsga2", workers=0)  # compiles
    _large_registers(options)
    _company_size(options)
    _knapsacks(options)
    _exact_fronts(options)
    _against_pymoo(options)


def _knapsacks(options: Options) -> None:
    seeds, rows = range(2 if options.quick else 10), []
    cases = [*_mknap(options)][:6]
    for name, problem, optimum in [*cases, ("petersen-50", ds.load(options.problem("petersen-50")), PETERSEN)]:
        results = [ds.solve(problem, method="vns", seed=seed, workers=0) for seed in seeds]
        hits = sum(abs(result.best.mean - optimum) < 1e-6 for result in results)
        seconds = float(np.mean([result.seconds["search"] for result in results]))
        _, highs = timed(lambda problem=problem: _highs(problem))
        rows.append([name, len(problem.ids), f"{optimum:g}", f"{hits} of {len(seeds)}", seconds, highs])
    header = ["problem", "projects", "published optimum", "seeds at it (target: all)", "vns, s", "HiGHS with proof, s"]
    print_table("Several budgets: OR-Library's mknap1", header, rows)


def _exact_fronts(options: Options) -> None:
    problem = ds.load(options.problem("register-25"))
    reference = np.array([(row["mean"], row["variance"]) for row in options.reference("register-25-front")])
    theirs = _pymoo(problem, 2_000 if options.quick else None)
    rows = [_front_row("register-25", problem, reference, options, _count_found(theirs, reference))]
    for sizes in OTHER_REGISTERS[: 1 if options.quick else None]:
        name = "generated: {} projects, {} risks".format(*sizes)
        rows.append(_front_row(name, _generated(*sizes), None, options, "-"))
    header = ["register", "efficient portfolios", "exact finds (target: all)", "nsga2, worst seed (target: 98%)"]
    print_table("Complete fronts", [*header, "nsga2, s", "pymoo finds"], rows)


def _front_row(name: str, problem: ds.Problem, reference: Floats | None, options: Options, theirs: Any) -> list[Any]:
    exact = _points(ds.frontier(problem, method="exact", workers=0))
    by_exact = "-" if reference is None else _count_found(exact, reference)
    reference = exact if reference is None else reference
    results = [ds.frontier(problem, method="nsga2", seed=seed, workers=0) for seed in range(1 if options.quick else 3)]
    fewest = min(_count_found(_points(result), reference) for result in results)
    seconds = float(np.mean([result.seconds["search"] for result in results]))
    return [name, len(reference), by_exact, f"{fewest} ({fewest / len(reference):.1%})", seconds, theirs]


def _against_pymoo(options: Options) -> None:
    problem = ds.load(options.problem("register-100"))
    recorded = np.array([(row["mean"], row["variance"]) for row in options.reference("register-100-pymoo")])
    theirs, their_seconds = timed(lambda: _pymoo(problem, 4_000 if options.quick else None))
    corner = (recorded * [-1, 1]).max(axis=0) + 0.1 * np.ptp(recorded, axis=0)

    def row(name: str, front: Floats, seconds: float, target: str) -> list[Any]:
        ours, base = (moocore.hypervolume(each * [-1, 1], ref=corner) for each in (front, recorded))
        speed = f"1/{their_seconds / seconds:.0f}"
        return [name, len(front), f"{ours / base:.4f}", f"{front[:, 0].max():.2f}", seconds, speed, target]

    rows = [row("pymoo, the paper's settings", theirs, their_seconds, "-")]
    for name, keys, target in (
        ("nsga2, default", {}, "1/20"),
        ("nsga2, one round", {"rounds": 1}, "1/50"),
        ("nsga2, preset barros", {"preset": "barros", "evaluations": 4_000 if options.quick else None}, "-"),
    ):
        result = ds.frontier(problem, workers=0, **keys)
        rows.append(row(name, _points(result), result.seconds["search"], target))
    header = ["search", "portfolios", "hypervolume / recorded pymoo's (target: 1)"]
    header += [f"highest mean (HiGHS: {_highs(problem):.2f})", "search, s", "of pymoo's time", "target"]
    print_table("register-100, one core", header, rows)

    if not options.quick:
        fronts = [[each.holdings for each in ds.frontier(problem, workers=n).portfolios] for n in (0, 1, 2)]
        same = ["yes" if front == fronts[0] else "NO" for front in fronts[1:]]
        print_table("The same front as in process (target: yes)", ["1 worker", "2 workers"], [same])


def _company_size(options: Options) -> None:
    problem, keys = ds.load(options.problem("register-556")), {"workers": 2}
    if options.quick:
        keys = {"workers": 0, "rounds": 1, "deep_runs": 100}
    with watching_memory() as peak:
        result, seconds = timed(lambda: ds.frontier(problem, **keys))
    gap = 1 - result.portfolios[-1].mean / _highs(problem)
    header = ["portfolios", "search, s", "in all, with Ray's start, s (target: 60)"]
    header += ["largest process, MB (target: 1,000)", "highest mean below HiGHS's (target: 0.1%)"]
    row = [len(result.portfolios), result.seconds["search"], seconds, peak[0], f"{max(gap, 0):.4%}"]
    print_table("register-556, 106 risks, two workers", header, [row])


def _large_registers(options: Options) -> None:
    rows = []
    for size in (300,) if options.quick else (1_250, 2_500, 5_000):
        problem = _generated(size, 200, 1)
        with watching_memory() as peak:
            richest = ds.solve(problem.replace(goal=ds.Goal("mean")), method="vns", workers=0)
            level = ds.Goal("variance", min_mean=0.9 * richest.best.mean)
            safest = ds.solve(problem.replace(goal=level), method="vns", workers=0, rounds=1)
            front = ds.frontier(problem, points=20, workers=0, rounds=1)
        a_round = [result.seconds["search"] / result.counts["rounds"] for result in (richest, safest, front)]
        rows.append([size, *a_round, f"{max(1 - richest.best.mean / _highs(problem), 0):.4%}", peak[0]])
    header = ["projects", "vns for the mean, s a round", "vns for the variance, s a round", "nsga2, s a round"]
    header += ["mean below HiGHS's bound", "MB (target: 2,000)"]
    print_table("Generated registers of 200 risks (target: a round about linear in the projects)", header, rows)


def _pymoo(problem: ds.Problem, evaluations: int | None) -> Floats:
    """pymoo's NSGA-II with the settings of Barros et al., evaluating a generation at a time in NumPy."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.operators.crossover.pntx import SinglePointCrossover
    from pymoo.operators.mutation.bitflip import BitflipMutation
    from pymoo.operators.sampling.rnd import BinaryRandomSampling
    from pymoo.optimize import minimize

    mean, loadings, rules = problem.model.mean, problem.model.covariance.factors()[0], problem.constraints

    class Selection(Problem):
        def _evaluate(self, choices: Any, out: dict[str, Any], *_: Any, **__: Any) -> None:
            held = choices.astype(float)
            out["F"] = np.column_stack([-held @ mean, ((held @ loadings) ** 2).sum(axis=1)])
            out["G"] = np.column_stack([held @ rules.costs.T - rules.budgets, rules.min_items - held.sum(axis=1)])

    algorithm = NSGA2(
        pop_size=2 * len(mean),
        sampling=BinaryRandomSampling(),
        crossover=SinglePointCrossover(prob=0.9),
        mutation=BitflipMutation(prob=1.0, prob_var=0.01),
        eliminate_duplicates=True,
    )
    selection = Selection(n_var=len(mean), n_obj=2, n_ieq_constr=len(rules.budgets) + 1, xl=0, xu=1, vtype=bool)
    return minimize(selection, algorithm, ("n_eval", evaluations or 100 * len(mean) ** 2), seed=1).F * [-1, 1]


def _mknap(options: Options) -> Iterator[tuple[str, ds.Problem, float]]:
    """Each problem is its sizes and optimum, then values, a row of costs for each budget, and the budgets."""
    numbers = map(float, (options.data / "data" / "orlib" / "mknap1.txt").read_text().split())

    def take(count: float) -> list[float]:
        return [next(numbers) for _ in range(int(count))]

    for number in range(1, int(next(numbers)) + 1):
        size, budgets, optimum = take(3)
        items = {"id": [str(at + 1) for at in range(int(size))], "mean": take(size)}
        costs = {f"cost{at}": take(size) for at in range(int(budgets))}
        rules = ds.Rules(allocation="whole", budget=dict(zip(costs, take(budgets), strict=True)))
        yield f"mknap1, problem {number}", ds.Problem(ds.Moments(items=items | costs), rules), optimum


def _generated(projects: int, risks: int, seed: int) -> ds.Problem:
    items, events = register(projects, risks, seed)
    rules = ds.Rules(budget={"cost": round(0.35 * sum(items["cost"].to_pylist()))})
    return ds.Problem(ds.Risks(items, events), rules, ds.Goal("variance"))


def _highs(problem: ds.Problem) -> float:
    return max_mean(problem.constraints, problem.model.mean, node_limit=20_000).bound


def _points(result: Any) -> Floats:
    return np.array([(each.mean, each.variance) for each in result.portfolios])


def _count_found(found: Floats, reference: Floats) -> int:
    return sum(bool(np.isclose(found, point, rtol=0, atol=1e-3).all(axis=1).any()) for point in reference)
