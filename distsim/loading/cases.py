"""Named cases: each is a problem with some of its keys set."""

from collections.abc import Mapping
from typing import Any

from distsim.errors import InputError, suggestion
from distsim.files.tables.cells.names import fold, quoted
from distsim.problem.problem import Parts

BASE = "base"  # the name of the problem as it stands
Cases = dict[str, dict[str, Any]]  # by name: values by "table.key"


def read_cases(cases: Any) -> Cases:
    """Checks the form of some cases. Their keys may be dotted, or nested as TOML nests them without quotes."""
    if not isinstance(cases, Mapping):
        raise InputError('[cases] supply them by name, as in {"Cut": {"rules.budget.cost": 900}}')
    read = {}
    for name, keys in cases.items():
        if fold(str(name)) in (BASE, ""):
            raise InputError(f"[cases] {quoted(str(name))} cannot name a case: the problem as it stands is '{BASE}'")
        if not isinstance(keys, Mapping):
            raise InputError(f'[cases] {name} needs keys of its own, as in [cases.Cut] "rules.budget.cost" = 900')
        read[str(name)] = _dotted(keys)
        for key in read[str(name)]:
            table, dot, _ = key.partition(".")
            if not dot or table not in Parts._fields:
                hint = suggestion(table, Parts._fields)
                raise InputError(f"[cases.{name}] {quoted(key)} is not of the form table.key{hint}")
    return read


def _dotted(keys: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The value of a key that has its own dots is taken whole."""
    dotted: dict[str, Any] = {}
    for name, value in keys.items():
        if isinstance(value, Mapping) and value and "." not in str(name):
            dotted |= _dotted(value, f"{prefix}{name}.")
        else:
            dotted[f"{prefix}{name}"] = value
    return dotted
