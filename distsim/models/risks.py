"""Projects under a risk register: independent events, each of which may hit several projects."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.errors import InputError
from distsim.files.tables import Notes, TableLike, read_table
from distsim.files.tables.amounts import check_one_unit
from distsim.files.tables.projects.registers import register_of
from distsim.models.rank_correlation import spearman_correlation
from distsim.problem.funding.costs import CostEvents
from distsim.problem.items import Items
from distsim.problem.model import Context, Model, Sampler
from distsim.problem.portfolio import Portfolio
from distsim.problem.values.covariance import DenseCovariance, FactorCovariance, refuse_too_dense
from distsim.problem.values.terms import IndependentTerms
from distsim.records import Section

MOST_OF_VARIANCE = 0.8  # the summary counts the risks that cause this share


class Risks(Model):
    """Projects under a risk register. Each is worth its `value` plus the impact of every risk that occurs.

    Args:
        items: A table with `id` and `value`.
        risks: A table with `risk`, `probability` and a column of impacts for each project, in which a threat is
            negative. Or one with `risk`, `probability`, `project`, `impact` and any `cost_impact`.
        dependence: "exact", or "spearman" for the approximation of Barros et al.

    Example:
        >>> risks = {"risk": ["permit late"], "probability": [0.25], "grid": [-40], "plant": [-80]}
        >>> ds.Risks({"id": ["grid", "plant"], "value": [120, 200]}, risks).mean.tolist()
        [110.0, 180.0]
    """

    kind = "risks"
    choices: ClassVar[dict[str, tuple[str, ...]]] = {"dependence": ("exact", "spearman")}
    table_keys = ("items", "risks")
    allocation = "whole"

    def __init__(
        self, items: TableLike | None = None, risks: TableLike | None = None, *, dependence: str = "exact"
    ) -> None:
        self.notes = Notes()
        self.dependence = self.chosen("dependence", dependence)
        if items is None or risks is None:
            raise InputError(
                "[model] a risks model needs `items`, a table with id and value, and `risks`, "
                "a table with risk, probability and a column of impacts for each item"
            )
        self.items = Items.read(items, self.notes, needs_numbers=True)
        self.value = self.items.numbers("value", dash=0.0)
        table = read_table(risks, "risks", self.notes, needs_numbers=True)
        register = register_of(table, self.items.ids, self.items.position)
        check_one_unit((table, register.columns), (self.items.table, ["value"]))
        self.risk_names = register.risks
        self.probability = register.probability
        self.impacts = register.impacts  # items × risks
        if register.cost_impacts:
            self.cost_events = CostEvents(self.probability, register.cost_impacts)

        self.mean = self.value + (self.impacts * self.probability).sum(axis=1)
        self._exact = FactorCovariance(self.impacts * np.sqrt(self.probability * (1 - self.probability)))
        self.covariance = self._exact if self.dependence == "exact" else self._by_ranks()

    def sampler(self, items: Ints) -> Sampler:
        value = self.value[items]
        impacts = self.impacts[items]
        return lambda rng, runs: self._events(rng, runs) @ impacts.T + value

    def portfolio_sampler(self, items: Ints, weights: Floats) -> Sampler:
        value = weights @ self.value[items]
        impacts = weights @ self.impacts[items]
        return lambda rng, runs: impacts @ self._events(rng, runs).T + value[:, None]

    def independent_terms(self) -> IndependentTerms:
        return IndependentTerms.of_events(self.value, self.impacts, self.probability)

    def extra_figures(self, problem: Context, portfolio: Portfolio, figures: dict[str, float]) -> dict[str, float]:
        if self.dependence == "exact":
            return {}
        return {"true_variance": self._exact.variance(portfolio.items, problem.discounted(portfolio).weights)}

    def sections(self, problem: Context, portfolios: Sequence[Portfolio], is_frontier: bool = False) -> list[Section]:
        """Gives the risks behind the first portfolio and, on a frontier, behind the last."""
        sections = [self.risk_drivers(portfolios[0], "the first portfolio" if len(portfolios) > 1 else "the portfolio")]
        if is_frontier and len(portfolios) > 1:
            last = self.risk_drivers(portfolios[-1], "the last portfolio")
            sections = [section for section in sections if section.rows]
            sections.append(replace(last, name="risk_drivers_last", title=f"{last.title} at the highest mean"))
        return sections

    def risk_drivers(self, portfolio: Portfolio, subject: str) -> Section:
        """Splits a portfolio's variance among the risks. They are independent, so their parts add up to it."""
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
            text = f"{rows[0]['risk']} causes {rows[0]['share']:.0%} of the variance of {subject}"
            running = np.cumsum(np.sort(shares)[::-1])
            few = int(np.searchsorted(running, MOST_OF_VARIANCE - 1e-12)) + 1
            if few > 1:
                text += f"; the largest {few} of {len(parts):,} risks cause at least {MOST_OF_VARIANCE:.0%}"
            text += "."
        return Section("risk_drivers", "Risks that drive the variance", text, rows)

    def _events(self, rng: np.random.Generator, runs: int) -> Floats:
        return CostEvents(self.probability, {}).draw(rng, runs)

    def _by_ranks(self) -> DenseCovariance:
        refuse_too_dense(len(self.items))
        correlation, basis = spearman_correlation(self.impacts, self.probability)
        self.notes.warn(
            f"dependence = 'spearman' approximates each variance by rank correlations over {basis}; "
            "true_variance and the simulation follow the risks themselves"
        )
        sd = np.sqrt(self._exact.diagonal())
        return DenseCovariance(correlation * np.outer(sd, sd))
