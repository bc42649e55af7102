"""Hard choices of whole items: many budgets against HiGHS, projects that hedge, and synergies."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

import distsim as ds
from distsim.problem.linear.quiet import quiet_solver
from scripts.harness import Options, print_table, timed

LARGE = 250  # projects, from which one core is compared with HiGHS


def run(options: Options) -> None:
    seconds = 1.0 if options.quick else 10.0
    with ds.cluster(workers=2):
        _many_budgets(options, seconds)
        _hedging(options, seconds)
    _synergies(options)


def gap(value: float, best_known: float) -> float:
    return 100 * (1 - value / best_known)


def _many_budgets(options: Options, seconds: float) -> None:
    rows = []
    for known in options.reference("knapsacks")[:: 13 if options.quick else 1]:
        problem, best = ds.load(options.problem(f"knapsacks/{known['instance']}")), known["best_known"]
        values = [known["chu_beasley_1998"], ds.solve(problem, method="vns", workers=2, time_limit=seconds).best.mean]
        if len(problem.ids) >= LARGE:
            values += [ds.solve(problem, method="vns", workers=0, time_limit=seconds).best.mean]
            values += [_by_highs(problem, seconds)]
        rows.append([known["instance"], *(gap(value, best) for value in values)])
    compared = [row[3:] for row in rows if row[3:]]
    rows.append(["mean", *np.mean([row[1:3] for row in rows], axis=0), *np.mean(compared, axis=0)])
    behind = sum(ours > theirs + 1e-9 for ours, theirs in compared)
    header = ["problem", "Chu and Beasley", "two workers (target: a mean of 0.03)", "one core", "HiGHS, one core"]
    print_table(f"Gaps to the best known after {seconds:g} s, %; behind HiGHS on {behind} (target: 0)", header, rows)


def _by_highs(problem: ds.Problem, seconds: float) -> float:
    budgets = LinearConstraint(problem.constraints.costs, ub=problem.constraints.budgets)
    limits = {"time_limit": seconds, "mip_rel_gap": 0.0}
    with quiet_solver():
        return -milp(-problem.model.mean, constraints=budgets, integrality=1, bounds=Bounds(0, 1), options=limits).fun


def _hedging(options: Options, seconds: float) -> None:
    problem = ds.load(options.problem("register-556"), {"goal.min_mean": 22_400})
    seeds = range(2 if options.quick else 10)
    variances = [ds.solve(problem, workers=2, time_limit=seconds, seed=seed).best.variance for seed in seeds]
    row = [f"{min(variances):.1f}", f"{max(variances):.1f}", -gap(max(variances), min(variances))]
    title = f"register-556, least variance at a mean of 22,400: {len(seeds)} seeds, {seconds:g} s on two workers"
    print_table(title, ["best", "worst", "apart, % (target: 0.05)"], [row])


def _synergies(options: Options) -> None:
    rows, folder = [], options.data / "data" / "knapsacks"
    for known in options.reference("synergies")[: 1 if options.quick else None]:
        name, rules = known["instance"], ds.Rules(allocation="whole", budget={"cost": known["budget"]})
        model = ds.Moments(items=folder / f"{name}.csv")
        problem = ds.Problem(model, rules, ds.Goal("mean"), synergies=folder / f"{name}-synergies.csv")
        if not rows:
            ds.solve(problem, workers=0, rounds=1)  # loads the kernels
        result, seconds = timed(lambda problem=problem: ds.solve(problem, workers=0))
        rows.append([name, known["budget"], gap(result.best.mean, known["best_known"]), seconds])
    print_table("Quadratic knapsacks, one core", ["problem", "budget", "gap, % (target: 0)", "s (target: 5)"], rows)
