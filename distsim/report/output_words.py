"""How figures are named when they are of a simulator's output: one that has a name, or of which less is better."""

from distsim.measures import CERTAINTY_EQUIVALENT, CVAR, MEAN, PROBABILITY, QUANTILE, VARIANCE, Scale
from distsim.measures.semideviation import Semideviation
from distsim.report.figures import SD, Description, describe

# What changes in a figure's description where the worst outcomes are the highest.
MINIMISED = {
    QUANTILE: {"label": "{upper_tail} quantile", "meaning": "The worst {tail} of outcomes lie at or above this"},
    CVAR: {"meaning": "The average of the worst {tail} of outcomes, which are the highest"},
    PROBABILITY: {
        "label": "P(<={target})",
        "phrase": "chance of staying at or below {target_amount}",
        "meaning": "The chance of {target_amount} or less",
    },
    Semideviation.name: {"meaning": "The root mean square of the amounts by which outcomes exceed {target_amount}"},
}
# The figures that are spoken of as being "of" an output.
OF_OUTPUT = (SD, VARIANCE, QUANTILE, CVAR, CERTAINTY_EQUIVALENT, Semideviation.name)


def described_for(name: str, is_named: bool, is_minimised: bool) -> Description:
    description = describe(name)
    if is_minimised:
        description = description._replace(**MINIMISED.get(name, {}))  # type: ignore[arg-type]
        if description.scale is Scale.VALUE and description.sign > 0:
            description = description._replace(sign=-1)
    if not is_named:
        return description
    if name == MEAN:
        return description._replace(phrase="mean {worth}", meaning="The mean {worth}")
    if name == PROBABILITY:
        return description._replace(phrase=description.phrase.replace("chance of", "chance of {worth}"))
    if name in OF_OUTPUT:
        return description._replace(phrase=f"{description.phrase or description.label} of {{worth}}")
    return description
