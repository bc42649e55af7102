"""What the studies of a portfolio simulator share: the lab, searches one after another, checkpoints, and the end."""

import time
from abc import abstractmethod
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from typing import Any, cast

from distsim.engine.coordinator import RunState, extended
from distsim.engine.deadline import Deadline
from distsim.engine.progress import Progress
from distsim.hosting.calls import SimulatorError
from distsim.models.simulator import PortfolioSimulator
from distsim.problem.portfolio import Portfolio
from distsim.problem.verify import broken_rules
from distsim.problem.verify.feasibility import refuse_conflicts
from distsim.records import RunRecord
from distsim.reformulations.feasibility import highest_mean
from distsim.search.registry import method_for
from distsim.search.strategy import Job
from distsim.search.surrogate.aim import Aim
from distsim.search.surrogate.method import Surrogate
from distsim.search.surrogate.notebook import Trial
from distsim.search.surrogate.racing import race
from distsim.search.surrogate.search import SurrogateSearch
from distsim.search.surrogate.tuning import USUAL_BUDGET
from distsim.storage.checkpoints import SavedState
from distsim.storage.journal import LONGEST_SEARCH, MAIN_SEARCH
from distsim.studies.labs import open_lab, progress_of
from distsim.studies.problem_study import ProblemStudy
from distsim.studies.simulated.candidates import candidates_section
from distsim.studies.simulated.command_state import CommandState, resumed_state
from distsim.studies.simulated.describing import describe_search, describe_spending
from distsim.studies.simulated.desk import LabDesk, Share
from distsim.studies.simulated.finalists import Finalist, placed
from distsim.studies.study import Advanced, Sitting, Stage, Step

RACE_SHARE = 0.15  # of each search's replications
RACE_SHARE_OF_WEIGHTS = 0.05  # among which the model tells more than a race can
REPORT_SHARE = 0.06  # of the budget, for the fresh runs
REPORT_SHARE_UNDER_LIMITS = 0.12  # they then also have to confirm the limits
MOST_FOR_REPORT = 0.9  # however many deep_runs are asked for,
MOST_FOR_REPORT_OF_A_BUDGET = 0.5  # and of a budget that the user has set
SPARE_FACTOR = 2  # times their share, where the search has left replications over
PROBE_RUNS = (1, 4, 16)  # under a time limit, the first calls show the simulator's pace,
PROBE_SHARE = 0.01  # for no longer than this share of the limit,
PROBE_DIVISOR = 10  # and with at most this part of the replications
TIMED = "the time limit set the effort; set replications instead for a run that repeats exactly"


class SimulatedStudy(ProblemStudy):
    purpose = "simulator"

    desk: LabDesk
    sitting: Sitting

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.aim = Aim(self.problem)
        self.state = CommandState(self.budget(), self.problem.search.rounds)
        self.run = RunState(None)
        self.is_screened = True
        self.earlier_leaders: list[Portfolio] = []  # from the checkpoint of an earlier release
        self.search: SurrogateSearch | None = None  # the one that is under way
        self._legs = 0
        self._has_chosen = False
        self._stage = "searching"
        self._stage_began = time.perf_counter()

    def budget(self) -> int:
        """Where the user has set deep_runs and no budget, those runs come on top of the usual one."""
        search = self.problem.search
        return search.replications or USUAL_BUDGET + self.asked_runs * self.reported_portfolios

    @property
    def asked_runs(self) -> int:
        """Gives the deep_runs that the user has set, or 0."""
        search = self.problem.search
        return search.deep_runs if "deep_runs" in search.model_fields_set else 0

    @property
    @abstractmethod
    def reported_portfolios(self) -> int:
        """Says about how many portfolios get fresh runs at the end."""

    @abstractmethod
    def choosing(self) -> Generator[Stage, None, list[Finalist]]:
        """Runs the searches, and gives the portfolios that are to get fresh runs."""

    @abstractmethod
    def so_far(self) -> list[Finalist]:
        """Gives the like of `choosing` after an interruption."""

    @abstractmethod
    def record_of(self, finalists: list[Finalist]) -> RunRecord: ...

    def plan(self, sitting: Sitting) -> Iterator[Stage]:
        self.sitting = sitting
        self.refuse_impossible()
        model = cast(PortfolioSimulator, self.problem.model)
        with open_lab(model, sitting, self.state.budget, self.time_limit) as lab:
            self.desk = LabDesk(self.problem, lab)
            self.is_prepared = True
            lab.on_progress = lambda: sitting.tell(self._progress())
            self._resume()
            finalists = yield from self.choosing()
            self.search = None
            yield from self.doing("simulating", lambda: self.give_fresh_runs(finalists), saves=False)
        self._has_chosen = True
        self.record = self.record_of(finalists)

    def refuse_impossible(self) -> None:
        refuse_conflicts(self.problem)
        self.is_screened = cast(Surrogate, method_for(self.job)).is_screened

    # Legs

    def leg(
        self, aim: Aim, fraction: float, starts: Sequence[Portfolio] = (), stage: str = "searching"
    ) -> Generator[Stage, None, list[Finalist]]:
        """Searches and races with this fraction of what is left, and gives the race's order."""
        state = self.state
        self._legs += 1
        if self._legs > len(state.finished_legs):
            yield from self._running_leg(aim, fraction, [*starts, *self.earlier_leaders], stage)
        places = state.finished_legs[self._legs - 1]
        if not places:
            highest_mean(aim.problem)  # which names the rules, if they cannot all hold
        return [each.finalist(self.desk.notebook) for each in places]

    def _running_leg(self, aim: Aim, fraction: float, starts: list[Portfolio], stage: str) -> Iterator[Stage]:
        state = self.state
        desk = self.desk
        whole = desk.share(fraction)
        race_share = RACE_SHARE if aim.limits or aim.problem.constraints.is_integral else RACE_SHARE_OF_WEIGHTS
        if state.span is None:
            for_race = int(race_share * (whole.end - whole.began))
            state.span = whole.began, whole.end - for_race, whole.end
            if self._legs > 1:
                state.search = state.search.for_another_aim(len(aim.criteria))
        began, search_end, whole.end = state.span
        allowance = Share(desk, began, search_end, fraction * (1 - race_share))
        search = self.search = SurrogateSearch(aim, desk, allowance, state.search, starts, self.is_screened)
        if desk.lab.deadline.is_set and not desk.lab.pace.is_known:
            most_runs = search_end // PROBE_DIVISOR + 1
            yield from self.doing(stage, lambda: self.probe(search.first_portfolios(1), most_runs), saves=False)
        while not search.is_over:
            yield from self.doing(stage, lambda: self._round(search))

        def finish() -> None:
            order = race(aim, search.contenders(), desk, whole)
            state.finished_legs = [*state.finished_legs, placed(order, desk.notebook)]
            state.span = None

        yield from self.doing("simulating" if stage == "searching" else stage, finish)

    def _round(self, search: SurrogateSearch) -> None:
        search.round()
        run = self.run
        history = run.convergence
        if self._legs == 1 and search.state.best is not None and search.state.best_gain is not None:
            best = search.aim.figure_of(search.state.best_gain)
            spent = self.desk.account.ordered - self.desk.uncollected
            point = {"round": run.rounds + 1, "seconds": self._seconds(), "best": best, "replications": spent}
            history = extended(history, point | {"candidate": search.state.best + 1})
        longest = max(run.counts.get(LONGEST_SEARCH, 0), search.state.rounds)
        self.run = replace(run, rounds=run.rounds + 1, convergence=history, counts={LONGEST_SEARCH: longest})

    def probe(self, portfolios: Sequence[Portfolio], most_runs: int) -> list[Trial]:
        """Learns the simulator's pace from a few short calls."""
        trials = []
        brief = Deadline(PROBE_SHARE * self.desk.lab.deadline.seconds_left)
        for runs in PROBE_RUNS:
            most_runs -= runs
            is_affordable = most_runs >= 0 and self.desk.left >= runs * len(portfolios)
            if portfolios and is_affordable and (runs == 1 or not brief.has_passed):
                trials += self.desk.collect(self.desk.order(portfolios, runs))
        return trials

    def doing(self, stage: str, work: Callable[[], Any], saves: bool = True) -> Iterator[Stage]:
        """Has the runner do some work and, if it `saves`, keep the state after it."""

        def run(_: Deadline) -> Advanced | None:
            self._stage_began = time.perf_counter()
            work()
            if not saves:
                return None
            saved = replace(self.state, account=self.desk.snapshot(), search=self.state.search.snapshot())
            self.run = replace(self.run, search=saved, seconds=self._seconds())
            return Advanced(MAIN_SEARCH, self.run)

        self._stage = stage
        self._stage_began = time.perf_counter()
        yield Stage(stage, [Step(None, run)], progress=self._progress)

    def _seconds(self) -> float:
        return self.sitting.done.seconds + time.perf_counter() - self._stage_began

    def _progress(self) -> Progress:
        return progress_of(self.desk.lab, self._stage, self._seconds(), self.run.rounds, self.run.best)

    # Resuming

    def _resume(self) -> None:
        done = self.sitting.done
        saved = done.searches.pop(MAIN_SEARCH, None)
        if saved is None:
            if done.is_resumed:
                self.notes.append(f"resumed with {self.desk.lab.spent:,} replications spent")
            return
        self.notes.append(f"resumed after round {saved.rounds}")
        self.run = replace(saved, search=None, planned_from=None, first_round_units=None)
        content = cast(SavedState, saved.search)
        if "account" not in content.content:
            from distsim.storage.compat.simulator_vns import leaders_of_earlier_vns

            self.earlier_leaders = leaders_of_earlier_vns(content, self.problem)
            self.run = replace(self.run, convergence=[], counts={})
            return
        self.state = resumed_state(content.content, self.state, self.desk)

    # The end

    def report_fraction(self) -> float:
        """Gives the share of the budget that is kept for the fresh runs."""
        if not self.asked_runs:
            return REPORT_SHARE_UNDER_LIMITS if self.aim.limits else REPORT_SHARE
        most = MOST_FOR_REPORT_OF_A_BUDGET if self.problem.search.replications or self.time_limit else MOST_FOR_REPORT
        return min(self.asked_runs * self.reported_portfolios / self.desk.most, most)

    def fresh_replications(self) -> int:
        """Says how many replications the fresh runs can have, now that the searches are over."""
        left = self.desk.share(1.0).left
        if self.asked_runs:
            return left
        most = int(SPARE_FACTOR * self.report_fraction() * self.desk.most)
        return min(left, max(most, 2))

    def give_fresh_runs(self, finalists: list[Finalist]) -> None:
        """Simulates them together, on a block that took no part in choosing them."""
        desk = self.desk
        portfolios = list({each.portfolio.key: each.portfolio for each in finalists}.values())
        for_benchmark = desk.benchmark is not None
        replications = self.fresh_replications()
        portfolios = portfolios[: replications // 2 - for_benchmark]  # an interval takes two runs
        if not portfolios or replications < 2:
            return
        runs = min(replications // (len(portfolios) + for_benchmark), self.asked_runs or replications)
        trials = {trial.portfolio.key: trial for trial in desk.collect(desk.order(portfolios, runs))}
        for finalist in finalists:
            if (trial := trials.get(finalist.portfolio.key)) and not trial.error:
                finalist.fresh = [trial]

    def own_starts(self) -> list[Portfolio]:
        """Gives the user's starts, and any current holdings."""
        return [*self.starts, *self._current_holdings()]

    def given_rivals(self) -> list[Finalist]:
        """Gives the starts that keep the rules, and any current holdings, whose figures a rebalancing always has."""
        rivals = [Finalist(each, is_rival=True) for each in self.starts if not broken_rules(self.problem, each)]
        return rivals + [Finalist(each, is_rival=True, is_current=True) for each in self._current_holdings()]

    def _current_holdings(self) -> list[Portfolio]:
        trades = self.problem.rebalancing
        return [trades.portfolio] if trades and trades.current.any() else []

    @property
    def was_cut_short(self) -> bool:
        return not self._has_chosen or self.desk.lab.is_out_of_time

    def leading(self) -> list[Finalist]:
        """Gives the leaders of the search that is under way."""
        return [Finalist(each) for each in self.search.contenders()] if self.search else []

    def hasty_record(self, sitting: Sitting) -> RunRecord:
        """Asks no more of the simulator."""
        finalists = self.so_far() if self.is_prepared else []
        if any(not each.is_rival and self.desk.notebook.runs_of(each.portfolio) for each in finalists):
            return self.record_of(finalists)
        if self.is_prepared and self.desk.failure:
            raise SimulatorError(self.desk.failure) from None
        raise KeyboardInterrupt from None

    def where_interrupted(self, sitting: Sitting) -> str:
        how = "stopped by the simulator's failure" if self.desk.failure else "interrupted"
        return f"{how} after {self.desk.lab.spent:,} replications: this is the best so far"

    def complete(self, record: RunRecord, sitting: Sitting) -> None:
        run = self.run
        record.sections.append(candidates_section(self.aim, self.desk.notebook))
        record.counts["rounds"] = run.rounds
        record.convergence = [point | {"of": self.problem.goal.measure} for point in run.convergence]
        record.seconds |= {"search": run.seconds, "simulation": max(sitting.done.seconds - run.seconds, 0.0)}
        describe_spending(self.desk, record)
        if record.command != "evaluate":
            describe_search(self.job, self.starts, record)
            if self.time_limit and self.desk.left > self.desk.most * RACE_SHARE:
                record.notes.append(TIMED)
