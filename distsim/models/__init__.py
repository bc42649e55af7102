"""The uncertainty models. To add one, write its file and add its line here."""

from pkgutil import resolve_name

from distsim.errors import InputError, suggestion
from distsim.problem.model import Model

MODELS = {
    "moments": "distsim.models.moments:Moments",
    "history": "distsim.models.history:History",
    "cashflows": "distsim.models.cashflows:Cashflows",
    "ranges": "distsim.models.ranges:Ranges",
    "risks": "distsim.models.risks:Risks",
    "estimates": "distsim.models.estimates:Estimates",
    "coverage": "distsim.models.coverage:Coverage",
    "simulator": "distsim.models.simulator_file:SimulatorFile",
}


def model_class(kind: str) -> type[Model]:
    """Gives the class for a problem file's `kind`, and imports it only now."""
    if kind not in MODELS:
        raise InputError(f"[model] kind = '{kind}' is unknown{suggestion(kind, MODELS)}")
    return resolve_name(MODELS[kind])
