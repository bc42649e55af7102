"""Projects whose cash flows and discount rates grow more uncertain with time (Panadero et al.)."""

import copy
from collections.abc import Sequence

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.core.matrices import standardise
from distsim.errors import InputError
from distsim.files.tables import CashSchedule, Notes, TableLike, origin_of, read_cashflows, read_matrix, read_table
from distsim.files.tables.cells.names import join
from distsim.files.tables.unused import account_for_columns
from distsim.models.discounting import draw_factors, expected_discounting
from distsim.problem.items import Items
from distsim.problem.model import Context, Model, Sampler, number_key
from distsim.problem.portfolio import Portfolio
from distsim.problem.rules import Rules
from distsim.problem.values.covariance import Covariance, DenseCovariance, FactorCovariance, semi_definite
from distsim.problem.values.dependence import normal_sampler, read_correlation
from distsim.records import Section

_CALENDAR = 1900  # periods from here on are years
_LATE_START = 20  # a first period from here on may be a year of two digits
_NOTABLE_TRUNCATION = 0.1  # the share by which it must move a rate's mean to be warned of
_NOTABLE_DISAGREEMENT = 0.05  # and that between a risk matrix's standard deviation and the cash flows'
_AS_WEIGHTS = (
    "the projects are treated as weights that sum to 1, so the budget limits their average cost, not their total; "
    'to fund each in full or not at all, say allocation = "whole" under [rules]; to fund any share of each, '
    '"partial"; or "weights" to confirm'
)


class Cashflows(Model):
    """Projects whose value is their net present value, the sum of cash / (1 + rate)^period.

    Args:
        cashflows: A table of id, period and cash, or one with a column for each period.
        items: A table with `id` and any columns that the rules use.
        gamma: In period t, cash and rate are normal with a standard deviation of gamma × their size × t.
        rate: The discount rate for a period, where no table gives one.
        min_rate: No rate is drawn below this.
        base_year: Period 0, where the periods are calendar years.
        correlation: Of two projects' cash in the same period: one number, or a table.
        covariance: A risk matrix in its place. It gives the variances, and lends its correlations to the cash.

    Example:
        >>> model = ds.Cashflows({"id": ["A", "A"], "period": [0, 1], "cash": [-100, 126]}, rate=0.05)
        >>> model.mean.round(6).tolist()
        [20.0]
    """

    kind = "cashflows"
    table_keys = ("cashflows", "items", "correlation", "covariance")
    nominal_label = "deterministic"

    def __init__(
        self,
        cashflows: TableLike | None = None,
        *,
        items: TableLike | None = None,
        gamma: float = 0.0,
        rate: float | None = None,
        min_rate: float = 0.0,
        base_year: int | None = None,
        correlation: TableLike | float | None = None,
        covariance: TableLike | None = None,
    ) -> None:
        self.notes = Notes()
        self.gamma = number_key("gamma", gamma, 0, 1000)
        self.min_rate = number_key("min_rate", min_rate, -0.99, 1)
        if cashflows is None:
            raise InputError("[model] a cashflows model needs `cashflows`, a table of id, period, cash and rate")
        if correlation is not None and covariance is not None:
            raise InputError("[model] give only one of correlation and covariance")
        schedule = read_cashflows(cashflows, "cashflows", self.notes)
        order = self._take_items(schedule, items)
        self.periods = _periods(schedule, base_year, self.notes)
        self.cash = schedule.cash[order]
        self.rates = self._complete_rates(schedule.rates[order], rate, schedule.origin)
        self.cash_sd = self.gamma * np.abs(self.cash) * self.periods
        self.rate_sd = self.gamma * np.abs(self.rates) * self.periods * (self.cash != 0)
        self._check_floor(schedule.origin)

        exposure, variances = self._integrate(schedule.origin)
        if covariance is None:
            self.correlation = read_correlation(correlation, "correlation", self.items, self.notes)
            self.covariance = _derived_covariance(self.correlation, exposure, variances)
        else:
            self._take_risk_matrix(covariance, variances)
        self.is_normal = not self.gamma
        if not self.gamma and covariance is None:
            self.notes.warn("gamma is 0, so cash and rates are certain and no project has any risk")

    def sampler(self, items: Ints) -> Sampler:
        if self.is_normal:
            deviations = normal_sampler(self.covariance, items)
            mean = self.mean[items]
            return lambda rng, runs: mean + deviations(rng, runs)
        scores = normal_sampler(self.correlation, items)
        columns = (part[items].T for part in (self.cash, self.cash_sd, self.rates, self.rate_sd))
        by_period = list(zip(self.periods, *columns, strict=True))

        def draw(rng: np.random.Generator, runs: int) -> Floats:
            values = np.zeros((runs, len(items)))
            for period, cash, cash_sd, rates, rate_sd in by_period:
                factors = draw_factors(rates, rate_sd, period, self.min_rate, rng, runs)
                values += (cash + cash_sd * scores(rng, runs)) * factors
            return values

        return draw

    def under(self, rules: Rules) -> "Cashflows":
        is_doubtful = bool(rules.budget) and rules.allocation is None
        if is_doubtful == (_AS_WEIGHTS in self.notes.warnings):
            return self
        model = copy.copy(self)
        model.notes = self.notes.copy()
        if is_doubtful:
            model.notes.warn(_AS_WEIGHTS)
        else:
            model.notes.warnings.remove(_AS_WEIGHTS)
        return model

    def nominal(self) -> Model | None:
        """Takes cash and rates at their stated values. The risk matrix stays, so that a cap on risk still binds."""
        if not self.gamma:
            return None
        certain = copy.copy(self)
        certain.gamma = 0.0
        certain.is_normal = True
        certain.mean = self.certain_value
        return certain

    def sections(self, problem: Context, portfolios: Sequence[Portfolio], is_frontier: bool = False) -> list[Section]:
        if not self.gamma or not (rows := self._truncation()):
            return []
        text = (
            f"Rates are never drawn below {self.min_rate:.1%}, which raises their mean. "
            "Each row averages the projects that have cash in that period."
        )
        return [Section("truncation", "How truncation moves the discount rates", text, rows)]

    def _take_items(self, schedule: CashSchedule, items: TableLike | None) -> list[int]:
        """Sets the items, and gives their rows in the schedule."""
        if items is None:
            self.items = Items(schedule.ids, schedule.table)
            return list(range(len(schedule.ids)))
        if schedule.table is not None:
            account_for_columns(schedule.table)
        table = read_table(items, "items", self.notes)
        self.items = Items(table.ids(), table)
        return join(schedule.ids, self.items.ids, schedule.origin, lambda _: schedule.origin, "cash flow")

    def _complete_rates(self, rates: Floats, common: float | None, origin: str) -> Floats:
        """Takes each rate from the cash flow's own row, else from the items table, else from the key."""
        default = np.nan if common is None else number_key("rate", common, -0.99, 0.99)
        own = self.items.numbers("rate", default)
        self.items.require(~(np.abs(own) >= 1), "rate", "a rate is a fraction; write 5% or 0.05")
        rates = np.where(np.isnan(rates), own[:, None], rates)
        is_missing = np.isnan(rates) & (self.cash != 0) & (self.periods > 0)
        if is_missing.any():
            item, at = np.argwhere(is_missing)[0]
            raise InputError(
                f"{origin}: '{self.items.ids[item]}' has no discount rate in period {self.periods[at]:g}; "
                "fill in a rate column, or give one for all as in rate = 0.05"
            )
        return np.nan_to_num(rates)

    def _check_floor(self, origin: str) -> None:
        is_below = (self.rates < self.min_rate) & (self.cash_sd > 0)
        if is_below.any():
            item, at = np.argwhere(is_below)[0]
            raise InputError(
                f"{origin}: the rate of '{self.items.ids[item]}' in period {self.periods[at]:g} is "
                f"{self.rates[item, at]:g}, below min_rate = {self.min_rate:g}; lower min_rate"
            )

    def _integrate(self, origin: str) -> tuple[Floats, Floats]:
        """Sets the means, and gives each period's discounted cash risk and each project's variance."""
        with np.errstate(over="ignore", invalid="ignore"):
            expected = expected_discounting(self.rates, self.rate_sd, self.periods, self.min_rate)
            self.certain_value = (self.cash * (1 + self.rates) ** -self.periods).sum(axis=1)
            self.mean = (self.cash * expected.factor).sum(axis=1)
            exposure = self.cash_sd * expected.factor
            variances = (exposure**2 + (self.cash**2 + self.cash_sd**2) * expected.factor_variance).sum(axis=1)
        if not np.isfinite(variances).all():
            name = self.items.ids[int(np.argmin(np.isfinite(variances)))]
            raise InputError(f"{origin}: the value of '{name}' overflows; check its cash, rates and min_rate")
        self._expected_rates = expected.rate
        self._tell_of_truncation()
        return exposure, variances

    def _tell_of_truncation(self) -> None:
        if not self.gamma or not (rows := self._truncation()):
            return
        most = max(rows, key=lambda row: row["mean rate"] - row["stated rate"])
        stated = most["stated rate"]
        mean = most["mean rate"]
        say = self.notes.warn if mean - stated > _NOTABLE_TRUNCATION * abs(stated) else self.notes.tell
        say(
            f"truncating rates at min_rate = {self.min_rate:g} moves their mean from "
            f"{stated:.2%} to {mean:.2%} in period {most['period']:g}, the most of any"
        )

    def _truncation(self) -> list[dict[str, float]]:
        """Gives a row for each period that has uncertain rates, with their average as stated and as truncated."""
        rows = []
        for at, period in enumerate(self.periods.tolist()):
            is_uncertain = self.rate_sd[:, at] > 0
            if is_uncertain.any():
                rows.append(
                    {
                        "period": int(period) if period.is_integer() else period,
                        "stated rate": float(self.rates[is_uncertain, at].mean()),
                        "mean rate": float(self._expected_rates[is_uncertain, at].mean()),
                    }
                )
        return rows

    def _take_risk_matrix(self, covariance: TableLike, variances: Floats) -> None:
        origin = origin_of(covariance, "covariance")
        _, matrix = read_matrix(covariance, "covariance", self.notes, self.items.ids)
        matrix = semi_definite(matrix, self.items.ids, origin, self.notes)
        sd, correlation = standardise(matrix)
        self.covariance = DenseCovariance(matrix)
        self.correlation = DenseCovariance(correlation)
        implied = np.sqrt(variances)
        differs = np.abs(sd - implied) > _NOTABLE_DISAGREEMENT * implied
        if self.gamma and differs.any():
            at = int(differs.argmax())
            self.notes.warn(
                f"{origin} gives '{self.items.ids[at]}' a standard deviation of {sd[at]:.4g}, and its cash flows "
                f"give {implied[at]:.4g}. Variances come from the matrix; simulated figures from the cash flows"
            )


def _periods(schedule: CashSchedule, base_year: int | None, notes: Notes) -> Floats:
    """Gives the periods over which each column of cash is discounted."""
    first = schedule.periods[0]
    if base_year is not None:
        if number_key("base_year", base_year, _CALENDAR) > first:
            raise InputError(f"{schedule.origin}: period {first:g} is before base_year = {base_year}")
        return schedule.periods - base_year
    if schedule.periods[-1] >= _CALENDAR:
        raise InputError(
            f"{schedule.origin}: the periods look like calendar years; say which is not discounted, "
            f"as in base_year = {first:g}"
        )
    if first >= _LATE_START:
        notes.warn(
            f"{schedule.origin}: the first cash is discounted over {first:g} periods; if these are years, "
            f"write them in full and give base_year"
        )
    return schedule.periods


def _derived_covariance(correlation: Covariance, exposure: Floats, variances: Floats) -> Covariance:
    """Gives the covariance. Rates are independent, so two projects covary only through their cash, period by period."""
    if (factors := correlation.factors()) is not None:
        of_cash, _ = factors
        loadings = (exposure[:, :, None] * of_cash[:, None, :]).reshape(len(exposure), -1)
        return FactorCovariance(loadings, np.maximum(variances - np.square(loadings).sum(axis=1), 0.0))
    matrix = correlation.dense() * (exposure @ exposure.T)
    np.fill_diagonal(matrix, variances)
    return DenseCovariance(matrix)
