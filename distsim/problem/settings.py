"""The base of Rules, Goal and Search: frozen, checked, and with errors that a user can act on."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, field_validator

from distsim.errors import InputError, suggestion

WORDING = {
    "Input should be greater": "supply a number greater",
    "Input should be less": "supply a number less",
    "Input should be": "supply",
    "valid tuple": "list in [square brackets]",
    "valid dictionary": "table, such as { name = value }",
    "Field required": "the list is too short",
}


class Settings(BaseModel):
    """One table of the problem file. Its keys are the Python arguments."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )
    table: ClassVar[str]

    def __init__(self, /, **keys: Any) -> None:
        for key in keys:
            if key not in type(self).model_fields:
                raise InputError(f"[{self.table}] has no key '{key}'{suggestion(key, type(self).model_fields)}")
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise InputError(explain(error, self.table)) from None

    @field_validator("*", mode="before")
    @classmethod
    def _plain(cls, value: Any, info: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, bool) and cls.model_fields[info.field_name].annotation is not bool:
            raise ValueError(f"{str(value).lower()} is not a value that this key takes")
        return value

    def given(self) -> dict[str, Any]:
        """Gives the keys that were set, without the defaults."""
        return self.model_dump(exclude_unset=True)

    def replace(self, **changes: Any) -> Self:
        """Gives a checked copy with some keys changed."""
        return type(self)(**{**self.given(), **changes})


class TableSettings(Settings):
    """Some of its keys are tables, which count as data rather than as settings."""

    table_keys: ClassVar[tuple[str, ...]]

    def given(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in type(self).model_fields if key in self.model_fields_set}

    def recorded(self) -> dict[str, Any]:
        """Gives the keys that are not tables, as JSON values."""
        return self.model_dump(mode="json", exclude=set(self.table_keys))


def explain(error: ValidationError, table: str, key: str = "") -> str:
    """Words the first of Pydantic's complaints as one plain line."""
    first: Mapping[str, Any] = error.errors()[0]
    cause = first.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        key, entry = first["loc"][:2]  # of a nested table: a group by its name, a limit by its number
        nested = f" {entry + 1}" if isinstance(entry, int) else f".{entry}"
        return str(cause).replace(f"[{table}.{key}]", f"[{table}.{key}{nested}]")
    name = ".".join(part for part in (key, *first["loc"]) if _is_key(part))
    place = f"[{table}] {name}".strip()
    if cause is not None:
        return f"{place}: {cause}" if name else f"{place} {cause}"
    wanted = first["msg"]
    for theirs, ours in WORDING.items():
        wanted = wanted.replace(theirs, ours)
    return f"{place} = {first['input']!r}: {wanted[0].lower()}{wanted[1:]}"


def _is_key(part: object) -> bool:
    """Pydantic's path to a fault also holds positions in lists, and the types that it tried."""
    is_word = isinstance(part, str) and part.replace(" ", "").isidentifier()
    return is_word and part not in ("float", "int", "str", "bool")


def number_key(key: str, value: Any, least: float = -np.inf, most: float = np.inf) -> float:
    """Checks a model's numeric key, and gives its value."""
    is_number = isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
    if not (is_number and np.isfinite(value) and least <= value <= most):
        wanted = "a finite number"
        if least > -np.inf:
            wanted = f"a number from {least:g} to {most:g}" if most < np.inf else f"a number of at least {least:g}"
        raise InputError(f"[model] {key} = {value!r}: supply {wanted}")
    return float(value)


def flag_key(key: str, value: Any) -> bool:
    """Checks a model's key that is true or false, and gives its value."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"[model] {key} = {value!r}: supply true or false")
    return bool(value)


def choice_key(key: str, value: Any, choices: Sequence[str]) -> str:
    """Checks a model's key that takes one of a few words, and gives its value."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"[model] {key} = {value!r} is unknown{suggestion(str(value), choices)}")
    return value
