"""A formula of a result's figures and the case's parameters, such as "r_over_q_ohm * g_ohm"."""

import keyword
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from parhodge.base.arrays import Entry
from parhodge.base.errors import InputError
from parhodge.base.formulas import Formula, differentiate, evaluate, parse
from parhodge.base.formulas.messages import brief
from parhodge.case.parameters.expansion import LOGIC_WORDS

_NAME = re.compile(r"(?<![\w.])[A-Za-z_]\w*+(?:\.\w+)*+(?!\s*\()")
"""A part of a figure follows a dot, as in filling_factors.puck."""


@dataclass(frozen=True)
class FigureFormula:
    """A formula, with the name of each of its variables. Only a result can tell which of them exist."""

    text: str
    key: str
    names: tuple[str, ...]
    formula: Formula

    @classmethod
    def read(cls, text: Any, key: str) -> "FigureFormula":
        """Parse a text. A refusal starts with `key`."""
        if not isinstance(text, str):
            raise InputError(f'{key}: expected a figure or a formula of figures, such as "q_total", got {brief(text)}')
        names = tuple(dict.fromkeys(name for name in _NAME.findall(text) if name not in ("pi", *LOGIC_WORDS)))
        if not names:
            raise InputError(f"{key}: {brief(text)} names no figure")
        plain = {name: _as_identifier(name) for name in names}
        slots = {plain[name]: slot for slot, name in enumerate(names)}
        formula = parse(_NAME.sub(lambda found: plain.get(found[0], found[0]), text), slots, key)
        return cls(text.strip(), key, names, formula)

    def value(self, figures: Mapping[str, Entry]) -> Entry:
        """Its value for some values of its names."""
        return self._evaluated(self.formula, figures)

    def slope(self, figures: Mapping[str, Entry], slopes: Mapping[str, Entry]) -> Entry:
        """Its derivative, from those of its names."""
        partials = [self._evaluated(differentiate(self.formula, slot), figures) for slot in range(len(self.names))]
        return sum(partial * slopes[name] for partial, name in zip(partials, self.names))

    def _evaluated(self, formula: Formula, figures: Mapping[str, Entry]) -> Entry:
        with np.errstate(all="ignore"):
            return evaluate([formula], [figures[name] for name in self.names])[0]


def _as_identifier(name: str) -> str:
    return f"{name}_" if keyword.iskeyword(name) else name.replace(".", "__")
