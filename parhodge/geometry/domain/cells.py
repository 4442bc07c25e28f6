"""The coarsest glued complex. Its cells are the corners, edges, faces and insides of the patches.

A primal function belongs to one cell of its patch. Cells that coincide form a class, and one of them is its master.
So the gluing of a mesh of any size follows from this table, which is all that every rank must know.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from copy import copy
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.exterior import components
from parhodge.geometry.domain.batches import batches
from parhodge.geometry.domain.cell_classes import Links, join_cells
from parhodge.geometry.domain.faces import Collapse, Face, Interface
from parhodge.geometry.domain.interfaces import Interfaces

LOW, HIGH, INSIDE = range(3)
"""Where a cell lies along an axis."""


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
        inside = self.places == INSIDE
        self.master = np.arange(patches * 3**n)
        self.axis_map = np.tile((inside * np.arange(1, n + 1)).astype(np.int8), (patches, 1))
        """To the master, as in `Links`. It is 0 along an axis where the cell has collapsed."""
        if len(interfaces) or collapses:
            self._glue(Interfaces.of(interfaces, n), collapses)
        self.dimensions = np.tile(inside.sum(axis=1, dtype=np.int8), patches)
        self.collapsed = np.count_nonzero(self.axis_map, axis=1) < self.dimensions
        self.is_master = self.master == np.arange(len(self.master))
        self.fixed = self._on_walls(essential)
        """Whether a cell lies on an essential wall, in any patch."""

    def with_essential(self, essential: Collection[Face]) -> "CellComplex":
        """The same complex with other essential walls."""
        other = copy(self)
        other.fixed = self._on_walls(essential)
        return other

    def _on_walls(self, walls: Collection[Face]) -> Array:
        patch, axis, side = np.array(list(walls), dtype=np.intp).reshape(-1, 3).T
        wall, cell = np.nonzero(self.places.T[axis] == side[:, None])
        on_wall = np.zeros(len(self.master), dtype=bool)
        on_wall[self.master[patch[wall] * 3**self.n + cell]] = True
        return on_wall[self.master]

    def _glue(self, interfaces: Interfaces, collapses: Sequence[Collapse]) -> None:
        """Set `master` and `axis_map` for the cells that an interface or a collapse makes one."""
        shrunk, links = self._collapse_links(collapses)
        links += self.matching(interfaces)
        # A collapsed cell stands for the cell at its lower end.
        reduced = self.master - INSIDE * (shrunk @ self.strides)
        self.axis_map[shrunk] = 0
        ones, others, matches = map(np.concatenate, zip(*links))
        between = Links(reduced[ones], reduced[others], matches * (self.axis_map[ones] > 0))
        master, axis_map = join_cells(self.axis_map, between, 3**self.n)
        self.master = master[reduced]
        self.axis_map = axis_map[reduced]

    def _collapse_links(self, collapses: Sequence[Collapse]) -> tuple[Array, list[Links]]:
        """Per cell and axis whether it has shrunk along that, and the links between the cells at its two ends."""
        places = self.places
        shrunk = np.zeros(self.axis_map.shape, dtype=bool)
        alike = defaultdict(list)
        for patch, sides, axes in collapses:
            alike[sides, axes].append(patch)
        links = []
        for (sides, axes), patches in alike.items():
            firsts = 3**self.n * np.array(patches)[:, None]
            within = np.all([(side is None) | (places[:, a] == side) for a, side in enumerate(sides)], axis=0)
            for a in axes:
                shrunk[firsts + np.flatnonzero(within & (places[:, a] == INSIDE)), a] = True
                lows = (firsts + np.flatnonzero(within & (places[:, a] == LOW))).ravel()
                same_axes = np.tile(np.arange(1, self.n + 1, dtype=np.int8), (len(lows), 1))
                links.append(Links(lows, lows + self.strides[a], same_axes))
        return shrunk, links

    def matching(self, interfaces: Interfaces) -> list[Links]:
        """The cells of the first faces and those of the second that they are glued to, in batches that are alike."""
        size = 3**self.n
        places = self.places
        first = interfaces.first
        second = interfaces.second
        links = []
        for rows in batches(first[:, 1:], second[:, 2], interfaces.axes, interfaces.mirrored):
            _, axis, side = first[rows[0]]
            axes = interfaces.axes[rows[0]]
            mirrored = interfaces.mirrored[rows[0]]
            here = np.flatnonzero(places[:, axis] == side)
            there = np.where(mirrored & (places[here] != INSIDE), 1 - places[here], places[here])
            there[:, axis] = second[rows[0], 2]
            ones = (size * first[rows, :1] + here).ravel()
            others = (size * second[rows, :1] + there @ self.strides[axes]).ravel()
            match = np.where(mirrored, -1 - axes, 1 + axes).astype(np.int8)
            links.append(Links(ones, others, np.tile(match, (len(ones), 1))))
        return links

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
            to = np.abs(axis_map[rows, a]).astype(int) - 1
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
