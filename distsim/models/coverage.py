"""Projects that cover requirements, for a shortlist before there is any money data."""

import copy
from collections.abc import Sequence

import numpy as np

from distsim.core.arrays import Bools, Ints
from distsim.errors import InfeasibleError, InputError, listing, suggestion
from distsim.files.tables import Notes, Table, TableLike, origin_of, read_orlib_covering
from distsim.problem.items import RULE_COLUMNS, Items
from distsim.problem.model import Context, Model, Sampler
from distsim.problem.portfolio import Portfolio
from distsim.problem.rules import Rules
from distsim.problem.values.covariance import FactorCovariance
from distsim.records import Section

_PLAIN_FLAGS = ("", "0", "1", "x", "-", "y", "n", "yes", "no", "true", "false")
_MOST_NAMED = 20  # requirements in a message


class Coverage(Model):
    """Projects that each cover some requirements. A portfolio must cover all, with few projects and little overlap.

    Args:
        items: A table with `id` and a yes/no column for each requirement, or an OR-Library set-covering file. Columns
            of budgets, groups, text or amounts are not taken for requirements.
        requirements: The requirements' columns, to name them outright.
        ignore: Further columns that are no requirements.

    Example:
        >>> model = ds.Coverage({"id": ["portal", "ledger"], "billing": [1, 1], "audit": [0, 1]})
    """

    kind = "coverage"
    allocation = "whole"
    valuation = "coverage"

    covers: Bools  # projects × requirements
    requirements: list[str]

    def __init__(
        self, items: TableLike, *, requirements: Sequence[str] | None = None, ignore: Sequence[str] = ()
    ) -> None:
        self.notes = Notes()
        self._named = None if requirements is None else _names("requirements", requirements)
        self._ignored = _names("ignore", ignore)
        self._fault: InputError | None = None  # it waits for the rules, which may make that column a budget
        if (covers := read_orlib_covering(items)) is None:
            self.items = Items.read(items, self.notes)
            self._read_columns(())
        else:
            origin = origin_of(items, "items")
            if self._named or self._ignored:
                raise InputError(f"[model] requirements and ignore name columns, and {origin} has none")
            self.items = Items.numbered(len(covers))
            self.covers = covers
            self.requirements = Items.numbered(covers.shape[1]).ids
            self.notes.tell(f"{origin}: an OR-Library set-covering file, whose costs are not used")
        self.mean = np.zeros(len(self.items))
        self.covariance = FactorCovariance.independent(self.mean)

    def under(self, rules: Rules) -> "Coverage":
        model = copy.copy(self)
        model.notes = self.notes.copy()
        aside = model._read_columns(rules.columns)
        if model._fault is not None:
            raise model._fault
        model.notes.tell(f"{len(model.requirements):,} requirements: {listing(model.requirements)}")
        if aside:
            model.notes.warn(
                f"these columns do not hold yes or no, so they are not requirements: {listing(aside)}; "
                "list them under [model] ignore to confirm"
            )
        return model

    def sampler(self, items: Ints) -> Sampler:
        raise InputError("a coverage model has no values to simulate")

    def check(self, problem: Context) -> None:
        if not problem.constraints.whole:
            raise InputError("[rules] allocation: a project covers its requirements whole; supply 'whole' or nothing")
        goal = problem.goal.given()
        # A problem fills in "mean" where no objective is given, and a frontier then turns that into "variance".
        if goal.get("objective") in ("mean", "variance"):
            del goal["objective"]
        if goal:
            raise InputError(
                f"[goal] {next(iter(goal))}: a coverage model has no values, and always seeks few projects and "
                "little redundancy; leave the goal out"
            )
        if problem.search.bound:
            raise InputError("[search] bound applies to models with values; leave it out")
        if uncovered := self._uncovered(np.arange(len(self.items))):
            raise InfeasibleError(f"no project covers {uncovered}")
        if uncovered := self._uncovered(np.flatnonzero(~problem.constraints.banned)):
            raise InfeasibleError(f"the rules leave out every project that covers {uncovered}")

    def violations(self, portfolio: Portfolio) -> list[str]:
        uncovered = self._uncovered(portfolio.items)
        return [f"nothing held covers {uncovered}"] if uncovered else []

    def requirements_covered(self) -> dict[str, Bools]:
        return dict(zip(self.requirements, self.covers.T, strict=True))

    def extra_figures(self, problem: Context, portfolio: Portfolio, figures: dict[str, float]) -> dict[str, float]:
        times = self.covers[portfolio.items].sum(axis=0)
        return {"size": len(portfolio.items), "redundancy": int(np.maximum(times - 1, 0).sum())}

    def sections(self, problem: Context, portfolios: Sequence[Portfolio], is_frontier: bool = False) -> list[Section]:
        if is_frontier:
            return []
        held = portfolios[0].items
        names = self.items.texts("name") if self.items.has("name") else self.items.ids
        labels = np.array([names[item] or self.items.ids[item] for item in held], dtype=object)
        rows = [
            {"requirement": requirement, "times": int(column.sum()), "covered by": "; ".join(labels[column])}
            for requirement, column in zip(self.requirements, self.covers[held].T, strict=True)
        ]
        return [Section("requirements", "What covers each requirement", rows=rows)]

    def _uncovered(self, items: Ints) -> str:
        """Names the requirements that none of these projects covers, or gives an empty text if there are none."""
        names = [f"'{self.requirements[at]}'" for at in np.flatnonzero(~self.covers[items].any(axis=0))]
        if not names:
            return ""
        return f"the {'requirements' if len(names) > 1 else 'requirement'} {listing(names, _MOST_NAMED)}"

    def _read_columns(self, budgets: Sequence[str]) -> list[str]:
        """Sets the requirements, and gives the columns that were set aside on a guess."""
        if (table := self.items.table) is None:
            return []
        for key, names in (("requirements", self._named or []), ("ignore", self._ignored)):
            for name in names:
                if not table.has(name):
                    raise InputError(f"[model] {key}: there is no column '{name}'{suggestion(name, table.headers)}")
        table.settled.update(range(len(table.headers)))  # this model names the doubtful ones itself
        id_header = table.headers[table.naming_column() or 0]
        others = table.others(*RULE_COLUMNS, id_header, *budgets, *self._ignored)

        self._fault = None
        flags = {}
        aside = []
        for name in self._named or others:
            try:
                if name or any(table.body.column(table.find(name) or 0)):
                    flags[name] = table.flags([name])[:, 0]
            except InputError as fault:
                if self._named or _is_mostly_flags(table, name):
                    self._fault = self._fault or InputError(f"{fault}; or list the column under [model] ignore")
                if not _is_remark(table, name):
                    aside.append(name)
        if not flags and self._fault is None:
            raise InputError(f"{table.origin}: has no requirements; supply a column of 1 and 0, or x, for each")
        self.requirements = list(flags)
        self.covers = np.array(list(flags.values()), dtype=bool).reshape(-1, len(self.items)).T.copy()
        return aside


def _is_remark(table: Table, column: str) -> bool:
    """Whether a column holds names or notes. They differ from row to row, as grades such as "partly" do not."""
    at = table.find(column) or 0
    cells = list(filter(None, table.body.column(at)))
    return table.holds_words(at) and len(set(cells)) == len(cells)


def _is_mostly_flags(table: Table, column: str) -> bool:
    """Whether a column looks like a requirement with a slip in it, rather than like names or amounts."""
    cells = [cell.casefold() for cell in table.body.column(table.find(column) or 0)]
    return 2 * sum(cell in _PLAIN_FLAGS for cell in cells) >= len(cells)


def _names(key: str, names: Sequence[str]) -> list[str]:
    if not isinstance(names, list | tuple) or not all(isinstance(name, str | int) for name in names):
        raise InputError(f"[model] {key} = {names!r}: supply a list of column names")
    return [str(name) for name in names]
