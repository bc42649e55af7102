"""The parts that the records of all simulated studies share."""

from collections.abc import Sequence

from distsim.analysis.held_items import items_sections
from distsim.analysis.trades import trades_section
from distsim.engine.finalists.conclusion import new_record
from distsim.engine.finalists.doubts import unsettled
from distsim.errors import InfeasibleError
from distsim.hosting.calls import SimulatorError
from distsim.problem.nominal import START, nominal_label
from distsim.problem.verify import broken_by_holdings, broken_limits, broken_rules
from distsim.problem.verify.cautions import cautions
from distsim.records import Comparison, RunRecord, ScoredPortfolio
from distsim.search.surrogate.aim import Aim
from distsim.search.surrogate.notebook import Notebook
from distsim.simulation.ranking import SURE
from distsim.studies.simulated.finalists import Finalist
from distsim.studies.simulated.scores import output_limits_section, scored

NOT_FRESH = (
    "there were no fresh runs for the figures, so they come from those that chose the portfolios, and may flatter them"
)


class Recording:
    """Turns finalists into the portfolios of a record."""

    def __init__(self, aim: Aim, notebook: Notebook, command: str, status: str = "best found") -> None:
        self.aim = aim
        self.problem = aim.problem
        self.notebook = notebook
        self.record = new_record(self.problem, command, status)

    def usable(self, finalists: Sequence[Finalist]) -> list[Finalist]:
        """Gives the study's own portfolios that have runs and never failed."""
        own = (each for each in finalists if not each.is_rival and not self.notebook.has_failed(each.portfolio))
        return [each for each in own if each.shown(self.notebook)]

    def within_limits(self, finalists: Sequence[Finalist], may_miss: bool = False) -> list[Finalist]:
        """Gives those that surely meet the limits, or else with a warning those that appear to.

        If none does it raises InfeasibleError or, if they `may_miss`, gives the nearest.
        """
        if not finalists:
            if errors := [trial.error for trial in self.notebook.trials if trial.error]:
                raise SimulatorError(f"every finalist failed; {errors[-1]}")
            raise InfeasibleError("nothing was found that keeps the rules", proved=False)
        apparent = [each for each in finalists if self.aim.z_score(each.shown(self.notebook)) >= 0]
        if sure := [each for each in apparent if self._z_score(each) >= SURE]:
            return sure
        nearest = max(apparent or finalists, key=self._z_score)
        in_doubt = self.aim.missed(nearest.evidence(self.notebook))
        faults = "; ".join(in_doubt or self.aim.missed(nearest.shown(self.notebook), least_z=0.0))
        if not apparent and not may_miss:
            raise InfeasibleError(f"every finalist failed in deep simulation; in the nearest, {faults}", proved=False)
        self.record.warnings.append(f"the limits are not shown to be met: {faults}; more replications may settle it")
        return [nearest]

    def entry(self, finalist: Finalist, with_histogram: bool = True) -> ScoredPortfolio:
        entry = scored(self.aim, finalist.portfolio, finalist.shown(self.notebook), with_histogram)
        entry.tied_with_best = finalist.tied_with_best
        return entry

    def violations(self, finalist: Finalist, entry: ScoredPortfolio) -> list[str]:
        of_spending = {name: figure for name, figure in entry.figures.items() if name not in self.problem.goal.limits}
        faults = broken_rules(self.problem, finalist.portfolio) + broken_limits(self.problem, of_spending)
        return faults + self.aim.missed(finalist.shown(self.notebook))

    def finished(self, chosen: Sequence[Finalist], others: Sequence[Finalist]) -> RunRecord:
        """The record's portfolios are those of `chosen`. `others` may hold rivals, and the current holdings."""
        record = self.record
        first = chosen[0]
        if first.shown(self.notebook) is not first.fresh:
            record.notes.append(NOT_FRESH)
        record.warnings += cautions(self.problem, record) + unsettled(self.problem, record.portfolios, is_chosen=True)
        if record.command != "frontier":
            evidence = first.evidence(self.notebook)
            record.sections += output_limits_section(self.aim, first.shown(self.notebook), evidence)
        record.sections += items_sections(self.problem, [each.portfolio for each in chosen])
        rivals = [each for each in others if each.is_rival and each.shown(self.notebook)]
        self._add_trading(first, rivals)
        self._add_comparison([each for each in rivals if not each.is_current])
        return record

    def _z_score(self, finalist: Finalist) -> float:
        return self.aim.z_score(finalist.evidence(self.notebook))

    def _add_trading(self, first: Finalist, rivals: list[Finalist]) -> None:
        if (trades := self.problem.rebalancing) is None:
            return
        if self.record.command != "frontier":
            self.record.sections.insert(0, trades_section(self.problem.ids, trades, first.portfolio))
        for current in (each for each in rivals if each.is_current):
            self.record.current = self.entry(current, with_histogram=False)
            self.record.current.violations = broken_by_holdings(self.problem, current.portfolio)

    def _add_comparison(self, rivals: list[Finalist]) -> None:
        if not rivals:
            return
        record = self.record
        entries = [self.entry(each, with_histogram=record.command != "frontier") for each in rivals]
        for rival, entry in zip(rivals, entries, strict=True):
            entry.violations = self.violations(rival, entry)
        record.comparison = Comparison(START if self.problem.has_starts else nominal_label(self.problem), entries)
        if record.command != "frontier":
            goal = self.problem.goal
            record.comparison.gain = goal.loss(entries[0].figures) - goal.loss(record.portfolios[0].figures)
