"""A comparison as a study. Each case is a whole run in one process, so the cases spread over the workers."""

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from distsim.analysis.case_comparison import CasesRecord
from distsim.errors import InfeasibleError, InputError
from distsim.loading.cases import BASE, Cases, read_cases
from distsim.loading.changes import problems_of_cases
from distsim.loading.overrides import as_texts
from distsim.models.simulator import UserModel
from distsim.problem.problem import Problem
from distsim.problem.reading.digest import digest
from distsim.records import RunRecord, ScoredPortfolio
from distsim.report.chapters.provenance import search_overrides
from distsim.search.registry import strategy_for
from distsim.search.strategy import Job
from distsim.storage.fingerprint import fingerprint
from distsim.storage.identity import identity_of
from distsim.storage.journal import Journal, Key
from distsim.storage.owners import COMPARISON, ManyRuns
from distsim.storage.provenance import settings_of
from distsim.studies.cases.tasks import judge_plans, solve_case
from distsim.studies.inner_labs import calls_simulator, refuse_changed_simulators, replications_spent, write_log
from distsim.studies.plain import Plain
from distsim.studies.study import Sitting, Stage, Study, Task

FOR_JUDGING = 0.15  # of a time limit or a budget of replications
USUAL_JUDGING_RUNS = 1_000  # of a portfolio simulator that has no budget, for each plan under each case


class CaseComparison(Study[CasesRecord[RunRecord]]):
    """The cases share the command's time limit and replications equally."""

    def __init__(self, problem: Problem, cases: Cases, allow_code: bool) -> None:
        if not cases:
            raise InputError(
                'there are no cases to compare. Add a table such as [cases.Cut] with "rules.budget.cost" = 900, '
                "or to a workbook a sheet Cases"
            )
        self.began = time.perf_counter()
        self.keys = {name: as_texts(keys) for name, keys in {BASE: {}, **cases}.items()}
        self.problems = problems_of_cases(problem, cases, allow_code)
        self.options = _options(problem) if cases == read_cases(problem.cases) else None
        self.budget = problem.search.replications if calls_simulator(problem) else None
        count = len(self.problems)
        self.solving_share = (1 - FOR_JUDGING) / count
        self.judging_share = FOR_JUDGING / (count * (count - 1))
        if not all(_affords(each, self.solving_share) for each in self.problems.values()):
            least = math.ceil(1 / self.solving_share)
            raise InputError(f"[search] replications: {count:,} cases share them, so they need at least {least:,}")

    @property
    def owner(self) -> ManyRuns:
        identities = {
            name: identity_of("solve", settings_of(Job(problem)), fingerprint(problem))
            for name, problem in self.problems.items()
        }
        return ManyRuns(COMPARISON, [], identities)

    def plan(self, sitting: Sitting) -> Iterator[Stage]:
        done = sitting.done
        refuse_changed_simulators(done, {_solved(name): each.model.valued for name, each in self.problems.items()})
        stage = partial(Stage, noun="cases", replications=lambda: (replications_spent(done), self.budget))
        waiting = {name: self._to_solve(name) for name in self.problems if _solved(name) not in done}
        sitting.runtime.expect(sum(map(_warmed_seconds, waiting.values())), len(waiting))
        tasks = [Task(_solved(name), solve_case, problem) for name, problem in waiting.items()]
        yield stage("searching", tasks=tasks)

        plans = _plans(done, self.problems)
        tasks = [
            Task(_judged(name, plans), partial(judge_plans, plans.get(name), others), self._to_judge(name))
            for name, problem in self.problems.items()
            if _affords(problem, self.judging_share)
            if (others := {other: plan for other, plan in plans.items() if other != name})
        ]
        yield stage("simulating", tasks=tasks, may_be_brief=True)

    def conclude(self, sitting: Sitting, is_interrupted: bool) -> CasesRecord[RunRecord]:
        done = sitting.done
        runs = {name: RunRecord.from_json(done[_solved(name)]) for name in self.problems if _solved(name) in done}
        if not runs:
            raise KeyboardInterrupt from None
        plans = _plans(done, self.problems)
        answers = {name: done.answers.get(_judged(name, plans), {}) for name in runs}
        record = CasesRecord("finished" if plans else "infeasible", runs, self.keys, judged=[])
        record.source = self.problems[BASE].source
        record.options = self.options
        found_by = _take_better_plans(record, plans, answers)
        record.judged = _judgements(record, plans, answers, found_by)
        record.warnings = [*_warnings(runs), *dict.fromkeys(done.warnings)]
        if is_interrupted:
            record.status = "interrupted"
            record.notes.append(f"interrupted with {len(runs):,} of the {len(self.problems):,} cases solved")
        record.counts = {"cases": len(self.problems), **sitting.runtime.usage()}
        if not all(_affords(each, self.judging_share) for each in self.problems.values()):
            least = math.ceil(1 / self.judging_share)
            record.warnings.append(f"it takes at least {least:,} replications to judge each plan under the other cases")
        titles = {key: name for name in runs for key in (_solved(name), _judged(name, plans))}
        record.notes += write_log(done, titles)
        if replications := replications_spent(done):
            record.counts["replications"] = replications
        record.seconds = {"total": time.perf_counter() - self.began}
        return record

    def _to_solve(self, name: str) -> Problem:
        return _with_share(self.problems[name], self.solving_share)

    def _to_judge(self, name: str) -> Problem:
        problem = _with_share(self.problems[name], self.judging_share)
        search = problem.search.replace(start=())
        if isinstance(problem.model, UserModel) and not search.replications and "deep_runs" not in search.given():
            search = search.replace(deep_runs=USUAL_JUDGING_RUNS)
        return problem.replace(search=search)


def _options(problem: Problem) -> list[str]:
    settings = settings_of(Job(problem))
    code = ["--allow-code"] if calls_simulator(problem) else []
    return [*search_overrides(settings), "--seed", str(problem.search.seed), *code]


def _solved(name: str) -> Key:
    return "solved", name


def _judged(name: str, plans: dict[str, Plain]) -> Key:
    return (
        "judged",
        name,
        digest(repr([(other, plan["holdings"], plan.get("starts")) for other, plan in plans.items()])),
    )


def _plans(done: Journal, problems: dict[str, Problem]) -> dict[str, Plain]:
    records = {name: done[_solved(name)] for name in problems if _solved(name) in done}
    return {name: record["portfolios"][0] for name, record in records.items() if record["portfolios"]}


def _affords(problem: Problem, share: float) -> bool:
    """Whether this share of any budget comes to a replication."""
    return not calls_simulator(problem) or share * (problem.search.replications or math.inf) >= 1


def _with_share(problem: Problem, share: float) -> Problem:
    """The choice that ignores the noise is left out, since a comparison does not show it."""
    search = problem.search
    keys: Plain = {"compare": False}
    if search.time_limit:
        keys["time_limit"] = share * search.time_limit
    if search.replications:
        keys["replications"] = max(int(share * search.replications), 1)
    return problem.replace(search=search.replace(**keys))


def _warmed_seconds(problem: Problem) -> float:
    """Compiles the case's kernels once, for the workers to load, and forecasts its search."""
    if calls_simulator(problem):  # warming would call it, outside any budget
        return problem.search.time_limit or 0.0
    with suppress(InputError, InfeasibleError):  # the case will say what is wrong
        strategy = strategy_for(Job(problem))
        strategy.warm()
        return min(strategy.expected_seconds(), problem.search.time_limit or float("inf"))
    return 0.0


def _take_better_plans(
    record: CasesRecord[RunRecord], plans: dict[str, Plain], answers: dict[str, Plain]
) -> dict[str, str]:
    """Gives a case another's plan where that beat its own. Names, for each case, the one that found its plan."""
    found_by = {name: name for name in plans}
    for name, answer in answers.items():
        if not answer.get("better"):
            continue
        again = RunRecord.from_json(answer["better"])
        best = again.portfolios[0]
        choice = best.holdings, best.starts
        found_by[name] = next(
            other for other, plan in plans.items() if (plan["holdings"], plan.get("starts")) == choice
        )
        run = record.cases[name]
        run.portfolios = again.portfolios
        run.sections = again.sections
        run.scenario_gap = None
        if run.comparison:
            run.comparison.gain = None
        run.notes.append(f"the plan that was found for {found_by[name]} is better here than the search's own")
    return found_by


def _judgements(
    record: CasesRecord[RunRecord], plans: dict[str, Plain], answers: dict[str, Plain], found_by: dict[str, str]
) -> list[Plain]:
    rows = []
    for plan, finder in found_by.items():
        for case, answer in answers.items():
            judged = answer.get("judged", {}).get(finder)
            if case == plan:
                judged = {"figures": record.plans[case].figures, "violations": []}
            elif case == finder:
                judged = {"figures": ScoredPortfolio.from_json(plans[case]).figures, "violations": []}
            if judged is not None:
                rows.append({"plan": plan, "case": case, "keeps_rules": not judged["violations"], **judged})
    return rows


def _warnings(runs: dict[str, RunRecord]) -> list[str]:
    """Gives each once, and names the case if the base does not have it."""
    of_base = runs[BASE].warnings if BASE in runs else []
    others = [f"{name}: {line}" for name, run in runs.items() for line in run.warnings if line not in of_base]
    return [*of_base, *others]
