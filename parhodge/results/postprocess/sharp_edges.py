"""The edges of the walls at which the magnetic field is singular. In 2D and on a section they are corners. No MPI here.

The knots at which a map may have a kink cut its patch into *blocks*. A *border* is an edge of a block, seen from one
wall face. Two borders that coincide make an edge of the walls.
"""

from collections.abc import Collection
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.geometry.domain import Face, parallel_axes, shared_knots
from parhodge.geometry.domain.axis_classes import KNOT_SNAP
from parhodge.geometry.domain.batches import batches
from parhodge.geometry.domain.cells import Functions

SHARP = 0.97
"""With a larger exponent the singular part of the wall current is too weak to matter."""
KNIFE = 1e-4
"""Walls that meet at a smaller angle, in radians, lie back to back."""
INSIDE = 1e-7
"""How far from an edge, as a share of its block, the map is read. On the edge itself it may be singular."""
SAMPLES = np.array([0.1, 0.5, 0.9])
"""Where along an edge its angle is measured."""


class Borders(NamedTuple):
    """Some borders, with a row for each. All but `faces` have a column for each axis."""

    faces: Array
    """Patch, axis and side."""
    start: Array
    """The parameters of one end."""
    along: Array
    """The step to the other end. In 2D it is zero."""
    away: Array
    """The step across the block, on the face."""
    first: Array
    last: Array
    """The numbers of the B-splines that are 1 at its two ends."""

    def take(self, rows: Array | list[int]) -> "Borders":
        """Some of the borders."""
        return Borders(*(column[rows] for column in self))

    def turned(self, which: Array) -> "Borders":
        """With the two ends of some borders swapped."""
        which = which[:, None]
        return self._replace(
            start=self.start + which * self.along,
            along=np.where(which, -self.along, self.along),
            first=np.where(which, self.last, self.first),
            last=np.where(which, self.first, self.last),
        )

    def parameters(self, shares: Array) -> Array:
        """Of shape (border, point, axis), at some shares of the way along."""
        shares = np.clip(shares, INSIDE, 1 - INSIDE)[:, None]
        return (self.start + INSIDE * self.away)[:, None] + shares * self.along[:, None]


class SharpEdge(NamedTuple):
    """An edge of the walls at which the magnetic field is singular."""

    sides: Borders
    """Its two borders. They run the same way."""
    exponent: float
    """In a uniform material H varies as r^(exponent - 1), where r is the distance from the edge."""

    @property
    def faces(self) -> list[Face]:
        """The two faces that meet there."""
        return [Face(*row) for row in self.sides.faces.tolist()]


class Blocks:
    """The blocks of all patches of a mesh."""

    def __init__(self, mesh: GluedMesh) -> None:
        self.mesh = mesh
        self.ends = _block_ends(mesh)
        """Per patch and axis, the numbers of the B-splines that are 1 where a block ends."""
        self._greville = {axis: axis.greville() for axis in mesh.distinct_axes()}

    def greville(self, patch: int, axis: int) -> Array:
        """Per B-spline, the parameter that it stands for."""
        return self._greville[self.mesh.axes[patch][axis]]

    def keys(self, patches: Array | int, numbers: Array) -> Array:
        """An integer for each of some products of B-splines, which is the same for those that are glued."""
        sizes = self.mesh.sizes
        patches = np.broadcast_to(patches, len(numbers))
        masters = self.mesh.cells.masters(Functions(patches, np.zeros_like(patches), numbers), 0, sizes)[0]
        return np.ravel_multi_index((masters.patch, *masters.numbers.T), (len(sizes), *sizes.max(axis=0)))

    def corners(self) -> tuple[Array, Array]:
        """The patch and the key of every corner of a block."""
        table = np.array([(patch, *numbers) for patch, ends in enumerate(self.ends) for numbers in product(*ends)])
        return table[:, 0], self.keys(table[:, 0], table[:, 1:])

    def middles(self, borders: Borders) -> Array:
        """The point halfway along each border."""
        return self.mesh.domain.patches.dense_at(borders.faces[:, 0], borders.start + borders.along / 2)[0].copy()

    def resolution(self, borders: Borders) -> Array:
        """The length of the span that leads away from each, over the square of its degree."""
        steps = np.zeros_like(borders.away)
        degrees = np.zeros(len(steps))
        for row, (patch, a) in enumerate(zip(borders.faces[:, 0], np.abs(borders.away).argmax(axis=1))):
            axis = self.mesh.axes[patch][a]
            start = borders.start[row, a]
            span = axis.span_of(start + np.sign(borders.away[row, a]) * np.diff(axis.breaks).min() / 2)
            steps[row, a] = np.copysign(np.diff(axis.breaks)[span], borders.away[row, a])
            degrees[row] = axis.degree
        beside = self.middles(borders._replace(start=np.clip(borders.start + steps, 0, 1)))
        return np.linalg.norm(beside - self.middles(borders), axis=1) / degrees**2

    def frames(self, borders: Borders, shares: Array) -> tuple[Array, Array]:
        """The wall's outward normal, and its direction away from the edge, both of shape (border, point, n)."""
        n = self.mesh.n
        patch, axis, side = np.repeat(borders.faces, len(shares), axis=0).T
        jacobian = np.tile(np.eye(3), (len(patch), 1, 1))
        jacobian[:, :n, :n] = self.mesh.domain.patches.dense_at(patch, borders.parameters(shares).reshape(-1, n))[1]
        each = np.arange(len(patch))
        area = np.cross(jacobian[each, :, (axis + 1) % 3], jacobian[each, :, (axis + 2) % 3])
        outward = (2 * side - 1) * self.mesh.domain.orientations[patch]
        normal = _unit(outward[:, None] * area[:, :n])

        def in_space(step: Array) -> Array:
            return _unit(np.einsum("pia,pa->pi", jacobian[:, :n, :n], np.repeat(step, len(shares), axis=0)))

        tangent = in_space(borders.along)
        away = in_space(borders.away)
        away = _unit(away - tangent * np.sum(away * tangent, axis=1, keepdims=True))
        return normal.reshape(-1, len(shares), n), away.reshape(-1, len(shares), n)


def sharp_edges(blocks: Blocks, walls: Collection[Face], electric: Collection[Face]) -> list[SharpEdge]:
    """The sharp edges between the given walls. A wall that is not `electric` is magnetic."""
    if not walls:
        return []
    one, other = _coinciding(blocks, _borders(blocks, walls))
    if not len(one.faces):
        return []
    is_electric = [np.array([Face(*row) in electric for row in side.faces.tolist()]) for side in (one, other)]
    half_waves = np.where(is_electric[0] == is_electric[1], 1.0, 0.5)
    exponents = half_waves * np.pi / np.maximum(_angles(blocks, one, other), KNIFE)
    return [
        SharpEdge(Borders(*(np.stack([a[i], b[i]]) for a, b in zip(one, other))), float(exponents[i]))
        for i in np.flatnonzero(exponents < SHARP)
    ]


def _block_ends(mesh: GluedMesh) -> list[list[list[int]]]:
    ends = [[[0, axis.size - 1] for axis in axes] for axes in mesh.axes]
    if not any(np.any(axis.regularity == 0) for axis in mesh.distinct_axes()):
        return ends
    for parallel in parallel_axes(mesh.domain):
        knots, continuity = shared_knots(mesh.domain, parallel)
        kinks = knots[continuity <= 0]
        for patch, a, against in parallel.members:
            axis = mesh.axes[patch][a]
            distances = np.abs(axis.breaks[1:-1, None] - (1 - kinks if against else kinks))
            is_kink = np.any(distances <= 2 * KNOT_SNAP, axis=1) & (axis.regularity == 0)
            ends[patch][a][1:1] = axis.first[1:][is_kink].tolist()
    return ends


def _borders(blocks: Blocks, walls: Collection[Face]) -> Borders:
    """Every border of every block on some walls."""
    n = blocks.mesh.n
    rows = []
    for face in sorted(walls):
        ends = blocks.ends[face.patch]
        pieces = [list(zip(numbers, numbers[1:])) for numbers in ends]
        pieces[face.axis] = [(ends[face.axis][-face.side],) * 2]
        greville = [blocks.greville(face.patch, a).tolist() for a in range(n)]
        for across, *_ in permutations(a for a in range(n) if a != face.axis):
            for block, side in product(product(*pieces), (0, 1)):
                first, last = map(list, zip(*block))
                first[across] = last[across] = block[across][side]
                beyond = list(first)
                beyond[across] = block[across][1 - side]
                points = [[u[i] for u, i in zip(greville, numbers)] for numbers in (first, last, beyond)]
                rows.append((face, first, last, *points))
    faces, firsts, lasts, start, end, opposite = map(np.array, zip(*rows))
    return Borders(faces, start, end - start, opposite - start, firsts, lasts)


def _coinciding(blocks: Blocks, borders: Borders) -> tuple[Borders, Borders]:
    """The two borders of each edge, running the same way."""
    patches = borders.faces[:, 0]
    step = np.sign(borders.last - borders.first)
    start = blocks.keys(patches, borders.first)
    second = blocks.keys(patches, borders.first + step)
    last_but_one = blocks.keys(patches, borders.last - step)
    has_length = (second != start) | (blocks.mesh.n == 2)
    pairs = [rows for rows in batches(np.minimum(second, last_but_one)) if len(rows) == 2 and has_length[rows].all()]
    one, other = np.array(pairs, dtype=int).reshape(-1, 2).T
    opposed = (start[one] != start[other]) | (second[one] != second[other])
    return borders.take(one), borders.take(other).turned(opposed)


def _angles(blocks: Blocks, one: Borders, other: Borders) -> Array:
    """Per edge, the largest angle that the field fills round it."""
    normal, away = blocks.frames(one, SAMPLES)
    other_away = blocks.frames(other, SAMPLES)[1]
    angles = np.arctan2(-np.sum(normal * other_away, axis=-1), np.sum(away * other_away, axis=-1))
    # Walls that leave the edge in one direction enclose no metal, or else, at a corner of one block, no field.
    one_corner = (one.faces[:, 0] == other.faces[:, 0]) & np.all(one.start == other.start, axis=1)
    is_closed = np.abs(angles) < KNIFE
    return np.where(is_closed, np.where(one_corner, 0.0, 2 * np.pi)[:, None], angles % (2 * np.pi)).max(axis=1)


def _unit(vectors: Array) -> Array:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1.0)
