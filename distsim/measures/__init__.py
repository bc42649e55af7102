"""The measures by which a portfolio is judged, one a file. To add one, write its file and list it in `MEASURES`."""

from distsim.measures.cdar import Cdar
from distsim.measures.certainty_equivalent import CertaintyEquivalent
from distsim.measures.cvar import Cvar
from distsim.measures.mean import Mean
from distsim.measures.measure import Measure as Measure
from distsim.measures.measure import Output as Output
from distsim.measures.measure import Parameters as Parameters
from distsim.measures.measure import Scale as Scale
from distsim.measures.probability import Probability
from distsim.measures.quantile import Quantile
from distsim.measures.semideviation import Semideviation
from distsim.measures.sharpe import Sharpe
from distsim.measures.tracking_error import TrackingError
from distsim.measures.variance import Variance
from distsim.measures.variance_quantile import VarianceQuantile
from distsim.measures.within_budget import WithinBudget

# A result gives its figures in this order.
MEASURES: dict[str, type[Measure]] = {
    measure.name: measure
    for measure in (
        Mean,
        Variance,
        Quantile,
        Cvar,
        Probability,
        CertaintyEquivalent,
        VarianceQuantile,
        Sharpe,
        TrackingError,
        Semideviation,
        Cdar,
        WithinBudget,
    )
}

MEAN = Mean.name
VARIANCE = Variance.name
QUANTILE = Quantile.name
CVAR = Cvar.name
PROBABILITY = Probability.name
CERTAINTY_EQUIVALENT = CertaintyEquivalent.name
VARIANCE_QUANTILE = VarianceQuantile.name
SHARPE = Sharpe.name
TRACKING_ERROR = TrackingError.name
CDAR = Cdar.name
WITHIN_BUDGET = WithinBudget.name

OWN_OUTPUTS = (Output.VALUE, Output.VARIANCE, Output.PATH)  # those that need no benchmark and no budget
TAIL_MEASURES = tuple(name for name, measure in MEASURES.items() if measure.is_tail)
# By measure, the key that limits it: all of them, and those that are keys of the goal.
ALL_LIMIT_KEYS = {name: measure.limit_key for name, measure in MEASURES.items() if measure.limit_key}
LIMIT_KEYS = {name: key for name, key in ALL_LIMIT_KEYS.items() if MEASURES[name].output is not Output.BUDGETS}


def sign(name: str) -> int:
    """Gives +1 for a measure of which more is better, and -1 for one of which less is. "sd" stands for the variance."""
    return MEASURES[VARIANCE if name == "sd" else name].sign
