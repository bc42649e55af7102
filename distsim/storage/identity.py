"""What a run's answer depends on, and how that differs from what an earlier run saved."""

import json
import math
from typing import Any

from distsim.errors import listing
from distsim.problem.goal import Goal
from distsim.problem.rules import Rules
from distsim.problem.search import Search
from distsim.storage.compat.first_fingerprint import FirstFingerprint

NOT_OF_THE_ANSWER = ("source", "overrides", "search.cache", "unit", "model.unit")
MAY_GROW = ("search.rounds", "search.time_limit")  # a resumed run can be given more of these
OPTIONAL = ("against", "schedule.")  # recorded only where they apply
DATA = "the data in "


class Identity(dict[str, Any]):
    """Settings and hashes by name, as they come back from JSON. Only a run in hand has `first`."""

    first: FirstFingerprint | None = None


def identity_of(command: str, settings: dict[str, Any], fingerprint: dict[str, str]) -> Identity:
    flat = {"command": command, **_flat(settings), **{DATA + name: part for name, part in fingerprint.items()}}
    identity = Identity(json.loads(json.dumps({name: flat[name] for name in flat if name not in NOT_OF_THE_ANSWER})))
    identity.first = getattr(fingerprint, "first", None)
    return identity


def changes(earlier: dict[str, Any], now: Identity, ignored: tuple[str, ...] = ()) -> list[str]:
    """The differences in words. A setting that the earlier version did not know was then at its default."""
    defaults = _flat({kind.table: kind().model_dump(mode="json") for kind in (Rules, Goal, Search)})
    found = {}
    for name, value in now.items():
        is_models = name.startswith("model.")  # its attributes may be renamed or derived; the data covers its keys
        then = earlier.get(name, value if is_models else defaults.get(name))
        is_close = is_models and type(then) is type(value) is float and math.isclose(then, value, rel_tol=1e-12)
        if _stated(then) != _stated(value) and not (is_close or name in ignored or name.startswith(DATA)):
            values = f" ({json.dumps(then)} then, {json.dumps(value)} now)"
            found[name] = name if len(values) > 80 else name + values
    found |= {name: name for name in earlier if name not in now and name.startswith(OPTIONAL)}
    return [*found.values(), *(DATA + name for name in _changed_data(earlier, now)[0] if name not in found)]


def doubts(earlier: dict[str, Any], now: Identity) -> list[str]:
    """A warning, if the first release's fingerprint cannot tell a change from another processor's rounding."""
    if not (parts := _changed_data(earlier, now)[1]):
        return []
    return [
        f"{DATA}{listing(parts)} differs from what an earlier distsim saved, which may be only another processor's "
        "rounding; if you have changed it, start afresh in another folder"
    ]


def _changed_data(earlier: dict[str, Any], now: Identity) -> tuple[list[str], list[str]]:
    """The parts that have changed, and those that may have."""
    then, parts = ({name[len(DATA) :]: each[name] for name in each if name.startswith(DATA)} for each in (earlier, now))
    if "scheme" in then or now.first is None:
        return [name for name in parts | then if parts.get(name) != then.get(name)], []
    first = now.first
    differing = [name for name, part in first.parts.items() if name not in earlier and then.get(name, part) != part]
    doubtful = [name for name in differing if name in first.doubtful]
    return [name for name in differing if name not in doubtful] + first.later_keys, doubtful


def _stated(value: Any) -> Any:
    """A list of tables, such as the limits, without the keys that are not set: an earlier version had fewer."""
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
