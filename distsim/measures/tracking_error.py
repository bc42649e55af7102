"""The tracking error: the standard deviation of the value less the benchmark's. It always comes from the covariance."""

from distsim.core.arrays import Floats
from distsim.measures.forms.concave import Concave, HeldItems
from distsim.measures.forms.normal import NormalForm
from distsim.measures.measure import Measure, Output


class TrackingError(Measure):
    name = objective = "tracking_error"
    sign = -1
    output = Output.EXCESS
    limit_key = "max_tracking_error"
    is_for_weights_only = True
    is_of_moments = True

    label = "tracking error"
    meaning = "The standard deviation of the difference from the benchmark"
    yearly_power = 0.5

    def normal_form(self, bound: float | None = None) -> NormalForm:
        """The portfolio's own variance stands in for it, and only steers."""
        return NormalForm(of_variance=1.0, least=self.least_gain(bound))

    def normal_model(self, held: HeldItems, weights: Floats, bound: float | None) -> Concave:
        return Concave.less_norm(bound or 0.0, held.tracking_covariance)
