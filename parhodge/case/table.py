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
    """One table of a case. Each reader takes a key, and a default unless the key is required.

    `given` is what the user wrote. `resolved` gathers what was read, defaults included, in the order of reading.
    """

    def __init__(self, name: str, given: Mapping[str, Any]) -> None:
        self.name = name
        self.given = {key: value for key, value in given.items() if value is not None}
        self.resolved: dict[str, Any] = {}

    def __contains__(self, key: str) -> bool:
        return key in self.given

    def dotted(self, key: str) -> str:
        """A key with its table, as messages and settings spell it."""
        return f"{self.name}.{key}"

    def refuse(self, key: str, cause: str) -> NoReturn:
        """Raise the InputError for one of this table's keys."""
        raise InputError(f"{self.dotted(key)}: {cause}")

    def forbid(self, key: str, cause: str) -> None:
        """Refuse a key if it is given."""
        if key in self:
            self.refuse(key, cause)

    def is_word(self, key: str) -> bool:
        """Whether a key that takes a number or a word is given a word."""
        value = self.given.get(key)
        return isinstance(value, str) and value.strip().isalpha()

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
        """Refuse any other key. `context` says what it does not apply to."""
        for key in self.given:
            if key not in keys:
                self.refuse(key, f"does not apply to {context}, whose keys are {', '.join(keys)}")

    def take(self, key: str, default: Any = None) -> Any:
        """A value of any type, unchecked."""
        value = self.given.get(key, default)
        if value is None:
            self.refuse(key, "this key is required")
        self.resolved[key] = plain(value)
        return value

    def flag(self, key: str, default: bool) -> bool:
        """True or false."""
        value = self.take(key, default)
        if not isinstance(value, bool):
            self.refuse(key, f"expected true or false, got {brief(value)}")
        return value

    def choice(self, key: str, choices: Collection[str], default: str | None = None) -> Any:
        """One of some words, in lower case."""
        if key not in self and default is None:
            self.refuse(key, f"this key is required; the choices are {', '.join(choices)}")
        self.resolved[key] = as_choice(self.take(key, default), choices, self.dotted(key))
        return self.resolved[key]

    def real(self, key: str, default: float | None = None) -> float:
        """A number, which may be typed as a formula without variables."""
        return as_real(self.take(key, default), self.dotted(key))

    def positive(self, key: str, default: float | None = None) -> float:
        """A number above 0."""
        value = self.real(key, default)
        if value <= 0:
            self.refuse(key, f"must be positive, got {value:g}")
        return value

    def optional_positive(self, key: str) -> float | None:
        """A positive number, or None if the key is not given."""
        return self.positive(key) if key in self else None

    def integer(self, key: str, low: int, high: int, default: int | None = None) -> int:
        """A whole number from `low` to `high`."""
        self.resolved[key] = as_integer(self.take(key, default), low, high, self.dotted(key))
        return self.resolved[key]

    def integers(self, key: str, n: int, low: int, high: int, default: Any) -> list[int]:
        """A whole number for each of n directions, from one for all or a list."""
        value = self.take(key, default)
        if isinstance(value, list) and len(value) != n:
            self.refuse(key, f"expected one number, or a list of {n} for the {n}D geometry, got {brief(value)}")
        values = value if isinstance(value, list) else [value] * n
        self.resolved[key] = [as_integer(item, low, high, self.dotted(key)) for item in values]
        return list(self.resolved[key])

    def reals(self, key: str, length: int | None = None) -> list[float]:
        """A list of numbers, of a certain length if one is asked for."""
        return as_reals(self.take(key), length, self.dotted(key))

    def points(self, key: str, n: int, limit: int, default: Any = None) -> Array:
        """Points, with the shape (points, n). A lone point needs no outer list, and in 1D no list of its own."""
        value = self.take(key, default)
        if not isinstance(value, list):
            self.refuse(key, f"expected a list of points, got {brief(value)}")
        if len(value) > limit:
            self.refuse(key, f"{len(value)} points; the limit is {limit}")
        if value and n > 1 and not any(isinstance(item, list) for item in value):
            value = [value]
        return np.array([as_reals(point, n, self.dotted(key)) for point in value]).reshape(-1, n)

    def optional_points(self, key: str, n: int, limit: int) -> Array:
        """As `points`, with none if the key is not given."""
        if key not in self:
            return np.empty((0, n))
        return self.points(key, n, limit)

    def path(self, key: str, folder: Path) -> Path:
        """An absolute path. A relative one starts at `folder`."""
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
        """A list of tables that may have the given keys. It is empty if the key is not given."""
        if key not in self:
            return []
        tables = as_tables(self.given[key], keys, self.dotted(key))
        self.resolved[key] = [table.resolved for table in tables]
        return tables

    def field(self, key: str, n: int, k: int, time: bool = False) -> Field | None:
        """A k-form in n dimensions, or None if the key is not given. With `time` it may depend on t."""
        if key not in self:
            return None
        return as_field(self.take(key), n, k, self.dotted(key), time)

    def coefficient(self, key: str, n: int, k: int, default: float | None, may_vanish: bool = False) -> Coefficient:
        """A scalar or a tensor that weighs k-forms in n dimensions."""
        return as_coefficient(self.take(key, default), n, k, self.dotted(key), may_vanish)


def as_list(value: Any) -> list[Any]:
    """Where a list is expected, a lone item needs no brackets."""
    return value if isinstance(value, list) else [value]


def as_tables(value: Any, keys: Sequence[str], key: str) -> list[Table]:
    """A list of tables, named by their numbers from 1 as in a setting. A lone table needs no list."""
    tables = []
    for number, entry in enumerate(as_list(value), 1):
        if not isinstance(entry, dict):
            raise InputError(f"{key}: expected a list of tables with the keys {', '.join(keys)}, got {brief(entry)}")
        check_entry_names(f"{key}.{number}", entry, keys)
        tables.append(Table(f"{key}.{number}", entry))
    return tables


def as_choice(value: Any, choices: Collection[str], key: str) -> str:
    """One of some words, whatever its case. A refusal starts with `key`."""
    word = value.strip().lower() if isinstance(value, str) else ""
    if word not in choices:
        raise InputError(
            f"{key}: {brief(value)} is not a choice; {suggestion(word, choices)}the choices are {', '.join(choices)}"
        )
    return word


def as_real(value: Any, key: str) -> float:
    """A number, from one or from a formula without variables."""
    constant = as_formula(value, {}, key).constant
    assert constant is not None  # no variable was allowed
    return constant


def as_reals(value: Any, length: int | None, key: str) -> list[float]:
    """A list of numbers, of this length unless that is None. A list of one needs no brackets."""
    values = as_list(value) if length == 1 else value
    if not isinstance(values, list) or length not in (None, len(values)):
        wanted = f"{length} numbers" if length else "numbers"
        raise InputError(f"{key}: expected a list of {wanted}, got {brief(value)}")
    return [as_real(item, key) for item in values]


def as_integer(value: Any, low: int, high: int, key: str) -> int:
    """A whole number from `low` to `high`."""
    may_be_number = isinstance(value, Real | str) and not isinstance(value, bool)
    if not may_be_number or not (real := as_real(value, key)).is_integer():
        raise InputError(f"{key}: expected a whole number, got {brief(value)}")
    if real < low:
        raise InputError(f"{key}: must be at least {low}, got {real:.15g}")
    if real > high:
        raise InputError(f"{key}: must be at most {high}, got {real:.15g}")
    return int(real)


def plain(value: Any) -> Any:
    """A copy that JSON and TOML can hold. What they cannot hold is described."""
    if isinstance(value, list):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value)
    if callable(value) and hasattr(value, "__name__"):
        return f"<Python function {value.__name__}>"
    return f"<Python object {type(value).__name__}>"
