"""Typed access to one table of a case, which records each value and default as it is read."""

import os
from collections.abc import Collection, Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.errors import InputError
from parhodge.base.formulas import Coefficient, Field, as_coefficient, as_field, as_formula
from parhodge.base.formulas.messages import brief, suggestion
from parhodge.case.keys import SPELLINGS, check_entry_names


class Table:
    """Each reader takes a key, and a default unless the key is required."""

    def __init__(self, name: str, given: Mapping[str, Any]) -> None:
        self.name = name
        self.given = {key: value for key, value in given.items() if value is not None}
        self.resolved: dict[str, Any] = {}

    def __contains__(self, key: str) -> bool:
        return key in self.given

    def dotted(self, key: str) -> str:
        return f"{self.name}.{key}"

    def refuse(self, key: str, cause: str) -> NoReturn:
        raise InputError(f"{self.dotted(key)}: {cause}")

    def forbid(self, key: str, cause: str) -> None:
        if key in self:
            self.refuse(key, cause)

    def drop_if_false(self, key: str) -> None:
        """Take `key = false` as no key at all, so that a setting can switch it off."""
        if self.given.get(key) is False:
            del self.given[key]

    def warning(self, code: Code, key: str, cause: str) -> Diagnostic:
        """A warning about one of this table's keys."""
        return Diagnostic(code, self.dotted(key), cause)

    def one_of(self, keys: Sequence[str]) -> str | None:
        """Which of some keys that exclude each other is given, if any."""
        given = [key for key in keys if key in self]
        if len(given) > 1:
            self.refuse(given[1], f"cannot be given with {self.dotted(given[0])}; keep one of them")
        return given[0] if given else None

    def spelling(self, key: str) -> str:
        """The name under which a key that has several is given, or else its own."""
        return self.one_of(SPELLINGS.get(key, ())) or key

    def allow_only(self, keys: Collection[str], context: str) -> None:
        for key in self.given:
            if key not in keys:
                self.refuse(key, f"does not apply to {context}, whose keys are {', '.join(keys)}")

    def take(self, key: str, default: Any = None) -> Any:
        value = self.given.get(key, default)
        if value is None:
            self.refuse(key, "this key is required")
        self.resolved[key] = plain(value)
        return value

    def flag(self, key: str, default: bool) -> bool:
        value = self.take(key, default)
        if not isinstance(value, bool):
            self.refuse(key, f"expected true or false, got {brief(value)}")
        return value

    def choice(self, key: str, choices: Collection[str], default: str | None = None) -> Any:
        if key not in self and default is None:
            self.refuse(key, f"this key is required; the choices are {', '.join(choices)}")
        self.resolved[key] = as_choice(self.take(key, default), choices, self.dotted(key))
        return self.resolved[key]

    def real(self, key: str, default: float | None = None) -> float:
        return as_real(self.take(key, default), self.dotted(key))

    def positive(self, key: str, default: float | None = None) -> float:
        value = self.real(key, default)
        if value <= 0:
            self.refuse(key, f"must be positive, got {value:g}")
        return value

    def integer(self, key: str, low: int, high: int, default: int | None = None) -> int:
        self.resolved[key] = as_integer(self.take(key, default), low, high, self.dotted(key))
        return self.resolved[key]

    def integers(self, key: str, n: int, low: int, high: int, default: Any) -> list[int]:
        """One for all directions, or one for each."""
        value = self.take(key, default)
        if isinstance(value, list) and len(value) != n:
            self.refuse(key, f"expected one number, or a list of {n} for the {n}D geometry, got {brief(value)}")
        values = value if isinstance(value, list) else [value] * n
        self.resolved[key] = [as_integer(item, low, high, self.dotted(key)) for item in values]
        return list(self.resolved[key])

    def reals(self, key: str, length: int | None = None) -> list[float]:
        return as_reals(self.take(key), length, self.dotted(key))

    def points(self, key: str, n: int, limit: int, default: Any = None) -> Array:
        """Shape (points, n). A lone point needs no outer list, and in 1D a point needs no list of its own."""
        value = self.take(key, default)
        if not isinstance(value, list):
            self.refuse(key, f"expected a list of points, got {brief(value)}")
        if len(value) > limit:
            self.refuse(key, f"{len(value)} points; the limit is {limit}")
        if value and n > 1 and not any(isinstance(item, list) for item in value):
            value = [value]
        return np.array([as_reals(point, n, self.dotted(key)) for point in value]).reshape(-1, n)

    def path(self, key: str, folder: Path) -> Path:
        value = self.take(key)
        text = os.fspath(value) if isinstance(value, os.PathLike) else value
        if not isinstance(text, str) or not text.strip():
            self.refuse(key, f"expected the name of a file, got {brief(value)}")
        if any(character < " " for character in text):
            self.refuse(key, f"{brief(text)} has a control character; write / in a path, not a backslash")
        path = Path(os.path.realpath(folder / os.path.expanduser(text)))
        self.resolved[key] = str(path)
        return path

    def tables(self, key: str, keys: Sequence[str]) -> "list[Table]":
        """A list of tables with the given keys."""
        tables = as_tables(self.given[key], keys, self.dotted(key))
        self.resolved[key] = [table.resolved for table in tables]
        return tables

    def field(self, key: str, n: int, k: int, time: bool = False) -> Field | None:
        return as_field(self.take(key), n, k, self.dotted(key), time) if key in self else None

    def coefficient(self, key: str, n: int, k: int, default: float | None, may_vanish: bool = False) -> Coefficient:
        return as_coefficient(self.take(key, default), n, k, self.dotted(key), may_vanish)


def as_list(value: Any) -> list[Any]:
    """Where a list is expected, a lone item needs no brackets."""
    return value if isinstance(value, list) else [value]


def as_tables(value: Any, keys: Sequence[str], key: str) -> list[Table]:
    """They are named by their numbers from 1, as in a setting. A lone table needs no list."""
    tables = []
    for number, entry in enumerate(as_list(value), 1):
        if not isinstance(entry, dict):
            raise InputError(f"{key}: expected a list of tables with the keys {', '.join(keys)}, got {brief(entry)}")
        check_entry_names(f"{key}.{number}", entry, keys)
        tables.append(Table(f"{key}.{number}", entry))
    return tables


def as_choice(value: Any, choices: Collection[str], key: str) -> str:
    word = value.strip().lower() if isinstance(value, str) else ""
    if word not in choices:
        raise InputError(
            f"{key}: {brief(value)} is not a choice; {suggestion(word, choices)}the choices are {', '.join(choices)}"
        )
    return word


def as_real(value: Any, key: str) -> float:
    constant = as_formula(value, {}, key).constant
    assert constant is not None  # no variable was allowed
    return constant


def as_reals(value: Any, length: int | None, key: str) -> list[float]:
    values = [value] if length == 1 and not isinstance(value, list) else value
    if not isinstance(values, list) or length not in (None, len(values)):
        raise InputError(f"{key}: expected a list of {f'{length} ' if length else ''}numbers, got {brief(value)}")
    return [as_real(item, key) for item in values]


def as_integer(value: Any, low: int, high: int, key: str) -> int:
    if isinstance(value, bool) or not isinstance(value, Real | str) or not (real := as_real(value, key)).is_integer():
        raise InputError(f"{key}: expected a whole number, got {brief(value)}")
    if not low <= real <= high:
        bound = f"at least {low}" if real < low else f"at most {high}"
        raise InputError(f"{key}: must be {bound}, got {real:.15g}")
    return int(real)


def plain(value: Any) -> Any:
    """A copy that JSON and TOML can hold. What they cannot hold is described."""
    if isinstance(value, list):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    if callable(value) and hasattr(value, "__name__"):
        return f"<Python function {value.__name__}>"
    return f"<Python object {type(value).__name__}>"
