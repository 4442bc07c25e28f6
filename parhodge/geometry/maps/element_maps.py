"""The patches of a mesh, held as arrays."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, overload

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.maps.base import Geometry
from parhodge.geometry.maps.basis import shared_basis
from parhodge.geometry.maps.nets import NetStack
from parhodge.geometry.maps.nurbs import Nurbs


class BezierMaps(Sequence[Geometry]):
    """Polynomial patches of one span and one degree. A `Nurbs` is made of one only when it is asked for.

    `points` has the shape (patch, degree + 1, ..., degree + 1, n). Messages about a patch begin with `key`.
    """

    def __init__(self, points: Array, key: str = "geometry") -> None:
        self.points = points
        self.key = key
        self.dimension = points.shape[-1]
        self.degree = points.shape[1] - 1
        self._knots = np.repeat([0.0, 1.0], self.degree + 1)

    def __len__(self) -> int:
        return len(self.points)

    @overload
    def __getitem__(self, patch: int) -> Geometry: ...

    @overload
    def __getitem__(self, patch: slice) -> list[Geometry]: ...

    def __getitem__(self, patch: int | slice) -> Geometry | list[Geometry]:
        if isinstance(patch, slice):
            return [self[number] for number in range(len(self))[patch]]
        n = self.dimension
        return Nurbs([self.degree] * n, [self._knots] * n, self.points[patch], key=self.key_of(patch))

    def key_of(self, patch: int) -> str:
        """What a message about a patch begins with."""
        return f"{self.key}, patch {patch + 1}"

    @cached_property
    def stack(self) -> NetStack:
        """Evaluates any of the patches together."""
        bases = [shared_basis(self.degree, self._knots)] * self.dimension
        return NetStack(bases, self.points, np.broadcast_to(1.0, self.points.shape[:-1]))

    def __getstate__(self) -> dict[str, Any]:
        """The stack is a second copy of the nets, which other ranks need not be sent."""
        return {name: value for name, value in vars(self).items() if name != "stack"}


class ElementMaps(BezierMaps):
    """The patches that the elements of a mesh were cut into. Their corners' numbers tell how they meet."""

    def __init__(self, points: Array, corners: Array, elements: Array, tags: Array, key: str) -> None:
        super().__init__(points, key)
        self.corners = corners
        """Shape (patch, 2, ..., 2): a number for each corner, which is the same where corners coincide."""
        self.elements = elements
        """For each patch, its element."""
        self.tags = tags
        """For each element, the number by which a message names it."""
        self.is_from_file = False
        """Whether the elements may overlap or touch in part, as those of our own cutters do not."""

    def is_collapsed(self, patches: Array) -> Array:
        """Whether each of some patches has corners that coincide."""
        return np.any(np.diff(np.sort(self.corners[patches].reshape(len(patches), -1))) == 0, axis=1)

    def key_of(self, patch: int) -> str:
        """What a message about a patch begins with, which names its element."""
        return f"{self.key}, element {self.tags[self.elements[patch]]}"
