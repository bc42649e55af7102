"""The answers of a broad set of seeded runs, for checking that a change which should alter none has altered none.

    python -m tests.release.answers record FILE [WORD ...]     on the commit before the change
    python -m tests.release.answers compare FILE [WORD ...]    after it

Every figure, note and warning is compared to the last bit, and so are the printed answer and the report's page. That
holds on one machine only. WORDs pick the runs whose names contain one. fixtures/second/answers.json has the holdings
and the goal's figure from release 16379a3, which `test_answers.py` checks.
"""

import contextlib
import difflib
import json
import re
import sys
from functools import partial
from pathlib import Path

import distsim as ds
from tests.release import cases
from tests.release import second_cases as second
from tests.release.cases import QUICK, Case

ROOT = Path(__file__).parents[2]
OWN_BITS = ("settings", "fingerprint")  # a new key of the problem file shows in these


def instance(name, *overrides):
    return lambda: ds.load(f"instances/{name}", overrides)


def with_goal(problem, objective, **keys):
    return lambda: problem().replace(goal=ds.Goal(objective, **keys))


def goal_cases():
    """Every measure as a goal and as a limit: in closed form, over listed outcomes, and on drawn scenarios."""
    short = {"rounds": 2, "scenarios": 300, "iterations": 3, "folds": 0}
    weighted = {"normal": cases.moments, "listed": cases.history, "drawn": cases.noisy_moments}
    whole = {"normal": partial(cases.correlated, 14), "listed": cases.risks, "drawn": cases.ranges}
    for family, problems, target, aversion in (("weights", weighted, 0.0, 5.0), ("whole", whole, 600, 0.01)):
        goals = {
            "quantile": ("quantile", {"alpha": 0.1}),
            "cvar": ("cvar", {"alpha": 0.2}),
            "probability": ("probability", {"target": target}),
            "utility": ("utility", {"risk_aversion": aversion}),
            "cvar-limit": ("mean", {"min_cvar": -0.08 if family == "weights" else 300}),
            "probability-limit": ("mean", {"min_probability": 0.55, "target": target * 0.8 - 0.01}),
        }
        if family == "weights":
            goals["sharpe"] = ("sharpe", {"risk_free": 0.001})
        for kind, problem in problems.items():
            for name, (objective, keys) in goals.items():
                yield f"goal-{family}-{kind}-{name}", Case("solve", "vns", with_goal(problem, objective, **keys), short)
                if kind != "drawn" and "cvar" in name:
                    yield (
                        f"goal-{family}-{kind}-{name}-exact",
                        Case("solve", "exact", with_goal(problem, objective, **keys)),
                    )
    median = with_goal(cases.noisy_moments, "variance", variance_statistic="median")
    yield "goal-median-variance", Case("solve", "vns", median, short)
    capped = with_goal(second.tracking, "cvar", max_tracking_error=0.03)
    yield "goal-tracking-cap", Case("solve", "vns", capped, short)
    bounded = with_goal(cases.ranges, "quantile", quantile_bound="any")
    yield "goal-quantile-bound", Case("solve", "auto", bounded, {"bound": True})


def limited_schedule():
    early = ds.Limit(sum="cost", where={"group": "north"}, periods=(2027, 2027), max=30)
    return second.schedule(limits=[early], requires_any=[["P5", "P6", "P7"]], include=["P8"], max_items=6)


def priced_costs():
    return second.uncertain_costs(overrun_penalty={"cost": 3})


def wide_cases():
    for name in ("weighted-vns-frontier", "weighted-mdls-frontier", "whole-nsga2-frontier", "covers-solve"):
        case = cases.CASES[name]
        yield f"wide-{name}", Case(case.command, case.method, case.problem, case.options | {"width": 3, "rounds": 3})
    yield "wide-linear", Case("solve", "exact", cases.independent, {"width": 3})


def instance_cases():
    for name in ("cashflows", "coverage", "estimates", "history", "moments", "panadero", "pharma", "ranges", "risks"):
        yield f"instance-{name}", Case("solve", "auto", instance(name))
        yield f"instance-{name}-frontier", Case("frontier", "auto", instance(name), {"rounds": 3})
    short = {"rounds": 1, "starts": 1, "scenarios": 300}
    yield "instance-capital", Case("solve", "auto", instance("capital"), short)
    yield "instance-ventures", Case("solve", "auto", instance("ventures"), short | {"iterations": 2})
    yield "instance-factor-2000", Case("solve", "auto", instance("factor-2000"), short)


MORE_CASES = {
    "priced-costs": Case("solve", "auto", priced_costs, {"scenarios": 300, "rounds": 2}),
    "limited-schedule": Case("solve", "auto", limited_schedule),
    "trading-frontier": Case("frontier", "vns", second.trading, cases.FEW),
    "trading-small-steps": Case("solve", "vns", partial(second.trading, min_trade=0.05)),
    "held-out-frontier": Case("frontier", "vns", second.weekly_history, {"folds": 3, "points": 3}),
    "held-out-levels": Case("frontier", "vns", second.weekly_history, {"folds": 3, "levels": [0.01, 0.0125]}),
    "turnover-levels": Case("frontier", "vns", second.trading, {"against": "turnover", "levels": [0, 0.1, 0.5]}),
    "confidence-simulated": Case("frontier", "vns", second.skewed_costs, {"against": "within_budget", "points": 2}),
    "explain-weights": Case("explain", "auto", cases.moments),
    "explain-history": Case("explain", "auto", cases.history),
    "explain-trading": Case("explain", "auto", second.trading),
    "explain-schedule": Case("explain", "auto", limited_schedule),
    "explain-costs": Case("explain", "auto", second.uncertain_costs),
    "explain-partial": Case("explain", "auto", second.partial_funding),
    "explain-coverage": Case("explain", "auto", partial(cases.coverage, 14, 18)),
    "explain-simulator": Case("explain", "vns", second.whole_simulator, {"rounds": 3}),
}
CASES = {
    **second.WITH_CHECKPOINTS,
    **second.SWEEPS,
    **MORE_CASES,
    **dict(goal_cases()),
    **dict(wide_cases()),
    **dict(instance_cases()),
}
OTHER_RUNS = {
    "backtest": second.backtest,
    "backtest-chained": lambda: ds.backtest(
        second.weekly_history().replace(trading=ds.Trading(max_turnover=0.1)), 40, 5, workers=0, **QUICK
    ),
    "experiment": cases.experiment,
    "evaluate-weights": lambda: ds.evaluate(second.trading(), {"P1": 0.5, "P3": 0.5}, workers=0, **QUICK),
    "evaluate-costs": lambda: ds.evaluate(second.skewed_costs(), ["P1", "P3", "P8"], workers=0, **QUICK),
    "evaluate-schedule": lambda: ds.evaluate(second.schedule(), {"P1": 2027, "P2": 2029}, workers=0, **QUICK),
}
RUNS = {name: case.run for name, case in CASES.items()} | OTHER_RUNS


def headline_of(name):
    """The first portfolio and the goal's figure."""
    with contextlib.chdir(ROOT):
        result = CASES[name].run()
    figure = result.best.figures[result.objective]
    is_exact = result.objective in (*result.best.exact, "redundancy")
    return {"status": result.status, "figure": figure, "is_exact": is_exact, "holdings": result.best.holdings}


def answer_of(name):
    """The lines to compare."""
    try:
        with contextlib.chdir(ROOT):
            result = RUNS[name]()
    except ds.DistsimError as error:
        return [f"{type(error).__name__}: {error}"]
    data = {key: value for key, value in second.plain(result.to_json()).items() if key not in OWN_BITS}
    if name == "experiment":  # its summary and its report compare times
        return json.dumps(data["cells"], indent=0).splitlines()
    return json.dumps(data, indent=0).splitlines() + _documents(result)


def _documents(result):
    """Without the times, Plotly's own script and the list of settings."""
    result.seconds = dict.fromkeys(result.seconds, 1.0)
    for point in getattr(result, "convergence", ()):
        point["seconds"] = 1.0
    page = result.to_html()
    chapters = re.split(r'<section[^>]*id="repeat"|</main>', page.partition("<body>")[2])[0]
    plots = page.partition("const plots = ")[2].partition("\n")[0]
    return [*str(result).splitlines(), *chapters.splitlines(), *plots.split("}, ")]


def main(action, file, *words):
    names = [name for name in RUNS if not words or any(word in name for word in words)]
    if action == "record":
        Path(file).write_text(json.dumps({name: answer_of(name) for name in names}))
        return 0
    recorded = json.loads(Path(file).read_text())
    changed = 0
    for name in names:
        differences = list(difflib.unified_diff(recorded[name], answer_of(name), "recorded", name, n=1, lineterm=""))
        changed += bool(differences)
        print(*(f"{line[:200]}\n" for line in differences[:16]), sep="", end="", flush=True)
    print(f"{changed} of {len(names)} answers changed")
    return int(changed > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
