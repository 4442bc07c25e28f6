"""A field at points."""

from typing import Any

import numpy as np

from parhodge.base.arrays import Array
from parhodge.results.files.shown_field import ShownField


def field_columns(field: ShownField, points: Array, values: Array) -> dict[str, Any]:
    """The coordinates, then the Cartesian components, by titles that hold their units."""
    n, length = field.n, f" [{field.stored.unit}]" if field.stored.unit else ""
    axes = list("xyz"[:n]) if n <= 3 else [f"x{axis + 1}" for axis in range(n)]
    columns = {axis + length: coordinates for axis, coordinates in zip(axes, points.T)}
    if field.components == 1:
        suffixes = ["z" * field.magnetic]
    else:
        suffixes = axes if n <= 3 else [f"_{number + 1}" for number in range(field.components)]
    parts = {"Re ": values.real, "Im ": values.imag} if np.iscomplexobj(values) else {"": values}
    for number, suffix in enumerate(suffixes):
        title = field.symbol + suffix + (f" [{field.unit}]" if field.unit else "")
        columns |= {prefix + title: part[:, number] for prefix, part in parts.items()}
    return columns
