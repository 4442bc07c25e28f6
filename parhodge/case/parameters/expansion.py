"""A text with numbers in place of its parameters and its units, so that it is a plain formula."""

import math
import re
from collections.abc import Collection, Mapping
from typing import NamedTuple, NoReturn

from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief
from parhodge.base.units import HERTZ, METRES
from parhodge.case.parameters.model import Parameter, Quantity, TypedUnit
from parhodge.case.quantities import ELECTRICAL_UNITS, PREFIXES, is_sum, unit_symbol

LOGIC_WORDS = ("and", "or", "not")

_TOKEN = re.compile(r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?)|(?P<word>[^\W\d]\w*|°)|\*\*|\S")
_PER_METRE = re.compile(r"\s*/\s*m\b", re.IGNORECASE)
_DEGREE = re.compile(r"deg|degrees?|°|º", re.IGNORECASE)
_RADIAN = re.compile(r"rad|radians?", re.IGNORECASE)


class Token(NamedTuple):
    """A number, a name, a unit or a sign, with its place in the text."""

    text: str
    start: int
    end: int
    role: str
    """One of "number", "name", "function", "unit" or "sign"."""


class Expanded(NamedTuple):
    """A plain formula, and what its text held before."""

    text: str
    used: list[Parameter]
    units: list[TypedUnit]
    free_names: list[str]
    """Those that are no parameters, such as x or pi."""

    @property
    def quantities(self) -> frozenset[Quantity]:
        """Those of its own units and of its parameters."""
        own = frozenset(unit.quantity for unit in self.units)
        return own.union(*(parameter.quantities for parameter in self.used))


def tokens_of(text: str) -> list[Token]:
    """The parts of a text. A word right after a value is a unit, since a product needs its sign."""
    tokens: list[Token] = []
    place = 0
    while found := _TOKEN.search(text, place):
        place = found.end()
        role = "number" if found["number"] else "sign"
        if found["word"] and found[0] not in LOGIC_WORDS:
            role = _role_of_word(tokens, text[place:])
        may_be_per_metre = role == "unit" and found[0][-1].upper() in "SVW"
        if may_be_per_metre and (per_metre := _PER_METRE.match(text, place)):
            place = per_metre.end()
        tokens.append(Token(text[found.start() : place], found.start(), place, role))
    return tokens


def _role_of_word(before: list[Token], rest: str) -> str:
    follows_value = bool(before) and (before[-1].role in ("number", "name") or before[-1].text == ")")
    if follows_value:
        return "unit"
    return "function" if rest.lstrip().startswith("(") else "name"


def names_in(text: str) -> list[str]:
    """The names of values in a text, in their order. Functions and units are none."""
    return [token.text for token in tokens_of(text) if token.role == "name"]


def expand(text: str, parameters: Mapping[str, Parameter], metres: float | None, key: str) -> Expanded:
    """Put in the values of the parameters and the sizes of the units. `metres` is the case's unit of length."""
    return _Expansion(text, parameters, metres, key).result()


def typed_unit(word: str, metres: float | None, key: str) -> TypedUnit | None:
    """The unit that a word names, or None if it names none."""
    if symbol := unit_symbol(word):
        if metres is None:
            raise InputError(f"{key}: a length with a unit, such as {brief(word)}, needs geometry.unit")
        return TypedUnit(word, float(f"{METRES[symbol] / metres:.15g}"), Quantity.LENGTH)
    if _DEGREE.fullmatch(word):
        return TypedUnit(word, math.pi / 180, Quantity.ANGLE)
    if _RADIAN.fullmatch(word):
        return TypedUnit(word, 1.0, Quantity.ANGLE)
    for name, size in HERTZ.items():
        if name.lower() == word.lower():
            return TypedUnit(word, size, Quantity.FREQUENCY)
    packed = "".join(word.split())
    for symbol in ELECTRICAL_UNITS:
        if packed.endswith(symbol) and (prefix := packed.removesuffix(symbol)) in PREFIXES:
            return TypedUnit(packed, PREFIXES[prefix], Quantity.ELECTRICAL)
    return None


class _Expansion:
    """The expansion of one text, with the refusal of units that could be read in two ways."""

    def __init__(self, text: str, parameters: Mapping[str, Parameter], metres: float | None, key: str) -> None:
        self._text = text
        self._tokens = tokens_of(text)
        self._parameters = parameters
        self._metres = metres
        self._key = key
        names = [token.text for token in self._tokens if token.role == "name"]
        self._used = [parameters[name] for name in names if name in parameters]
        self._free_names = [name for name in names if name not in parameters]

    def result(self) -> Expanded:
        pieces = []
        units = []
        done = 0
        for place, token in enumerate(self._tokens):
            if token.role == "name" and token.text in self._parameters:
                pieces += [self._text[done : token.start], _number_text(self._parameters[token.text].value)]
            elif token.role == "unit":
                units.append(self._unit(place))
                pieces += [self._text[done : token.start], f"*{units[-1].size!r}"]
            else:
                continue
            done = token.end
        return Expanded("".join(pieces) + self._text[done:], self._used, units, self._free_names)

    def _refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self._key}: in {brief(self._text)} {cause}")

    def _unit(self, place: int) -> TypedUnit:
        word = self._tokens[place].text
        operand = self._tokens[place - 1].text
        unit = None if word in self._parameters else typed_unit(word, self._metres, self._key)
        if unit is None and word in self._parameters:
            self._refuse(f"a product needs its sign, as in {operand}*{word}")
        if unit is None:
            self._refuse(f"{brief(word)} is no unit, and a product needs *")
        if operand in self._parameters and self._parameters[operand].unit is not None:
            self._refuse(f"{operand} has a unit already")
        if unit.size != 1:
            self._require_clear_reach(place, unit)
        return unit

    def _require_clear_reach(self, place: int, unit: TypedUnit) -> None:
        """A unit belongs to the value before it. Refuse a text in which it may have been meant for more."""
        before = self._tokens[:place]
        follows_quotient = len(before) >= 3 and before[-2].text == "/"
        is_fraction = follows_quotient and before[-3].role == "number"  # as in 3/8 in
        if follows_quotient and not is_fraction:
            self._refuse(f"the unit may belong to {before[-1].text} or to the quotient; use brackets")
        is_only_unit = [token.role for token in self._tokens].count("unit") == 1
        ends_sum = place == len(self._tokens) - 1 and is_sum(self._text[: self._tokens[place].start])
        if is_only_unit and ends_sum and not _may_measure(self._used, unit.quantity):
            self._refuse("the unit may belong to the last term or to all; give each term its unit, or use brackets")


def _may_measure(parameters: Collection[Parameter], quantity: Quantity) -> bool:
    """Whether other terms of a sum are plainly of this quantity. Bare lengths are common, and bare hertz are not."""
    if quantity is Quantity.LENGTH:
        return bool(parameters)
    return any(quantity in parameter.quantities for parameter in parameters)


def _number_text(value: float) -> str:
    """With all its digits, and safe beside any operator."""
    text = repr(value).removesuffix(".0")
    return f"({text})" if text.startswith("-") else text
