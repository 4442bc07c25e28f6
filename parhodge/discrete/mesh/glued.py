"""The spline spaces of all patches, and the sizes of the glued complex."""

from collections.abc import Callable, Collection, Iterable, Sequence
from copy import copy
from functools import cached_property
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
    pairs = {pair for patch in zip(one, other) for pair in zip(*patch)}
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
        self.sizes = np.array([[axis.size for axis in patch] for patch in axes])
        self.spans = np.array([[axis.spans for axis in patch] for patch in axes])
        self.degrees = np.array([[axis.degree for axis in patch] for patch in axes])
        self._dimensions: dict[tuple[int, bool], int] = {}

    def with_axes(self, change: Callable[[Axis], Axis]) -> "GluedMesh":
        """Another mesh of the same domain. The change must treat an axis and its mirror image alike."""
        changed = {axis: change(axis) for axis in self.distinct_axes()}
        other = copy(self)
        other._set_axes([tuple(changed[axis] for axis in patch) for patch in self.axes])
        return other

    def has_knots_of(self, other: "GluedMesh") -> bool:
        """Whether another mesh has as many patches, each with the same knots."""
        return self.sizes.shape == other.sizes.shape and same_knots(self.axes, other.axes)

    def distinct_axes(self) -> list[Axis]:
        """Each `Axis` object once, in the order of the patches."""
        return list(dict.fromkeys(axis for patch in self.axes for axis in patch))

    def shapes(self) -> dict[Axes, Array]:
        """The patches that have each set of axes."""
        return group_by_axes(self.axes)

    @cached_property
    def neighbourly_order(self) -> Array:
        """The patches, by repeated bisection of their centres. Any run of them is a compact part of the domain."""
        numbers = np.arange(len(self.axes))
        if len(numbers) == 1:
            return numbers
        middles = self.domain.patches.at(numbers, np.full(self.sizes.shape, 0.5)).x
        centres = np.column_stack(np.broadcast_arrays(*middles, numbers))  # the numbers only give the length

        def ordered(group: Array) -> list[int]:
            if len(group) <= 2:
                return group.tolist()
            places = centres[group, :-1]
            group = group[np.argsort(places[:, np.ptp(places, axis=0).argmax()], kind="stable")]
            return ordered(group[: len(group) // 2]) + ordered(group[len(group) // 2 :])

        return np.array(ordered(numbers))

    def dimension(self, k: int, constrained: bool = True) -> int:
        """The number of unknowns of the primal k-forms. Unless `constrained`, those of essential faces count too."""
        if k < 0:
            return 0
        if (k, constrained) not in self._dimensions:
            patch, cell = np.divmod(np.flatnonzero(self.cells.kept(constrained)), 3**self.n)
            inside = self.cells.places[cell] == INSIDE
            sizes = self.sizes[patch]
            total = 0
            for index in combinations(range(self.n), k):
                carried = np.isin(np.arange(self.n), index)
                total += int(np.where(inside, sizes - 2 + carried, ~carried).prod(axis=1, dtype=float).sum())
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
