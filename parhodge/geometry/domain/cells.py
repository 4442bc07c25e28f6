"""The coarsest glued complex. Its cells are the corners, edges, faces and insides of the patches.

A primal function belongs to one cell of its patch. Cells that coincide form a class, and one of them is its master.
So the gluing of a mesh of any size follows from this table, which is all that every rank must know.
"""

from collections.abc import Collection, Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.errors import InputError
from parhodge.base.exterior import components
from parhodge.geometry.domain.faces import Collapse, Face, Interface

LOW, HIGH, INSIDE = range(3)
"""Where a cell lies along an axis."""

AxisMap = tuple[int, ...]
"""Per axis along which a cell extends, b + 1 if it matches axis b of another cell, negated if mirrored. Else 0."""


class Functions(NamedTuple):
    """Primal functions of any patches, as arrays of one length."""

    patch: Array
    component: Array
    numbers: Array
    """Shape (function, axis)."""


class CellComplex:
    """The cells of all patches, with the master of each and how its axes match the master's.

    Cell i of a patch has the number patch * 3^n + i, where the digits of i in base 3 are its places.
    """

    def __init__(
        self,
        n: int,
        patches: int,
        interfaces: Sequence[Interface],
        collapses: Sequence[Collapse],
        essential: Collection[Face],
    ) -> None:
        self.n = n
        self.patches = patches
        self.places = np.array(list(product(range(3), repeat=n)))
        self.strides = 3 ** np.arange(n - 1, -1, -1)
        self.master = np.arange(patches * 3**n)
        inside = np.tile(self.places == INSIDE, (patches, 1))
        self.axis_map = inside * np.arange(1, n + 1)
        """To the master. It is 0 along an axis where the cell has collapsed."""
        self._glue(interfaces, collapses)
        self.dimensions = inside.sum(axis=1)
        self.collapsed = np.count_nonzero(self.axis_map, axis=1) < self.dimensions
        on_wall = np.zeros((patches, 3**n), dtype=bool)
        for face in essential:
            on_wall[face.patch] |= self.places[:, face.axis] == face.side
        fixed_masters = np.zeros(len(self.master), dtype=bool)
        fixed_masters[self.master[on_wall.ravel()]] = True
        self.fixed = fixed_masters[self.master]
        """Whether a cell lies on an essential wall, in any patch."""
        self.is_master = self.master == np.arange(len(self.master))

    def _glue(self, interfaces: Sequence[Interface], collapses: Sequence[Collapse]) -> None:
        """Set `master` and `axis_map` for the cells that an interface or a collapse makes one."""
        n = self.n
        size = 3**self.n
        places = self.places
        shrunk = np.zeros((self.patches, size, n), dtype=bool)
        links = []
        for patch, sides, axes in collapses:
            within = np.all([(side is None) | (places[:, a] == side) for a, side in enumerate(sides)], axis=0)
            for a in axes:
                shrunk[patch, within & (places[:, a] == INSIDE), a] = True
                lows = patch * size + np.flatnonzero(within & (places[:, a] == LOW))
                links.append((lows, lows + self.strides[a], np.arange(1, n + 1)))
        for pair in interfaces:
            links.append((*self.matching(pair), (np.array(pair.axes) + 1) * np.where(pair.mirrored, -1, 1)))
        if not links:
            return
        # A collapsed cell stands for the cell at its lower end.
        reduced = self.master - INSIDE * shrunk.reshape(-1, n) @ self.strides
        self.axis_map[shrunk.reshape(-1, n)] = 0
        classes = _Classes(self.axis_map.tolist(), size)
        for ones, others, axis_map in links:
            matches = (axis_map * (self.axis_map[ones] > 0)).tolist()
            for one, other, match in zip(reduced[ones].tolist(), reduced[others].tolist(), matches):
                classes.join(one, other, tuple(match))
        for cell in list(classes.parents):
            self.master[cell], self.axis_map[cell] = classes.find(cell)
        self.master = self.master[reduced]
        self.axis_map = self.axis_map[reduced]

    def matching(self, pair: Interface) -> tuple[Array, Array]:
        """The cells of an interface's first face, and those of the second that they are glued to."""
        (first, second, axes, mirrored, _) = pair
        size = 3**self.n
        places = self.places
        cells = np.flatnonzero(places[:, first.axis] == first.side)
        there = np.where(np.array(mirrored) & (places[cells] != INSIDE), 1 - places[cells], places[cells])
        there[:, first.axis] = second.side
        return first.patch * size + cells, second.patch * size + there @ self.strides[list(axes)]

    def kept(self, constrained: bool) -> Array:
        """Which cells hold unknowns: the masters, and if `constrained` only those off the essential walls."""
        if constrained:
            return self.is_master & ~self.fixed
        return self.is_master

    def natural_ends(self) -> list[tuple[bool, bool]] | None:
        """If the glued space is that of one patch without some end functions, which ends keep theirs."""
        if self.patches > 1 or not np.all(self.is_master | self.fixed):
            return None
        lost = np.array([[self.fixed[self.places[:, a] == side].all() for side in (LOW, HIGH)] for a in range(self.n)])
        on_lost_face = (lost[:, LOW] & (self.places == LOW)) | (lost[:, HIGH] & (self.places == HIGH))
        if not np.array_equal(on_lost_face.any(axis=1), self.fixed):
            return None
        return [(not low, not high) for low, high in lost.tolist()]

    def masters(self, functions: Functions, k: int, sizes: Array) -> tuple[Functions, Array, Array]:
        """The functions that stand for some others, with the signs between them, and the others' cells.

        `sizes` counts the B-splines per patch and axis. The sign is 0 for a function that is lost in a collapse.
        """
        n = self.n
        (patch, component, numbers) = functions
        carried = np.array([[a in index for a in range(n)] for index in components(n, k)])[component]
        last = sizes[patch] - 1
        places = np.where(carried, INSIDE, np.where(numbers == 0, LOW, np.where(numbers == last, HIGH, INSIDE)))
        cell = patch * 3**n + places @ self.strides
        home, index = np.divmod(self.master[cell], 3**n)
        axis_map = self.axis_map[cell]
        result = np.where(self.places[index] == HIGH, sizes[home] - 1, 0)
        bits = np.zeros(len(cell), dtype=int)
        for a in range(n):
            rows = np.flatnonzero(axis_map[:, a])
            to = np.abs(axis_map[rows, a]) - 1
            own = numbers[rows, a]
            result[rows, to] = np.where(axis_map[rows, a] < 0, last[rows, a] - carried[rows, a] - own, own)
            bits[rows] += carried[rows, a] << to
        component_of = np.zeros(2**n, dtype=int)
        component_of[[sum(1 << a for a in index) for index in components(n, k)]] = np.arange(len(components(n, k)))
        return Functions(home, component_of[bits], result), orientation(axis_map, carried), cell


def orientation(axis_map: Array, carried: Array) -> Array:
    """The sign that the wedge of the carried axes gets under each map, or 0 if one of them has collapsed."""
    signs = np.where(carried, np.sign(axis_map), 1).prod(axis=1)
    for a, b in combinations(range(carried.shape[1]), 2):
        signs[carried[:, a] & carried[:, b] & (np.abs(axis_map[:, a]) > np.abs(axis_map[:, b]))] *= -1
    return signs


class _Classes:
    """Union-find that carries the maps between axes. The lowest number of a class is its root."""

    def __init__(self, identities: list[list[int]], cells_per_patch: int) -> None:
        self._identities = identities
        self._cells_per_patch = cells_per_patch
        self.parents: dict[int, tuple[int, AxisMap]] = {}

    def find(self, cell: int) -> tuple[int, AxisMap]:
        """The root of a cell's class, and the map from the cell's axes to the root's."""
        if cell not in self.parents:
            return cell, tuple(self._identities[cell])
        root, axis_map = self.parents[cell]
        while root in self.parents:
            root, onward = self.parents[root]
            axis_map = _then(axis_map, onward)
        self.parents[cell] = root, axis_map
        return root, axis_map

    def join(self, one: int, other: int, match: AxisMap) -> None:
        """Make two cells one, whose axes match in this way. A match that contradicts earlier ones is refused."""
        (root, to_root) = self.find(one)
        (other_root, to_other_root) = self.find(other)
        across = _then(_inverse(to_root), _then(match, to_other_root))
        alike = to_root.count(0) == to_other_root.count(0) == across.count(0)
        if not alike or (root == other_root and list(across) != self._identities[root]):
            first, second = (cell // self._cells_per_patch + 1 for cell in (one, other))
            fault = "would be glued to itself backwards" if alike else "has collapsed on one side only"
            cause = f"patches {first} and {second} cannot be glued: along their interface, an edge {fault}"
            raise InputError(Diagnostic(Code.BAD_CONTACT, "geometry", cause))
        if root > other_root:
            self.parents[root] = other_root, across
        elif root < other_root:
            self.parents[other_root] = root, _inverse(across)


def _then(first: AxisMap, second: AxisMap) -> AxisMap:
    """One map followed by another."""
    # Indexed by a step of the first map. A negative step counts from the end, and so finds its image negated.
    images = (0, *second, *(-step for step in reversed(second)))
    return tuple(images[step] for step in first)


def _inverse(axis_map: AxisMap) -> AxisMap:
    result = [0] * len(axis_map)
    for a, step in enumerate(axis_map, 1):
        if step:
            result[abs(step) - 1] = a if step > 0 else -a
    return tuple(result)
