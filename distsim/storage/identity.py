"""What a run's answer depends on, and how that differs from what an earlier run saved."""

import json
import math
from typing import Any

from distsim.errors import listing
from distsim.problem.goal import Goal
from distsim.problem.problem import Problem
from distsim.problem.rules import Rules
from distsim.problem.schedule import Schedule
from distsim.problem.search import Search
from distsim.problem.trading import Trading

NOT_OF_THE_ANSWER = ("source", "overrides", "search.cache", "unit", "value_unit", "model.unit")
MAY_GROW = ("search.rounds", "search.time_limit", "search.replications", "explained")  # for a resumed run
OPTIONAL = ("against", "explained", "schedule.", "baseline.")  # recorded only where they apply
DATA = "the data in "
LONGEST_VALUES = 80  # characters; a message leaves out longer ones


class Identity(dict[str, Any]):
    """Settings and hashes by name, as they come back from JSON. Only a run in hand has its `problem`."""

    problem: Problem | None = None


def identity_of(command: str, settings: dict[str, Any], fingerprint: dict[str, str]) -> Identity:
    flat = {"command": command, **_flat(settings), **{DATA + name: part for name, part in fingerprint.items()}}
    relevant = {name: value for name, value in flat.items() if name not in NOT_OF_THE_ANSWER}
    identity = Identity(json.loads(json.dumps(relevant)))
    identity.problem = getattr(fingerprint, "problem", None)
    return identity


def changes(earlier: dict[str, Any], now: Identity, ignored: tuple[str, ...] = ()) -> list[str]:
    """Names the differences. A setting that the earlier version did not know was then at its default."""
    defaults = _flat({kind.table: kind().model_dump(mode="json") for kind in (Rules, Goal, Search)})
    for kind in (Schedule, Trading):
        defaults |= {f"{kind.table}.{key}": field.default for key, field in kind.model_fields.items()}
    found = {}
    for name, value in now.items():
        if name in ignored or name.startswith(DATA):
            continue
        # A model's attributes may be renamed or derived, and the data covers its keys.
        is_models = name.startswith("model.")
        then = earlier.get(name, value if is_models else defaults.get(name))
        if _stated(then) == _stated(value) or (is_models and _differ_by_rounding(then, value)):
            continue
        values = f" ({json.dumps(then)} then, {json.dumps(value)} now)"
        found[name] = name if len(values) > LONGEST_VALUES else name + values
    found |= {name: name for name in earlier if name not in (*now, *ignored) and name.startswith(OPTIONAL)}
    changed_data, _ = _changed_data(earlier, now)
    return [*found.values(), *(DATA + name for name in changed_data if name not in found)]


def doubts(earlier: dict[str, Any], now: Identity) -> list[str]:
    """Warns if the first release's fingerprint cannot tell a change from another processor's rounding."""
    _, doubtful = _changed_data(earlier, now)
    if not doubtful:
        return []
    return [
        f"{DATA}{listing(doubtful)} differs from what an earlier distsim saved, which may be only another processor's "
        "rounding; if you have changed it, start afresh in another folder"
    ]


def _changed_data(earlier: dict[str, Any], now: Identity) -> tuple[list[str], list[str]]:
    """Names the parts that have changed, and those that may have."""
    then = _hashes(earlier)
    if "scheme" not in then and now.problem is not None:
        from distsim.storage.compat.first_fingerprint import FirstFingerprint

        return FirstFingerprint.of(now.problem).compared_with(then, settings=earlier)
    hashes = _hashes(now)
    return [name for name in hashes | then if hashes.get(name) != then.get(name)], []


def _hashes(identity: dict[str, Any]) -> dict[str, str]:
    return {name.removeprefix(DATA): part for name, part in identity.items() if name.startswith(DATA)}


def _differ_by_rounding(then: Any, now: Any) -> bool:
    return isinstance(then, float) and isinstance(now, float) and math.isclose(then, now, rel_tol=1e-12)


def _stated(value: Any) -> Any:
    """Leaves out the keys that are not set in a list of tables, such as the limits: an earlier version had fewer."""
    if not isinstance(value, list):
        return value
    return [
        {key: each[key] for key in each if each[key] is not None} if isinstance(each, dict) else each for each in value
    ]


def _flat(settings: dict[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in settings.items():
        flat |= {f"{name}.{key}": each for key, each in value.items()} if isinstance(value, dict) else {name: value}
    return flat
