"""The pass that puts the parameters' values into a case's tables, before any of them is read."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief
from parhodge.case.keys import label
from parhodge.case.parameters.expansion import Expanded, expand, names_in
from parhodge.case.parameters.model import Parameter, Quantity
from parhodge.case.parameters.reading import is_map_variable, is_variable, read_parameters, refuse_unknown
from parhodge.case.table import as_real

_OWN_NAMES = ("parameters", "optimise", "optimize")
"""In these tables a parameter's name stands for the parameter, and not for its value."""
_WORD_KEYS = frozenset(
    {"shape", "file", "unit", "name", "region", "bodies", "kind", "hodge", "load", "initial_result", "sensitivities"}
    | {"operator", "preconditioner", "equation"}
)
"""Their texts are never formulas."""
_WALL_KEYS = frozenset({"natural", "magnetic", "essential", "electric", "walls", "wall"})
"""Their texts are names, or else equations of planes."""
_WORD_OR_LIST_KEYS = frozenset({"through", "axis"})
"""They hold a word, such as the name of a file, or else a list of numbers."""
_WORD_OR_NUMBER_KEYS = frozenset({"quadrature", "azimuthal"})
_FREQUENCY_KEYS = frozenset({"band", "frequency", "frequencies"})


class Substituted(NamedTuple):
    """A case's tables with no parameter left in them, and the parameters."""

    tables: dict[str, Any]
    parameters: dict[str, Parameter]


def with_values(given: Mapping[str, Any], metres: float | None) -> Substituted:
    """Read [parameters], and put their values into all other tables. `metres` is the case's unit of length."""
    definitions = {name: value for name, value in given.get("parameters", {}).items() if value is not None}
    if not definitions:
        return Substituted(dict(given), {})
    has_time = str(given.get("problem", {}).get("kind")).strip().lower() == "transient"
    substitution = _Substitution(read_parameters(definitions, metres, has_time), metres)
    tables = dict(given)
    for name, table in given.items():
        if name not in _OWN_NAMES:
            tables[name] = substitution.applied(table, name, name)
    return Substituted(tables, substitution.parameters_with_their_uses())


class _Substitution:
    """Replaces names by values, and notes which keys use which parameter."""

    def __init__(self, parameters: dict[str, Parameter], metres: float | None) -> None:
        self._parameters = parameters
        self._metres = metres
        self._used_in: dict[str, set[str]] = defaultdict(set)

    def parameters_with_their_uses(self) -> dict[str, Parameter]:
        return {name: replace(own, used_in=frozenset(self._used_in[name])) for name, own in self._parameters.items()}

    def applied(self, value: Any, name: str, key: str, in_list: bool = False) -> Any:
        """A value that stands under the key `name`, whose dotted key is `key`."""
        if isinstance(value, dict):
            return self._table(value, key)
        if isinstance(value, list):
            places = [f"{key}.{n}" if isinstance(item, dict | list) else key for n, item in enumerate(value, 1)]
            return [self.applied(item, name, place, in_list=True) for item, place in zip(value, places)]
        if not isinstance(value, str) or _is_word(value, name, in_list):
            return value
        return self._formula(value, name, key)

    def _table(self, entries: dict[Any, Any], key: str) -> dict[Any, Any]:
        if key != "boundary.values":
            return {name: self.applied(item, name, f"{key}.{label(name)}") for name, item in entries.items()}
        return {  # whose keys are walls
            self.applied(wall, "wall", key): self.applied(item, "values", f"{key}.{label(wall)}")
            for wall, item in entries.items()
        }

    def _formula(self, text: str, name: str, key: str) -> float | str:
        """A number if the text is constant, and else a formula of its variables."""
        names = names_in(text)
        if name in _WALL_KEYS:  # where a coordinate may be a capital
            names = [own if own in self._parameters else own.lower() for own in names]
        for own in names:
            may_be_word = name in _WORD_OR_NUMBER_KEYS and own == text.strip()
            if own not in self._parameters and not is_variable(own) and not may_be_word:
                refuse_unknown(own, text, self._parameters, key)
            if name == "map" and own in self._parameters and is_map_variable(own):
                raise InputError(f"parameters.{own}: this would hide the variable {own} of {key}, in {brief(text)}")
        if self._parameters.keys().isdisjoint(names):
            return text
        expanded = expand(text, self._parameters, self._metres, key)
        self._note(expanded, key)
        if name in _WALL_KEYS or set(expanded.free_names) - {"pi", "π"}:
            return expanded.text
        number = float(f"{as_real(expanded.text, key):.15g}")
        if name in _FREQUENCY_KEYS and Quantity.FREQUENCY in expanded.quantities:
            return f"{number!r} Hz"  # a bare one would be an eigenvalue in a case without a unit
        return number

    def _note(self, expanded: Expanded, key: str) -> None:
        for parameter in expanded.used:
            for name in (parameter.name, *parameter.uses):
                self._used_in[name].add(key)


def _is_word(text: str, name: str, in_list: bool) -> bool:
    if name in _WALL_KEYS:
        return "=" not in text
    return name in _WORD_KEYS or (name in _WORD_OR_LIST_KEYS and not in_list)
