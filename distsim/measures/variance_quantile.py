"""A quantile of the variance, where noise in the inputs makes the variance itself uncertain."""

from distsim.core.arrays import Floats, Ints
from distsim.measures.forms.concave import Concave, HeldItems, concave_of_quantile
from distsim.measures.forms.normal import NormalForm
from distsim.measures.forms.samples import Interval, quantile, quantile_interval
from distsim.measures.measure import Measure, Output, Scale


class VarianceQuantile(Measure):
    name = "variance_quantile"
    objective = "variance"
    sign = -1
    output = Output.VARIANCE
    scale = Scale.SQUARE

    label = "{which_variance} variance"
    meaning = "That quantile of the variance, over the noise in the inputs"

    @property
    def share(self) -> float:
        return self.parameters.variance_share or 0.5

    def normal_form(self, bound: float | None = None) -> NormalForm:
        return NormalForm(of_variance=1.0, least=self.least_gain(bound))

    def estimate(self, values: Floats, chances: Floats | None = None, tolerance: Floats | float = 0.0) -> Floats:
        return quantile(values, self.share, chances)

    def interval(self, rising: Floats, tolerance: float = 0.0) -> Interval:
        return quantile_interval(rising, self.share)

    def scenario_model(self, held: HeldItems, weights: Floats, bound: float | None, tail: Ints | None) -> Concave:
        return concave_of_quantile(held, -held.risk_slopes(weights), 1 - self.share, weights)
