"""Fields at the points and along the lines of [probes]."""

from typing import NamedTuple, Self

import numpy as np

from parhodge.base.arrays import Array
from parhodge.results.model.base import Summary


class ProbeValues(NamedTuple):
    """The fields at some points. Values have the shape (form, point, component), and are NaN outside the domain."""

    positions: Array
    inside: Array
    field: Array
    """Complex if the forms are."""
    derivative: Array | None
    """None for forms of the highest degree."""

    def entries(self) -> Summary:
        """The summary's table for these points."""
        entries = {"positions": self.positions.tolist(), "inside": self.inside.tolist()}
        quantities = {"field": self.field}
        if self.derivative is not None:
            quantities["derivative"] = self.derivative
        entries |= {name: self._listed(values.real) for name, values in quantities.items()}
        if np.iscomplexobj(self.field):
            entries |= {f"{name}_imag": self._listed(values.imag) for name, values in quantities.items()}
        return entries

    def _listed(self, values: Array) -> list[list[list[float] | None]]:
        inside = self.inside.tolist()
        return [[value if held else None for value, held in zip(form, inside)] for form in values.tolist()]

    @classmethod
    def from_entries(cls, entries: Summary) -> Self:
        """Read the values back from the summary's table."""
        inside = np.array(entries["inside"], dtype=bool)
        derivative = _values(entries, "derivative", inside) if "derivative" in entries else None
        return cls(np.array(entries["positions"]), inside, _values(entries, "field", inside), derivative)


def _values(entries: Summary, name: str, inside: Array) -> Array:
    known = np.array([[value for value in form if value is not None] for form in entries[name]])
    components = known.shape[2] if known.ndim == 3 else 0
    values = np.full((len(known), len(inside), components), np.nan)
    if components:
        values[:, inside] = known
    if f"{name}_imag" in entries:
        return values + 1j * _values(entries, f"{name}_imag", inside)
    return values


class ProbeTables(NamedTuple):
    """The values at probes.points, if the case gives any, and along each of probes.lines."""

    points: ProbeValues | None
    lines: list[ProbeValues]

    def entries(self) -> Summary:
        """The summary's entry "probes"."""
        entries: Summary = {}
        if self.points is not None:
            entries["points"] = self.points.entries()
        if self.lines:
            entries["lines"] = [line.entries() for line in self.lines]
        return entries

    @classmethod
    def from_summary(cls, summary: Summary) -> Self | None:
        """None if the case has no probes."""
        if "probes" not in summary:
            return None
        tables = summary["probes"]
        points = ProbeValues.from_entries(tables["points"]) if "points" in tables else None
        return cls(points, [ProbeValues.from_entries(line) for line in tables.get("lines", [])])
