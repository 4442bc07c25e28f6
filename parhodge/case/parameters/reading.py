"""The [parameters] table: the check of its names, and their values in the order in which they depend on each other."""

import re
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any, NoReturn

from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief, suggestion
from parhodge.base.formulas.parser import FUNCTION_NAMES
from parhodge.case.keys import label
from parhodge.case.parameters.expansion import LOGIC_WORDS, expand, names_in, tokens_of
from parhodge.case.parameters.model import Parameter
from parhodge.case.table import as_real

MAX_PARAMETERS = 1000
"""Far more than a design has, and few enough that each may depend on all before it."""

_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]{0,59}")
_COORDINATE = re.compile(r"[xyz]|x[1-6]")
_MAP_VARIABLE = re.compile(r"[uvw]|u[1-6]")
_WORDS_FOR_NUMBERS = ("all", "reduced")
"""Some keys take one of these in place of a number."""


def read_parameters(given: Mapping[Any, Any], metres: float | None, has_time: bool) -> dict[str, Parameter]:
    """The parameters in the order of the table. `has_time` says whether the case's formulas know t."""
    if len(given) > MAX_PARAMETERS:
        raise InputError(f"parameters: there are {len(given):,}, and the limit is {MAX_PARAMETERS:,}")
    for name in given:
        _check_name(name, has_time)
    needs = {name: _needed(name, value, given) for name, value in given.items()}
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        raise InputError(f"parameters.{cycle[0]}: is defined from itself, in the cycle {' -> '.join(cycle)}") from None
    found: dict[str, Parameter] = {}
    for name in order:
        found[name] = _evaluated(name, given[name], found, metres)
    return {name: found[name] for name in given}


def is_variable(name: str) -> bool:
    """Whether some formula of a case may use this name without its being a parameter."""
    return name in ("pi", "π", "t") or bool(_COORDINATE.fullmatch(name)) or is_map_variable(name)


def is_map_variable(name: str) -> bool:
    """Whether geometry.map uses this name for an axis of its patch."""
    return bool(_MAP_VARIABLE.fullmatch(name))


def refuse_unknown(name: str, text: str, known: Mapping[str, Any], key: str) -> NoReturn:
    """Raise the InputError for a name that is no parameter."""
    listed = ", ".join(map(label, known))
    raise InputError(
        f"{key}: unknown name {brief(name)} in {brief(text)}; {suggestion(name, known)}the parameters are {listed}"
    )


def _check_name(name: Any, has_time: bool) -> None:
    key = f"parameters.{label(name)}"
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise InputError(f"{key}: a name has up to 60 plain letters, digits and _, and does not start with a digit")
    if _COORDINATE.fullmatch(name):
        hidden = f"the coordinate {name}"
    elif name == "t" and has_time:
        hidden = "the time t"
    elif name == "pi":
        hidden = "the constant pi"
    elif name in FUNCTION_NAMES:
        hidden = f"the function {name}"
    elif name in LOGIC_WORDS or name in _WORDS_FOR_NUMBERS:
        hidden = f"the word {name}"
    else:
        return
    raise InputError(f"{key}: this would hide {hidden}; choose another name")


def _needed(name: str, value: Any, given: Mapping[str, Any]) -> list[str]:
    """The parameters that a definition mentions."""
    if not isinstance(value, str):
        return []
    names = [other for other in names_in(value) if other not in ("pi", "π")]
    for other in names:
        if other not in given:
            refuse_unknown(other, value, given, f"parameters.{name}")
    for token in tokens_of(value):
        if token.role == "unit" and token.text in given:
            raise InputError(
                f"parameters.{name}: in {brief(value)}, {token.text} is a parameter and stands where a unit would. "
                "For a product write *, and for a unit give the parameter another name"
            )
    return names


def _evaluated(name: str, value: Any, earlier: Mapping[str, Parameter], metres: float | None) -> Parameter:
    key = f"parameters.{name}"
    if not isinstance(value, str):
        return Parameter(name, as_real(value, key))
    expanded = expand(value, earlier, metres, key)
    number = as_real(expanded.text, key)
    uses = frozenset(used.name for used in expanded.used).union(*(used.uses for used in expanded.used))
    ends_in_unit = bool(expanded.units) and tokens_of(value)[-1].role == "unit"
    unit = expanded.units[-1] if ends_in_unit and not uses else None
    # Without the round-off of a conversion, "2 in" and 50.8 mm are the same point of a drawing.
    return Parameter(name, float(f"{number:.15g}"), unit, expanded.quantities, uses)
