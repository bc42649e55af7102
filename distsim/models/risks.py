"""Projects under a risk register: independent events, each of which may hit several projects."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.errors import InputError
from distsim.files.tables import Notes, Table, TableLike, read_table
from distsim.models.rank_correlation import spearman_correlation
from distsim.problem.covariance import DenseCovariance, FactorCovariance, refuse_too_dense
from distsim.problem.items import Items
from distsim.problem.model import Context, Model, Sampler, choice_key
from distsim.problem.portfolio import Portfolio
from distsim.problem.terms import IndependentTerms
from distsim.records import Section


class Risks(Model):
    """A project is worth its `value` plus the impact of every risk that occurs.

    `risks` has the columns risk and probability, then one of impacts for each project: negative for
    a threat, positive for an opportunity, empty for none.
    """

    kind = "risks"
    table_keys = ("items", "risks")
    allocation = "whole"

    def __init__(
        self, items: TableLike | None = None, risks: TableLike | None = None, *, dependence: str = "exact"
    ) -> None:
        self.notes = Notes()
        self.dependence = choice_key("dependence", dependence, ("exact", "spearman"))
        if items is None or risks is None:
            raise InputError(
                "[model] a risks model needs `items`, a table with id and value, and `risks`, "
                "a table with risk, probability and a column of impacts for each item"
            )
        self.items = Items.read(items, self.notes)
        self.value = self.items.numbers("value")
        register = read_table(risks, "risks", self.notes)
        self.risk_names = register.ids("risk")
        self.probability = _probabilities(register)
        self.impacts = self._read_impacts(register)  # items × risks

        self.mean = self.value + (self.impacts * self.probability).sum(axis=1)
        self._exact = FactorCovariance(self.impacts * np.sqrt(self.probability * (1 - self.probability)))
        self.covariance = self._exact if self.dependence == "exact" else self._by_ranks()

    def sampler(self, items: Ints) -> Sampler:
        value, impacts = self.value[items], self.impacts[items]
        return lambda rng, runs: self._events(rng, runs) @ impacts.T + value

    def portfolio_sampler(self, items: Ints, weights: Floats) -> Sampler:
        value, impacts = weights @ self.value[items], weights @ self.impacts[items]
        return lambda rng, runs: impacts @ self._events(rng, runs).T + value[:, None]

    def independent_terms(self) -> IndependentTerms:
        return IndependentTerms.of_events(self.value, self.impacts, self.probability)

    def extra_figures(self, problem: Context, portfolio: Portfolio, figures: dict[str, float]) -> dict[str, float]:
        if self.dependence == "exact":
            return {}
        return {"true_variance": self._exact.variance(portfolio.items, portfolio.weights)}

    def sections(self, problem: Context, portfolios: Sequence[Portfolio], is_frontier: bool = False) -> list[Section]:
        """The risks behind the first portfolio and, on a frontier, behind the last."""
        sections = [self._drivers(portfolios[0], "the first portfolio" if len(portfolios) > 1 else "the portfolio")]
        if is_frontier and len(portfolios) > 1:
            last = self._drivers(portfolios[-1], "the last portfolio")
            sections = [section for section in sections if section.rows]
            sections.append(replace(last, name="risk_drivers_last", title=f"{last.title} at the highest mean"))
        return sections

    def _drivers(self, portfolio: Portfolio, subject: str) -> Section:
        """Risks are independent, so their parts add up to the variance."""
        impacts = self.impacts[portfolio.items]
        total = portfolio.weights @ impacts
        parts = self.probability * (1 - self.probability) * total**2
        shares = parts / (parts.sum() or 1.0)
        rows = [
            {
                "risk": self.risk_names[risk],
                "probability": float(self.probability[risk]),
                "impact": float(total[risk]),
                "items_hit": int(np.count_nonzero(impacts[:, risk])),
                "variance": float(parts[risk]),
                "share": float(shares[risk]),
            }
            for risk in np.argsort(-parts, kind="stable")
            if impacts[:, risk].any()
        ]
        text = f"No risk makes the value of {subject} uncertain."
        if parts.any():
            few = int(np.searchsorted(np.cumsum(np.sort(shares)[::-1]), 0.8 - 1e-12)) + 1
            text = f"{rows[0]['risk']} causes {rows[0]['share']:.0%} of the variance of {subject}"
            text += f"; the largest {few} of {len(parts):,} risks cause at least 80%." if few > 1 else "."
        return Section("risk_drivers", "Risks that drive the variance", text, rows)

    def _events(self, rng: np.random.Generator, runs: int) -> Floats:
        draws = rng.random((runs, len(self.probability)))
        return np.less(draws, self.probability, out=draws)

    def _read_impacts(self, register: Table) -> Floats:
        names = register.others("risk", "probability")
        # A column of words, such as an owner, is a remark unless it bears an item's name.
        unknown = [register.headers.index(name) for name in names if name not in self.items.positions]
        columns = [name for name in names if name in self.items.positions]
        columns += [register.headers[at] for at in register.without_remarks(unknown)]
        if not columns:
            raise InputError(f"{register.origin}: there are no impacts; add a column for each item that a risk hits")
        positions = [self.items.position(column, f"{register.origin}, header") for column in columns]
        impacts = np.zeros((len(self.items), len(register)))
        impacts[positions] = register.matrix(columns, 0.0).T
        if len(absent := np.setdiff1d(np.arange(len(self.items)), positions)):
            self.notes.warn(f"{register.origin}: there is no column for {self.items.names(absent)}, so no risk applies")
        return impacts

    def _by_ranks(self) -> DenseCovariance:
        refuse_too_dense(len(self.items))
        correlation, basis = spearman_correlation(self.impacts, self.probability)
        self.notes.warn(
            f"dependence = 'spearman' approximates each variance by rank correlations over {basis}; "
            "true_variance and the simulation follow the risks themselves"
        )
        sd = np.sqrt(self._exact.diagonal())
        return DenseCovariance(correlation * np.outer(sd, sd))


def _probabilities(register: Table) -> Floats:
    probability = register.numbers("probability")
    for row in np.flatnonzero((probability < 0) | (probability > 1))[:1]:
        raise InputError(
            f"{register.place(row, 'probability')}: {probability[row]:g} is not a probability; "
            "supply a number from 0 to 1, such as 0.3 for 30%"
        )
    return probability
