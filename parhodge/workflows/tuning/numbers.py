"""The numbers of a case that are tuned: where each stands, its value and its unit. No MPI here."""

import math
import re
from typing import Any, NamedTuple

from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief, suggestion
from parhodge.case import Case
from parhodge.case.keys import COEFFICIENT_KEYS, SPELLINGS, label
from parhodge.case.parameters.expansion import expand, names_in
from parhodge.case.parameters.unused import varied_parameter
from parhodge.case.quantities import as_length, as_radians, has_angle_unit, has_length_unit, unit_symbol

_TUNABLE = rf"(geometry|materials|boundary\.(phase|periodic)|problem\.({'|'.join(COEFFICIENT_KEYS)}))(\..+)?"
"""The keys that may hold a number that changes a frequency smoothly."""
_COUNTS = r".*\.(cells|dimension|region|name|bodies(\.[0-9]+)?|patches\.[0-9]+)"
"""Those of them that count or name something."""
_PLACE = "[0-9]{1,9}"
_LAST_WORD = re.compile(r"([^\W\d]+|°)\s*$")
_SYNONYMS = (SPELLINGS["beta"], ("permeability", "mu"), ("centre", "center"))
"""Keys that hold the very same number. gamma is not among them, being the inverse of the permeability."""


class Number(NamedTuple):
    """One number of a case. Its values are in the unit in which the user wrote it."""

    key: str
    """As the case spells it."""
    start: float
    unit: str
    """The empty text for a bare number."""
    unit_size: float
    """In the case's unit of length, or in radians."""
    stands_for: frozenset[str] = frozenset()
    """For a parameter, the keys that depend on it."""

    @property
    def is_phase(self) -> bool:
        """Whether it is a phase advance between Floquet walls."""
        return all(key.startswith("boundary.phase") for key in self.stands_for or [self.key])

    @property
    def is_length(self) -> bool:
        """Whether it is a size, a coordinate or a period."""
        if self.unit:
            return unit_symbol(self.unit) is not None
        keys = self.stands_for or [self.key]
        return any(key.startswith(("geometry", "boundary.periodic")) and not key.endswith(".angle") for key in keys)

    def text(self, value: float) -> str:
        """The key with a value, for a message."""
        return f"{self.key} = {value:.10g} {self.unit}".rstrip()

    def written(self, value: float) -> float | str:
        """A value as it stands in a case."""
        return f"{value!r} {self.unit}" if self.unit else value

    def read(self, given: str, metres: float | None, option: str) -> float:
        """The value in a text of the command line, which may carry a unit of its own."""
        if self.is_length and has_length_unit(given):
            return as_length(given, metres, option) / self.unit_size
        if not self.is_length and has_angle_unit(given):
            return as_radians(given, option) / self.unit_size
        return as_length(given, None, option)


def settings_for(numbers: list[Number], value: float) -> dict[str, Any]:
    """The settings that give the first number a value, and move the others by as much."""
    first, *others = numbers
    shift = (value - first.start) * first.unit_size
    settings = {first.key: first.written(value)}
    for number in others:
        settings[number.key] = number.written(rounded(number.start + shift / number.unit_size))
    return settings


def rounded(value: float) -> float:
    """A value to the digits that are written, so that the tuned case is the one that was solved."""
    return float(f"{value:.11g}") if math.isfinite(value) else value


def find_number(case: Case, key: str) -> Number:
    """The number under a dotted key, as the case gives it or else its default."""
    subject = f"--vary: {label(key)}"
    if key in case.parameters or key.startswith("parameters."):
        return _parameter(case, key.removeprefix("parameters."), subject)
    if not re.fullmatch(_TUNABLE, key) or re.fullmatch(_COUNTS, key):
        raise InputError(
            f"{subject} cannot be tuned; name a length or an angle in [geometry], a permittivity or permeability, "
            "a phase or a parameter, as in geometry.equator_radius"
        )
    spelled, value = _look_up(case, key, subject)
    if isinstance(value, list) and len(value) == 1:
        return find_number(case, f"{key}.1")
    if isinstance(value, list):
        raise InputError(f"{subject} is a list; add the place of one number, from 1, as in {label(key)}.1")
    try:
        if isinstance(value, str) and not case.parameters.keys().isdisjoint(names_in(value)):
            value = expand(value, case.parameters, case.metres_per_unit, key).text
        return Number(spelled, *_with_unit(value, case.metres_per_unit, key))
    except InputError:
        raise InputError(f"{subject} is {brief(value)}, and no number") from None


def _parameter(case: Case, name: str, subject: str) -> Number:
    parameter = varied_parameter(case.parameters, name, subject)
    return Number(parameter.key, parameter.in_own_unit, parameter.unit_text, parameter.unit_size, parameter.used_in)


def _look_up(case: Case, key: str, subject: str) -> tuple[str, Any]:
    """A dotted key as the case spells it, and its value. The given and the resolved tables are walked together."""
    path: list[str] = []
    value: Any = case.given
    resolved: Any = case.resolved
    for step in key.split("."):
        if not isinstance(value, list) and step == "1":  # a lone value or table needs no list
            if isinstance(resolved, list) and resolved:
                resolved = resolved[0]
            continue
        if isinstance(value, list):
            if not re.fullmatch(_PLACE, step) or not 1 <= int(step) <= len(value):
                raise InputError(
                    f"{subject}: {'.'.join(path)} is a list, so a number from 1 to {len(value)} follows it"
                )
            value = value[int(step) - 1]
            resolved = None
        else:
            given = _as_table(value)
            defaults = _as_table(resolved)
            step = _spelling(step, given, subject)
            resolved = _default(step, defaults)
            value = given.get(step, resolved)
            if value is None:
                hint = suggestion(step, given | defaults)
                raise InputError(f"{subject} is not in the case; {hint}it needs a value to start from")
        path.append(step)
    return ".".join(path), value


def _as_table(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _synonyms(name: str) -> tuple[str, ...]:
    return next((group for group in _SYNONYMS if name in group), (name,))


def _spelling(name: str, table: dict[str, Any], subject: str) -> str:
    """The name under which a table has a key, or the name itself if it has none."""
    for synonym in _synonyms(name):
        if synonym in table:
            return synonym
    for inverse in SPELLINGS["gamma"]:
        if name in SPELLINGS["gamma"] and inverse in table:
            raise InputError(f"{subject}: the case gives its inverse, {inverse}; vary that")
    return name


def _default(name: str, defaults: dict[str, Any]) -> Any:
    if name in SPELLINGS["gamma"] and defaults.get("gamma") == 1:  # its own inverse
        return 1
    return next((defaults[synonym] for synonym in _synonyms(name) if synonym in defaults), None)


def _with_unit(value: Any, metres: float | None, key: str) -> tuple[float, str, float]:
    """The number in a value, its unit and that unit's size. Of several units, the last is taken."""
    word = _LAST_WORD.search(value) if isinstance(value, str) else None
    if word and has_angle_unit(value):
        unit = word[1].removeprefix("pi")
        size = as_radians(f"1 {unit}", key)
        return as_radians(value, key) / size, unit, size
    if word and unit_symbol(word[1]):
        size = as_length(f"1 {word[1]}", metres, key)
        return as_length(value, metres, key) / size, word[1], size
    return as_length(value, metres, key), "", 1.0
