"""The [optimise] table: what may vary, what is to be as good as it can be, and what must hold."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief
from parhodge.case.keys import HOLD_KEYS, check_entry_names, label
from parhodge.case.parameters.expansion import expand
from parhodge.case.parameters.figure_formula import FigureFormula
from parhodge.case.parameters.model import Parameter
from parhodge.case.parameters.unused import varied_parameter
from parhodge.case.table import Table, as_list, as_real

DEFAULT_MAX_SOLVES = 400
"""About thirty steps for a dozen parameters whose figures have no derivatives."""
_MOST_SOLVES = 10**6
_MOST_MODES = 100_000
_CONDITION = re.compile(r"\s*(<=?|>=?|≤|≥|==?)?\s*(.*?)\s*(%|dB)?\s*", re.DOTALL | re.IGNORECASE)
_RELATIONS: dict[str, "Relation"] = {"<": "<=", "≤": "<=", ">": ">=", "≥": ">=", "=": "="}
"""By the first character of the sign."""

Relation = Literal["=", "<=", ">="]


class Range(NamedTuple):
    """The values that a parameter may take, in its own unit."""

    parameter: Parameter
    low: float
    high: float
    is_bare: bool
    """Whether the bounds were typed without a unit."""


class Hold(NamedTuple):
    """A condition on a formula of the figures."""

    formula: FigureFormula
    relation: Relation
    target: float
    tolerance: float | None = None
    """Of an equality, if the user gave one."""
    band: tuple[float, float] | None = None
    """In Hz. For S it holds only at the frequencies between these."""

    @property
    def text(self) -> str:
        """The condition, for a message."""
        return f"{self.formula.text} {self.relation} {self.target:.10g}"


@dataclass(frozen=True)
class Goals:
    """What `parhodge optimise` is to do. A run ignores it."""

    table: str
    """The table's name, as the case spells it."""
    ranges: tuple[Range, ...]
    objective: FigureFormula | None
    maximises: bool
    holds: tuple[Hold, ...]
    mode: int | None
    """Counted from 1, in the case as it is given."""
    max_solves: int


def read_goals(tables: Mapping[str, Table], parameters: Mapping[str, Parameter], metres: float | None) -> Goals | None:
    """Read [optimise], under either spelling. None if the case has no such table."""
    given = [tables[name] for name in ("optimise", "optimize") if tables[name].given]
    if not given:
        return None
    if len(given) > 1:
        raise InputError("optimize: cannot be given with [optimise], which is the same; keep one of them")
    (table,) = given
    reader = _Reader(parameters, metres)
    ranges = reader.ranges(table)
    aim = table.one_of(("maximise", "maximize", "minimise", "minimize"))
    objective = None if aim is None else FigureFormula.read(table.take(aim), table.dotted(aim))
    holds = tuple(reader.holds(table.take("hold"), table.dotted("hold"))) if "hold" in table else ()
    if objective is None and not holds:
        raise InputError(f"{table.name}: needs a goal: maximise, minimise or hold")
    return Goals(
        table=table.name,
        ranges=ranges,
        objective=objective,
        maximises=aim is not None and aim.startswith("max"),
        holds=holds,
        mode=table.integer("mode", 1, _MOST_MODES) if "mode" in table else None,
        max_solves=table.integer("max_solves", 2, _MOST_SOLVES, default=DEFAULT_MAX_SOLVES),
    )


class _Reader:
    """Reads numbers that may carry units and use parameters."""

    def __init__(self, parameters: Mapping[str, Parameter], metres: float | None) -> None:
        self._parameters = parameters
        self._metres = metres

    def ranges(self, table: Table) -> tuple[Range, ...]:
        given = table.take("vary")
        if not isinstance(given, dict) or not given:
            table.refuse("vary", f"expected the bounds of parameters, as in {{radius = [40, 60]}}, got {brief(given)}")
        ranges = []
        for name, bounds in given.items():
            key = table.dotted(f"vary.{label(name)}")
            parameter = varied_parameter(self._parameters, name, key)
            low, high = (bound / parameter.unit_size for bound in self._interval(bounds, key))
            ranges.append(Range(parameter, low, high, is_bare=not any(isinstance(end, str) for end in bounds)))
        return tuple(ranges)

    def holds(self, given: Any, key: str, within: str = "") -> Iterator[Hold]:
        """TOML reads a name with a dot as a table within a table."""
        if not isinstance(given, dict):
            raise InputError(f'{key}: expected a table such as {{frequency_hz = "1300 MHz"}}, got {brief(given)}')
        for name, conditions in given.items():
            own_key = f"{key}.{label(name)}"
            if isinstance(conditions, dict) and conditions.keys().isdisjoint(HOLD_KEYS):
                yield from self.holds(conditions, own_key, f"{within}{name}.")
                continue
            formula = FigureFormula.read(f"{within}{name}", own_key)
            yield from (self._hold(formula, condition, own_key) for condition in as_list(conditions))

    def _hold(self, formula: FigureFormula, given: Any, key: str) -> Hold:
        if not isinstance(given, dict):
            return Hold(formula, *self._condition(given, key))
        check_entry_names(key, given, HOLD_KEYS)
        entry = Table(key, given)
        relation, target = self._condition(entry.take("value"), entry.dotted("value"))
        tolerance = None
        if "tolerance" in entry:
            tolerance = self._condition(entry.take("tolerance"), entry.dotted("tolerance"))[1]
            if relation != "=" or tolerance <= 0:
                entry.refuse("tolerance", "must be positive, and applies only to a value that is to be met exactly")
        band = self._interval(entry.take("band"), entry.dotted("band")) if "band" in entry else None
        return Hold(formula, relation, target, tolerance, band)

    def _condition(self, given: Any, key: str) -> tuple[Relation, float]:
        parts = _CONDITION.fullmatch(given) if isinstance(given, str) else None
        if parts is None:
            return "=", as_real(given, key)
        sign, number, suffix = parts.groups()
        scale = 0.01 if suffix == "%" else 1.0
        return _RELATIONS[(sign or "=")[0]], scale * self._number(number, key)

    def _interval(self, given: Any, key: str) -> tuple[float, float]:
        if not isinstance(given, list) or len(given) != 2:
            raise InputError(f"{key}: expected its two ends, as in [40, 60], got {brief(given)}")
        low, high = (self._number(end, key) for end in given)
        if not low < high:
            raise InputError(f"{key}: the second end must be above the first, got {brief(given)}")
        return low, high

    def _number(self, given: Any, key: str) -> float:
        if isinstance(given, str):
            given = expand(given, self._parameters, self._metres, key).text
        return as_real(given, key)
