"""The result of a run, as Python users meet it."""

from distsim.records import RunRecord, ScoredPortfolio


class Result(RunRecord):
    @property
    def best(self) -> ScoredPortfolio:
        return self.portfolios[0]
