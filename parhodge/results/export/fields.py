"""A field at points."""

from typing import Any

import numpy as np

from parhodge.base.arrays import Array
from parhodge.results.files.shown_field import ShownField


def field_columns(field: ShownField, points: Array, values: Array) -> dict[str, Any]:
    """The coordinates, then the Cartesian components, by titles that hold their units."""
    columns = {
        _with_unit(axis, field.stored.unit): coordinates for axis, coordinates in zip(_axis_names(field.n), points.T)
    }
    parts = {"": values}
    if np.iscomplexobj(values):
        parts = {"Re ": values.real, "Im ": values.imag}
    for number, suffix in enumerate(_component_suffixes(field)):
        title = _with_unit(field.symbol + suffix, field.unit)
        columns |= {prefix + title: part[:, number] for prefix, part in parts.items()}
    return columns


def _with_unit(name: str, unit: str | None) -> str:
    return f"{name} [{unit}]" if unit else name


def _axis_names(n: int) -> list[str]:
    if n <= 3:
        return list("xyz"[:n])
    return [f"x{axis + 1}" for axis in range(n)]


def _component_suffixes(field: ShownField) -> list[str]:
    if field.components == 1:
        return ["z"] if field.magnetic else [""]
    if field.n <= 3:
        return _axis_names(field.components)
    return [f"_{number + 1}" for number in range(field.components)]
