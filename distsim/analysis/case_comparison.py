"""What a comparison of cases found, as plain data."""

from dataclasses import dataclass, field, fields
from typing import Any, Generic, TypeVar

from distsim.records import FORMAT, RunRecord, ScoredPortfolio

Run = TypeVar("Run", bound=RunRecord)


@dataclass
class CasesRecord(Generic[Run]):
    """A case that has no plan has the status "infeasible", no portfolios, and the reason as its first note."""

    status: str  # "finished", "interrupted", or "infeasible" if no case has a plan
    cases: dict[str, Run]  # by name, after "base"
    keys: dict[str, list[str]]  # what each case sets, as "table.key=value"
    # Each `plan` under each `case`: its `figures`, whether it `keeps_rules`, and its `violations`.
    judged: list[dict[str, Any]]
    source: str | None = None
    seconds: dict[str, float] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    options: list[str] | None = None  # with which the command repeats it, if it can

    @property
    def plans(self) -> dict[str, ScoredPortfolio]:
        """The best portfolio of each case that has one."""
        return {name: run.portfolios[0] for name, run in self.cases.items() if run.portfolios}

    @property
    def in_any_case(self) -> list[str]:
        """The ids that some plan holds, in the order of the items."""
        held = {item for plan in self.plans.values() for item in plan.holdings}
        return [
            item for item in dict.fromkeys(item for run in self.cases.values() for item in run.items) if item in held
        ]

    @property
    def in_every_case(self) -> list[str]:
        """The ids that every plan holds."""
        plans = self.plans.values()
        return [item for item in self.in_any_case if all(item in plan.holdings for plan in plans)]

    def to_json(self) -> dict[str, Any]:
        parts = {part.name: getattr(self, part.name) for part in fields(CasesRecord)}
        parts["cases"] = {name: run.to_json() for name, run in self.cases.items()}
        return {"format": FORMAT, "command": "compare", **parts, "in_every_case": self.in_every_case}
