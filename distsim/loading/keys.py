"""Every key of a problem, as its class defines it. The settings sheet of a workbook is written and read from these."""

import inspect
from collections.abc import Iterator
from types import NoneType
from typing import Any, Literal, NamedTuple, get_args, get_origin

from distsim.loading.building import SHARED_TABLES
from distsim.models import MODELS, model_class
from distsim.problem.baseline import Baseline
from distsim.problem.goal import Goal
from distsim.problem.model import SHARED_KEYS, Model
from distsim.problem.output_limit import OutputLimit
from distsim.problem.rules import Group, Limit, Rules
from distsim.problem.schedule import Schedule
from distsim.problem.search import Search
from distsim.problem.settings import Settings
from distsim.problem.trading import Trading
from distsim.search.registry import METHODS

SETTINGS: dict[str, type[Settings]] = {kind.table: kind for kind in (Rules, Goal, Schedule, Baseline, Trading, Search)}
NESTED: tuple[type[Settings], ...] = (Group, Limit, OutputLimit)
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
    """Yields the keys of a problem with a model of this kind. A group's are under rules.groups, and so on."""
    yield Key("model", "kind", is_text=True, choices=tuple(MODELS))
    if kind in MODELS:
        yield from _model_keys(model_class(kind))
    for settings in (*SETTINGS.values(), *NESTED):
        yield from _settings_keys(settings)


def _model_keys(model: type[Model]) -> Iterator[Key]:
    types = {name: each.annotation for name, each in inspect.signature(model).parameters.items()}
    for name in dict.fromkeys([*types, "synergies", *SHARED_KEYS]):
        key = _key("model", name, str if name == "unit" else types.get(name))
        if name in (*model.table_keys, *SHARED_TABLES):
            key = key._replace(names_table=True, is_list=False)
        yield key._replace(choices=model.choices.get(name, key.choices))


def _settings_keys(settings: type[Settings]) -> Iterator[Key]:
    for name, field in settings.model_fields.items():
        key = _key(settings.table, name, field.annotation)
        if name == "method":
            methods = [method for family in METHODS.values() for method in family]
            key = key._replace(choices=tuple(dict.fromkeys(["auto", *methods])))
        yield key._replace(names_table=name in getattr(settings, "table_keys", ()))


def _key(table: str, name: str, annotation: Any) -> Key:
    """Describes a key by its type."""
    types = list(_alternatives(annotation))
    words = tuple(word for each in types if get_origin(each) is Literal for word in get_args(each))
    return Key(
        table,
        name,
        is_list=any(_generic_name(each) in ("tuple", "list", "Sequence") for each in types),
        is_text=types == [str],
        choices=FLAGS if types == [bool] else words,
    )


def _alternatives(annotation: Any) -> Iterator[Any]:
    """Yields the types of a union other than None, without their constraints."""
    if _generic_name(annotation) == "Annotated":
        constrained, *_ = get_args(annotation)
        yield from _alternatives(constrained)
    elif _generic_name(annotation) in ("Union", "UnionType"):
        for part in get_args(annotation):
            yield from _alternatives(part)
    elif annotation is not NoneType:
        yield annotation


def _generic_name(annotation: Any) -> str:
    return getattr(get_origin(annotation), "__name__", "")
