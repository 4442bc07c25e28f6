"""Numbers that carry a unit: lengths, angles, and the electrical quantities of [cavity]."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief
from parhodge.base.units import METRES
from parhodge.case.table import Table, as_choice, as_real

_LONG_NAMES = {
    "m": ("metre", "metres", "meter", "meters"),
    "cm": ("centimetre", "centimetres", "centimeter", "centimeters"),
    "mm": ("millimetre", "millimetres", "millimeter", "millimeters"),
    "um": ("\N{MICRO SIGN}m", "\N{GREEK SMALL LETTER MU}m", "micron", "microns", "micrometre", "micrometer"),
    "nm": ("nanometre", "nanometer"),
    "in": ("inch", "inches"),
    "mil": ("mils", "thou"),
}
_SYMBOLS = {name: symbol for symbol, names in _LONG_NAMES.items() for name in (symbol, *names)}

# A unit follows a digit or a bracket, or a name and a space.
_LENGTH_UNIT = re.compile(rf"(?:(?<=[0-9.)])\s*|(?<=pi)\s+)({'|'.join(_SYMBOLS)})(?![\w(])", re.IGNORECASE)
_ANGLE = re.compile(r"(.*?\S)\s*(?:(deg|degrees?|°|º)|rad|radians?)\s*", re.IGNORECASE | re.DOTALL)
_NUMBER = r"[0-9.]+(?:[eEdD][+-]?[0-9]+)?"

PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
PREFIXES |= {"\N{MICRO SIGN}": 1e-6, "\N{GREEK SMALL LETTER MU}": 1e-6}


class Unit(NamedTuple):
    """An SI unit, which may take a prefix."""

    spellings: Sequence[str]
    example: str


SIEMENS_PER_METRE = Unit(("S/m",), "58 MS/m")
OHM = Unit(("Ohm", "ohm", "Ohms", "ohms", "\N{GREEK CAPITAL LETTER OMEGA}", "\N{OHM SIGN}"), "10 nOhm")
VOLT = Unit(("V",), "2 MV")
WATT = Unit(("W",), "5 kW")
WATT_PER_METRE = Unit(("W/m", "W"), "5 kW/m")
ELECTRICAL_UNITS = ("S/m", "V/m", "W/m", "V", "W", *OHM.spellings)
"""The symbols of all electrical units that a case may use."""


def unit_symbol(given: Any) -> str | None:
    """The symbol in `METRES` for any spelling of a unit of length, or None if it is none."""
    if not isinstance(given, str):
        return None
    return _SYMBOLS.get(given.strip().lower())


def read_unit(table: Table) -> float | None:
    """Metres per unit of length, from the [geometry] table. None if the case has no unit."""
    if "unit" not in table:
        return None
    given = table.take("unit")
    symbol = unit_symbol(given) or as_choice(given, METRES, table.dotted("unit"))
    table.resolved["unit"] = symbol
    return METRES[symbol]


def has_length_unit(value: Any) -> bool:
    """Whether a value is a text in which some length carries a unit."""
    return isinstance(value, str) and _LENGTH_UNIT.search(value) is not None


def as_length(value: Any, metres: float | None, key: str) -> float:
    """A length in the case's unit, from a number or from a text such as "2 in", "3/8 in" or "1 cm + 2 mm"."""
    if not has_length_unit(value):
        return as_real(value, key)
    units = list(_LENGTH_UNIT.finditer(value))
    before = value[: units[0].start()]
    if is_sum(before) and len(units) == 1 and not value[units[0].end() :].strip():
        raise InputError(
            f"{key}: in {brief(value)} the unit may belong to the last term or to all; "
            f'give each term its unit, or write "({before.strip()}) {units[0][1]}"'
        )
    return _rounded(as_real(_with_factors(value, metres, key), key))


def without_length_units(formula: str, metres: float | None, key: str) -> str:
    """A formula of the coordinates, with each length that carries a unit put into the case's unit."""
    for unit in _LENGTH_UNIT.finditer(formula):
        if divisor := re.search(rf"/\s*({_NUMBER})$", formula[: unit.start()]):
            raise InputError(
                f"{key}: in {brief(formula)} the unit may belong to {divisor[1]} or to the quotient; "
                f"use brackets, as in x/(4 {unit[1]}) or (1/4) {unit[1]}"
            )
    return _with_factors(formula, metres, key)


def _with_factors(text: str, metres: float | None, key: str) -> str:
    def factor(unit: re.Match[str]) -> str:
        if metres is None:
            raise InputError(f"{key}: a length with a unit, as in {brief(text)}, needs geometry.unit")
        return f"*{_rounded(METRES[_SYMBOLS[unit[1].casefold()]] / metres)!r}"

    return _LENGTH_UNIT.sub(factor, text)


def is_sum(text: str) -> bool:
    """Whether a + or - joins two terms outside all brackets."""
    depth = 0
    for token in re.finditer(rf"[()]|(?<![\w.]){_NUMBER}|(?<=[\w.)])\s*([+-])", text):
        if token[0] == "(":
            depth += 1
        elif token[0] == ")":
            depth -= 1
        elif token[1] and depth == 0:
            return True
    return False


def _rounded(value: float) -> float:
    """Without the round-off of a conversion, so that "2 in" and 50.8 mm are the same point of a drawing."""
    return float(f"{value:.15g}")


def has_angle_unit(value: Any) -> bool:
    """Whether a value is a text that ends in degrees or radians."""
    return isinstance(value, str) and _ANGLE.fullmatch(value) is not None


def as_radians(value: Any, key: str) -> float:
    """An angle from a number or a formula in radians, or from a text such as "90 deg" or "1.2 rad"."""
    parts = isinstance(value, str) and _ANGLE.fullmatch(value)
    if not parts:
        return as_real(value, key)
    number = as_real(parts[1], key)
    return math.radians(number) if parts[2] else number


def read_positive(table: Table, key: str, unit: Unit) -> float:
    """A positive quantity in its SI unit, from a number or from a text such as "58 MS/m"."""
    value = _in_si_unit(table.take(key), unit, table.dotted(key))
    if not 0 < value < math.inf:
        table.refuse(key, f"must be positive, got {value:g}")
    return value


def _in_si_unit(value: Any, unit: Unit, key: str) -> float:
    if not isinstance(value, str):
        return as_real(value, key)
    text = re.sub(r"\s*/\s*", "/", value.strip())
    symbols = "|".join(unit.spellings)
    parts = re.fullmatch(rf"(.*?(?:[0-9.)]|\bpi))\s*([^\W\d]?)\s*({symbols})", text, re.IGNORECASE | re.DOTALL)
    if parts is None:
        if re.fullmatch(rf"{_NUMBER}\s*[^\W\d][^\d*+()]*", text):
            raise InputError(f'{key}: {brief(value)} is not in {unit.spellings[0]}; write it as in "{unit.example}"')
        return as_real(value, key)
    number, prefix, symbol = parts.groups()
    if prefix in ("m", "M") and symbol not in unit.spellings:  # whoever ignores case may mean either
        right = unit.spellings[0]
        raise InputError(f"{key}: {brief(value)} may be milli or mega; write m{right} or M{right}")
    if prefix not in PREFIXES:
        raise InputError(f"{key}: {prefix!r} in {brief(value)} is no prefix; they are p, n, u, m, k, M and G")
    return _rounded(as_real(number, key) * PREFIXES[prefix])
