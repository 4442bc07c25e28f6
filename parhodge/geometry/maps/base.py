"""What the solver needs from a map of the unit cube."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from parhodge.base.arrays import Array, Entry, Grid


class MapValues(NamedTuple):
    """A map at some parameters. Entries broadcast against each other; a structural zero is the float 0.0."""

    x: list[Entry]
    jacobian: list[list[Entry]]
    """jacobian[i][a] is the derivative of x[i] along parameter a."""


class Geometry(ABC):
    """A single patch: a map from [0, 1]^n onto a domain of the same dimension."""

    dimension: int
    key = "geometry"
    """The case key that messages about this map name."""

    @abstractmethod
    def on_grid(self, grid: Grid) -> MapValues:
        """The map on a tensor grid. At a knot the span to the right counts, at 1 the last span."""

    @abstractmethod
    def at(self, parameters: Array) -> MapValues:
        """The map at scattered parameters, an array of shape (points, n)."""

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """Numbers, strings and arrays from which `geometry_from_record` rebuilds the map."""

    def knots(self, axis: int) -> tuple[Array, Array]:
        """The map's own interior knots along an axis, and how many continuous derivatives it has at each."""
        return np.empty(0), np.empty(0, dtype=int)


def diagonal(entries: Sequence[Entry]) -> list[list[Entry]]:
    """A Jacobian with these entries on its diagonal, and structural zeros elsewhere."""
    jacobian: list[list[Entry]] = [[0.0] * len(entries) for _ in entries]
    for axis, entry in enumerate(entries):
        jacobian[axis][axis] = entry
    return jacobian


def face_name(axis: int, side: int, dimension: int) -> str:
    """A face's name in a case file: umin, umax, vmin, ...; past three dimensions u1min, u1max, u2min, ..."""
    parameter = "uvw"[axis] if dimension <= 3 else f"u{axis + 1}"
    return parameter + ("min", "max")[side]
