"""Every key of a problem, as its class defines it. The settings sheet of a workbook is written and read from these."""

import inspect
from collections.abc import Iterator
from types import NoneType
from typing import Any, Literal, NamedTuple, get_args, get_origin

from distsim.loading.building import SHARED_TABLES
from distsim.models import MODELS, model_class
from distsim.problem.goal import Goal
from distsim.problem.model import SHARED_KEYS
from distsim.problem.rules import Group, Limit, Rules
from distsim.problem.schedule import Schedule
from distsim.problem.search import Search
from distsim.problem.settings import Settings
from distsim.problem.trading import Trading
from distsim.search.registry import METHODS

SETTINGS: dict[str, type[Settings]] = {kind.table: kind for kind in (Rules, Goal, Schedule, Trading, Search)}
NESTED: tuple[type[Settings], ...] = (Group, Limit)
LISTS_OF_LISTS = ("requires", "requires_any", "conflicts")
FLAGS = ("true", "false")


class Key(NamedTuple):
    table: str
    name: str
    is_list: bool = False
    is_text: bool = False  # so 2027 is a word here, not a number
    names_table: bool = False
    choices: tuple[str, ...] = ()


def keys_of(kind: str | None) -> Iterator[Key]:
    """Of a problem whose model is of this kind. The keys of a group and of a limit are under rules.groups and so on."""
    yield Key("model", "kind", is_text=True, choices=tuple(MODELS))
    if kind in MODELS:
        model = model_class(kind)
        types = {name: each.annotation for name, each in inspect.signature(model).parameters.items()}
        for name in dict.fromkeys([*types, "synergies", *SHARED_KEYS]):
            key = _key("model", name, str if name == "unit" else types.get(name))
            is_table = name in (*model.table_keys, *SHARED_TABLES)
            yield key._replace(
                is_list=key.is_list and not is_table, names_table=is_table, choices=model.choices.get(name, key.choices)
            )
    methods = tuple(dict.fromkeys(["auto", *(name for family in METHODS.values() for name in family)]))
    for settings in (*SETTINGS.values(), *NESTED):
        for name, field in settings.model_fields.items():
            key = _key(settings.table, name, field.annotation)
            key = key._replace(names_table=name in getattr(settings, "table_keys", ()))
            yield key._replace(choices=methods) if name == "method" else key


def _key(table: str, name: str, annotation: Any) -> Key:
    parts = list(_alternatives(annotation))
    choices = [word for part in parts if get_origin(part) is Literal for word in get_args(part)]
    is_list = any(getattr(get_origin(part), "__name__", "") in ("tuple", "list", "Sequence") for part in parts)
    return Key(table, name, is_list, parts == [str], choices=FLAGS if parts == [bool] else tuple(choices))


def _alternatives(annotation: Any) -> Iterator[Any]:
    origin = getattr(get_origin(annotation), "__name__", "")
    if origin in ("Union", "UnionType", "Annotated"):
        for part in get_args(annotation)[: 1 if origin == "Annotated" else None]:
            yield from _alternatives(part)
    elif annotation is not NoneType:
        yield annotation
