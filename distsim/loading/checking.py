"""What was read, and whether the rules can be met, without a search."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from distsim.errors import InfeasibleError
from distsim.files.tables import Notes
from distsim.loading.problem_file import load
from distsim.loading.starts import read_starts
from distsim.measures import ALL_LIMIT_KEYS
from distsim.problem.column_goal import ColumnSum
from distsim.problem.linear.max_mean import GLANCE, NODE_LIMIT, MaxMean
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.verify import broken_limits, broken_rules
from distsim.problem.verify.cautions import cautions
from distsim.problem.verify.feasibility import refuse_conflicts
from distsim.records import FORMAT
from distsim.reformulations.chain import in_linear_form
from distsim.reformulations.column_goal import search_sign
from distsim.reformulations.feasibility import broken_by_commitments, highest_mean
from distsim.report.chapters.provenance import keys_in_words
from distsim.report.document import Chapter, Document, Room, grid_of
from distsim.report.numbers import counted
from distsim.report.render.display import Displayed
from distsim.search.registry import method_for, unread_keys
from distsim.search.strategy import Job, Method
from distsim.simulation.figures import exact_figures

PREVIEW_ITEMS = 5
WITNESSES = 50  # single projects that are tried as proof that a schedule's rules can be met
FEW_ENTRIES = 200  # in the rules' rows; beyond this HiGHS gets fewer nodes,
MANY_ENTRIES = 4_000  # and beyond this, for whole items, only a glance
VERDICTS = {
    "feasible": "The files were read, and the problem has a solution.",
    "infeasible": "The files were read, but no portfolio can meet the rules.",
    "unknown": "The files were read, and no conflict was found.",
}


@dataclass(repr=False)
class Check(Displayed):
    """`status` is "feasible" or "infeasible" only with a proof; "unknown" means that only a search can tell."""

    source: str | None
    kind: str
    items: int
    rules: dict[str, Any]
    goal: dict[str, Any]
    understood: list[str]
    warnings: list[str]
    preview: list[dict[str, Any]]  # the first items, as the model has them
    status: str = "unknown"
    findings: list[str] = field(default_factory=list)
    methods: dict[str, str] = field(default_factory=dict)  # for solve and for frontier
    trading: dict[str, Any] = field(default_factory=dict)
    schedule: dict[str, Any] = field(default_factory=dict)
    simulator: dict[str, Any] = field(default_factory=dict)  # of a user's own: its `outputs`, its pace and its `budget`
    rehearsal: list[str] = field(default_factory=list)  # the same in words
    baseline: dict[str, Any] = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        return {"format": FORMAT, "command": "check", **asdict(self)}

    def document(self, room: Room) -> Document:
        preview = grid_of(self.preview, room)
        is_partial = len(self.preview) < self.items
        preview.caption = f"The first {len(self.preview)} of {self.items:,} items." if is_partial else ""
        chapters = [
            Chapter("read", "What was read", points=self.understood, grids=[preview]),
            Chapter("asked", "What is asked", points=self._asked()),
            Chapter("feasibility", "Can it be met?", points=self.findings),
        ]
        if self.rehearsal:
            chapters.append(Chapter("simulator", "The simulator", points=self.rehearsal))
        subtitle = ", ".join(filter(None, [self.source, f"{self.kind} model of {counted(self.items, 'item')}"]))
        return Document("Check of the problem", subtitle, [VERDICTS[self.status]], chapters, warnings=self.warnings)

    def _asked(self) -> list[str]:
        asked = [f"rules: {keys_in_words(self.rules)}", f"goal: {keys_in_words(self.goal)}"]
        if self.trading:
            asked.append(f"trading: {keys_in_words(self.trading)}")
        if self.schedule:
            asked.append(f"schedule: {keys_in_words(self.schedule)}")
        if self.baseline:
            asked.append(f"baseline: {keys_in_words(self.baseline)}")
        if self.methods:
            asked.append("method: " + ", ".join(f"{name} for {command}" for command, name in self.methods.items()))
        return asked


def check(problem: Problem | str | Path) -> Check:
    """Says what was read, and whether the rules can be met.

    Bad input raises InputError, as it would in a run. Rules that cannot be met are reported, not raised.
    """
    problem = problem if isinstance(problem, Problem) else load(problem)
    report = Check(
        source=problem.source,
        kind=problem.model.kind,
        items=len(problem.ids),
        rules=problem.rules.given(),
        goal=problem.goal.given(),
        understood=list(problem.notes.understood),
        warnings=[*problem.notes.warnings, *cautions(problem)],
        preview=_preview(problem),
    )
    if problem.search.start:
        report.understood.append(f"search.start gives {counted(len(read_starts(problem, Notes())), 'portfolio')}")
    if problem.trading and (trades := problem.rebalancing):
        given = {key: value for key, value in problem.trading.given().items() if key not in problem.trading.table_keys}
        report.trading = {"held": len(trades.portfolio.items), "wealth": trades.wealth, **given}
    report.baseline = problem.baseline.recorded() if problem.baseline else {}
    report.schedule = problem.schedule.recorded() if problem.schedule else {}
    try:
        refuse_conflicts(problem)
        report.status, report.findings = _feasibility(problem)
        strategies = _strategies(problem)
        report.methods = {command: strategy.name for command, strategy in strategies.items()}
        report.warnings += unread_keys(strategies["solve"])
    except InfeasibleError as error:
        report.status = "infeasible" if error.proved else "unknown"
        report.findings = [str(error)]
    return report


def _preview(problem: Problem) -> list[dict[str, Any]]:
    model = problem.model
    rules = problem.constraints
    columns = dict(zip(rules.budget_names, rules.costs, strict=True))
    if rules.units:
        columns |= {"fewest_units": rules.floors * rules.forced, "most_units_that_fit": rules.ceilings * ~rules.banned}
    if model.valuation == "items" and model.exact_moments:
        columns = {"mean": model.mean, "sd": np.sqrt(model.covariance.diagonal())} | columns
    return [
        {"id": name} | {title: float(values[at]) for title, values in columns.items()}
        for at, name in enumerate(problem.ids[:PREVIEW_ITEMS])
    ]


def _strategies(problem: Problem) -> dict[str, Method]:
    methods = {"solve": method_for(Job(problem))}
    if problem.search.method == "auto" and not isinstance(problem.model, ColumnSum):
        methods["frontier"] = method_for(Job(problem.replace(goal=problem.goal.for_frontier()), True))
    return methods


def _feasibility(problem: Problem) -> tuple[str, list[str]]:
    """Gives a status and findings. A portfolio that passes the final check of every run proves that one exists."""
    witness, best = witness_of(problem)
    if witness is None:
        return "unknown", ["no conflict among the rules was found, but only a search can tell whether they can be met"]

    findings = ["the rules can be met (proved: a portfolio that meets them was found)"]
    if _has_linear_mean(problem) and np.isfinite(best.bound):
        reached = f"{problem.mean(witness):.6g}"
        most = f"{search_sign(problem) * best.bound + 0:.6g}"
        span = most if reached == most else f"from {reached} to {most}"
        extreme = "lowest" if problem.goal.minimise else "highest"
        figure = f"total {problem.model.column}" if isinstance(problem.model, ColumnSum) else "mean"
        findings.append(f"the {extreme} reachable {figure} is {span}")

    limits = problem.limits
    met = _limits_met(problem, witness)
    if met:
        findings.append(f"{_named(met, limits)} can be met too (proved)")
    if rest := [name for name in limits if name not in met]:
        doubt = f"only a search can tell whether {_named(rest, limits)} can be met"
        findings.append(f"{doubt} as well" if met else doubt)
        if cause := broken_by_commitments(problem):
            findings.append(f"budget_confidence seems out of reach: {cause}")
        return "unknown", findings
    if problem.goal.output_limits and problem.model.valuation == "portfolio":
        return "unknown", [*findings, "only a search can tell whether the limits on outputs can be met"]
    return "feasible", findings


def witness_of(problem: Problem) -> tuple[Portfolio | None, MaxMean]:
    """Gives a portfolio that keeps the rules, if one is easily found, and what is known of the highest mean."""
    best = highest_mean(problem, _few_nodes(problem))
    witness = _witness(problem, best)
    if witness is None:
        best = highest_mean(problem)
        witness = _witness(problem, best)
    return witness, best


def _few_nodes(problem: Problem) -> int:
    """A check needs only some portfolio, and a range for the highest mean. A larger program's nodes cost more."""
    entries = sum(len(row.items) for row in in_linear_form(problem).constraints.rows)
    if entries > MANY_ENTRIES and problem.constraints.whole:
        return GLANCE
    share = min(FEW_ENTRIES / max(entries, 1), 1.0) ** 2
    return max(int(share * NODE_LIMIT), 1)


def _witness(problem: Problem, best: MaxMean) -> Portfolio | None:
    everything = Portfolio.of(np.flatnonzero(~problem.constraints.banned), None)
    candidates = [each for each in (best.portfolio, everything, *_small_portfolios(problem)) if each is not None]
    return next((each for each in candidates if not broken_rules(problem, each)), None)


def _has_linear_mean(problem: Problem) -> bool:
    """Whether a portfolio's mean is a known sum over its items."""
    has_means = problem.model.valuation != "coverage" and problem.model.exact_moments
    return has_means and not len(problem.synergy_values) and problem.funding.are_all_firm


def _limits_met(problem: Problem, portfolio: Portfolio) -> list[str]:
    """Lists the limited measures whose exact figures for this portfolio are within their limits."""
    if not problem.limits:
        return []
    figures = exact_figures(problem, portfolio, tuple(problem.limits))
    known = [name for name in problem.limits if name in figures]
    return [name for name in known if not broken_limits(problem, {name: figures[name]}, portfolio=portfolio)]


def _small_portfolios(problem: Problem) -> list[Portfolio]:
    """Lists single projects at their earliest, for a schedule that is too long for HiGHS."""
    if (timing := problem.constraints.timing) is None:
        return []
    items = np.argsort(timing.profiles.sum(axis=(0, 2)), kind="stable")[:WITNESSES]
    return [Portfolio.of([item], None, [timing.earliest[item]]) for item in items]


def _named(measures: list[str], limits: dict[str, float]) -> str:
    return " and ".join(f"{ALL_LIMIT_KEYS[name]} = {limits[name]:.10g}" for name in measures)
