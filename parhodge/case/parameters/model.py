"""A case's parameters with their values."""

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple


class Quantity(Enum):
    """What a unit measures. The value is what a bare number of it is taken to be in."""

    LENGTH = "geometry.unit"
    ANGLE = "radians"
    FREQUENCY = "Hz"
    ELECTRICAL = "SI units"


class TypedUnit(NamedTuple):
    """A unit as a user typed it after a number."""

    text: str
    size: float
    """In the unit of a bare number."""
    quantity: Quantity


@dataclass(frozen=True)
class Parameter:
    """A name and its value."""

    name: str
    value: float
    """As a bare number: in the case's unit of length, in radians, or in Hz or another SI unit."""
    unit: TypedUnit | None = None
    """The one in which it was typed. It is varied and reported in that."""
    quantities: frozenset[Quantity] = frozenset()
    """Those of all units in its definition, and in the definitions of the parameters that it uses."""
    uses: frozenset[str] = frozenset()
    """The parameters that it is defined from, directly or through others."""
    used_in: frozenset[str] = frozenset()
    """The dotted keys of the case whose values depend on it."""

    @property
    def key(self) -> str:
        """The dotted key by which a setting reaches it."""
        return f"parameters.{self.name}"

    @property
    def unit_text(self) -> str:
        """Its unit, or the empty text for a bare number."""
        return "" if self.unit is None else self.unit.text

    @property
    def unit_size(self) -> float:
        """The size of its unit, as a bare number."""
        return 1.0 if self.unit is None else self.unit.size

    @property
    def in_own_unit(self) -> float:
        """Its value in the unit in which it was typed."""
        return float(f"{self.value / self.unit_size:.15g}")

    def written(self, in_own_unit: float) -> float | str:
        """A value for it, as it would stand in the case."""
        if self.unit is None:
            return in_own_unit
        return f"{in_own_unit!r} {self.unit.text}"

    def is_used_in(self, *starts: str) -> bool:
        """Whether a key that starts with any of these texts depends on it."""
        return any(key.startswith(starts) for key in self.used_in)
