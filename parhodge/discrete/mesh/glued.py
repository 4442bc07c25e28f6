"""The spline spaces of all patches, and the sizes of the glued complex."""

from collections.abc import Callable, Collection, Iterable, Sequence
from copy import copy
from itertools import combinations

import numpy as np

from parhodge.base.arrays import Array
from parhodge.discrete.splines import Axis
from parhodge.geometry.domain import Domain, Face
from parhodge.geometry.domain.cells import INSIDE

Axes = tuple[Axis, ...]
"""The axes of one patch."""


def group_by_axes(patches: Iterable[Sequence[Axis]]) -> dict[Axes, Array]:
    """Given the axes of some patches, the places in that list of those that share each set of axes."""
    groups: dict[Axes, list[int]] = {}
    for place, axes in enumerate(patches):
        groups.setdefault(tuple(axes), []).append(place)
    return {axes: np.array(places) for axes, places in groups.items()}


def same_knots(one: Sequence[Axes], other: Sequence[Axes]) -> bool:
    """Whether two lists of patches' axes have the same knots, patch for patch."""
    pairs = {pair for patch in set(zip(one, other)) for pair in zip(*patch)}
    return all(np.array_equal(a.knots, b.knots) for a, b in pairs)


class GluedMesh:
    """A domain with the spline axes of each patch, and the faces on which its forms are fixed.

    Patches with equal knots share their `Axis` objects, which is how they come to be treated as a batch.
    """

    def __init__(self, domain: Domain, axes: Sequence[Axes], essential: Collection[Face]) -> None:
        self.domain = domain
        self.n = domain.dimension
        self.cells, self.cohomology = domain.complex_with(essential)
        self._ends = self.cells.natural_ends()
        self.is_tensor_product = self._ends is not None
        """Whether the unknowns are those of one patch with nothing glued. Its axes then know their essential ends."""
        self._set_axes(axes)

    def _set_axes(self, axes: Sequence[Axes]) -> None:
        if self._ends is not None:
            axes = [tuple(Axis(a.degree, a.breaks, a.regularity, e, a.points) for a, e in zip(axes[0], self._ends))]
        self.axes = list(axes)
        self._shapes = group_by_axes(axes)
        self.sizes, self.spans, self.degrees = np.empty((3, len(self.axes), self.n), dtype=int)
        for shape, patches in self._shapes.items():
            self.sizes[patches] = [axis.size for axis in shape]
            self.spans[patches] = [axis.spans for axis in shape]
            self.degrees[patches] = [axis.degree for axis in shape]
        self._dimensions: dict[tuple[int, bool], int] = {}

    def with_axes(self, change: Callable[[Axis], Axis]) -> "GluedMesh":
        """Another mesh of the same domain. The change must treat an axis and its mirror image alike."""
        changed = {axis: change(axis) for axis in self.distinct_axes()}
        by_shape = {axes: tuple(changed[axis] for axis in axes) for axes in self._shapes}
        other = copy(self)
        other._set_axes([by_shape[axes] for axes in self.axes])
        return other

    def has_knots_of(self, other: "GluedMesh") -> bool:
        """Whether another mesh has as many patches, each with the same knots."""
        return self.sizes.shape == other.sizes.shape and same_knots(self.axes, other.axes)

    def distinct_axes(self) -> list[Axis]:
        """Each `Axis` object once, in the order of the patches."""
        return list(dict.fromkeys(axis for axes in self._shapes for axis in axes))

    def shapes(self) -> dict[Axes, Array]:
        """The patches that have each set of axes."""
        return dict(self._shapes)

    @property
    def neighbourly_order(self) -> Array:
        """The patches in an order of which any run is a compact part of the domain."""
        return self.domain.patches.neighbourly_order

    def dimension(self, k: int, constrained: bool = True) -> int:
        """The number of unknowns of the primal k-forms. Unless `constrained`, those of essential faces count too."""
        if k < 0:
            return 0
        if (k, constrained) not in self._dimensions:
            kept = self.cells.kept(constrained).reshape(len(self.axes), -1)
            firsts = [patches[0] for patches in self._shapes.values()]
            counts = np.array([kept[patches].sum(axis=0) for patches in self._shapes.values()])
            inside = self.cells.places == INSIDE
            total = 0
            for index in combinations(range(self.n), k):
                carried = np.isin(np.arange(self.n), index)
                on_cells = np.where(inside, self.sizes[firsts, None] - 2 + carried, ~carried).prod(axis=2, dtype=float)
                total += int(np.sum(counts * on_cells))
            self._dimensions[k, constrained] = total
        return self._dimensions[k, constrained]

    def nonzero_modes(self, k: int) -> int:
        """The rank of D, from the exactness of the complex."""
        if k < 0:
            return 0
        return self.dimension(k) - self.cohomology.betti(k) - self.nonzero_modes(k - 1)

    def has_null_space(self, k: int) -> bool:
        """Whether D takes some k-form other than zero to zero."""
        return self.nonzero_modes(k) < self.dimension(k)
