"""Wheeler's rule: displacements that move one wall face outwards by a unit along its sharp edges. No MPI here.

Each leaves the other face of an edge in its plane, and falls to zero across the blocks round the edge. It is a sum of
*hats* times vectors. The hat of a block's corner is linear along every axis. An edge in 3D has more hats, which are its
inner B-splines along it and linear across it, so that the displacement can follow a curved edge.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from parhodge.base.arrays import Array
from parhodge.discrete.layout.partition import Partition
from parhodge.discrete.splines import NODE
from parhodge.geometry.domain import Face, Material
from parhodge.results.postprocess.sharp_edges import Blocks, SharpEdge

PARALLEL = 0.02
"""Normals at a corner count as dependent below this ratio of singular values, unless they belong to one thin wedge."""
FINITE_LOSS = 0.5001
"""|H|^2 can be integrated up to an edge if its exponent is above one half."""


class Recession:
    """The displacement of each wall face that has a sharp edge, as vectors on hats."""

    def __init__(self, blocks: Blocks, edges: Sequence[SharpEdge], gamma: Material) -> None:
        self.blocks = blocks
        self._touching = defaultdict[int, set[int]](set)
        """By the key of a corner, the patches that meet there."""
        for patch, key in zip(*(column.tolist() for column in blocks.corners())):
            self._touching[key].add(patch)
        self._vectors = defaultdict[int, dict[Face, Array]](dict)
        """By the key of a hat, what it is multiplied by in the displacement of each face."""
        self.served: list[SharpEdge] = []
        self.unserved: list[SharpEdge] = []
        """The edges whose loss has no bound, and those round which gamma is not one constant scalar."""

        for edge in edges:
            constants = {gamma.on(patch).constant for patch in self._patches_round(edge)}
            is_uniform = len(constants) == 1 and None not in constants
            if is_uniform and edge.exponent > FINITE_LOSS:
                self.served.append(edge)
            else:
                self.unserved.append(edge)
        pinned = {key for edge in self.unserved for key in self._ends(edge)}
        for key in {key for edge in self.served for key in self._ends(edge)}:
            if any(gamma.on(patch).constant is None for patch in self._touching[key]):
                pinned.add(key)
        self._move_corners(self.served, pinned)

        displaced = {patch for key in self._vectors for patch in self._touching[key]}
        if blocks.mesh.n == 3:
            for edge in self.served:
                self._move_between_ends(edge)
                displaced |= self._patches_round(edge)
        self.patches = np.array(sorted(displaced), dtype=int)
        """Those on which some displacement is not zero."""

    def work(self, partition: Partition, forces: Array) -> dict[Face, Array]:
        """For each face's displacement and each mode, the work of some forces on this rank's B-splines.

        `forces` has the shape (mode, local array).
        """
        found = defaultdict[Face, Array](lambda: np.zeros(len(forces)))
        for batch in partition.batches:
            view = batch.view(forces, self.blocks.mesh.n)
            for member in np.flatnonzero(np.isin(batch.patches, self.patches)):
                for key, force in self._on_hats(int(batch.patches[member]), batch.functions, view[:, member]):
                    for face, vector in self._vectors[key].items():
                        found[face] += force @ vector
        return dict(found)

    def _ends(self, edge: SharpEdge) -> list[int]:
        """The keys of the hats at an edge's two ends."""
        sides = edge.sides
        return self.blocks.keys(sides.faces[0, 0], np.stack([sides.first[0], sides.last[0]])).tolist()

    def _patches_round(self, edge: SharpEdge) -> set[int]:
        start, end = self._ends(edge)
        return self._touching[start] & self._touching[end]

    def _move_corners(self, edges: Sequence[SharpEdge], pinned: set[int]) -> None:
        """Find the vectors at the ends of the edges, which move each face by a unit and leave the others in their
        planes.
        """
        meeting = defaultdict[int, list[tuple[list[Face], Array]]](list)
        for edge in edges:
            normals = self.blocks.frames(edge.sides, np.array([0.0, 1.0]))[0]
            for end, key in enumerate(self._ends(edge)):
                if key not in pinned:
                    meeting[key].append((edge.faces, normals[:, end]))
        for key, pairs in meeting.items():
            thinnest = min(1 / np.linalg.cond(normals) for _, normals in pairs)
            is_wedge = any(normals[0] @ normals[1] < 0 for _, normals in pairs)
            cut_off = min(PARALLEL, thinnest / 4) if is_wedge else PARALLEL
            vectors = np.linalg.pinv(np.concatenate([normals for _, normals in pairs]), cut_off).T
            for face, vector in zip((face for faces, _ in pairs for face in faces), vectors):
                self._vectors[key][face] = self._vectors[key].get(face, 0.0) + vector

    def _move_between_ends(self, edge: SharpEdge) -> None:
        """Interpolate what the hats of its two ends leave to be done."""
        patch = int(edge.sides.faces[0, 0])
        first = edge.sides.first[0]
        last = edge.sides.last[0]
        axis = int(np.argmax(last - first))
        inner = np.arange(first[axis] + 1, last[axis])
        points = self.blocks.greville(patch, axis)[inner]
        shares = (points - edge.sides.start[0, axis]) / edge.sides.along[0, axis]
        normals = self.blocks.frames(edge.sides, shares)[0].swapaxes(0, 1)
        inverse = np.linalg.pinv(normals, PARALLEL * min(1.0, 2 * edge.exponent - 1))
        splines = self.blocks.mesh.axes[patch][axis].collocation("primal", NODE, points)[:, inner].toarray()
        numbers = np.tile(first, (len(inner), 1))
        numbers[:, axis] = inner
        keys = self.blocks.keys(patch, numbers).tolist()

        at_start, at_end = (self._vectors.get(key, {}) for key in self._ends(edge))
        for face in sorted({*edge.faces, *at_start, *at_end}):
            wanted = np.array([float(face == own) for own in edge.faces])
            linear = np.outer(1 - shares, at_start.get(face, np.zeros(3)))
            linear += np.outer(shares, at_end.get(face, np.zeros(3)))
            lacking = wanted - np.einsum("pfi,pi->pf", normals, linear)
            coefficients = np.linalg.solve(splines, np.einsum("pif,pf->pi", inverse, lacking))
            for key, vector in zip(keys, coefficients):
                self._vectors[key][face] = vector

    def _on_hats(self, patch: int, functions: Sequence[range], forces: Array) -> Iterator[tuple[int, Array]]:
        """From forces of shape (mode, component, function, ...) on one patch, those on each hat that is in use."""
        n = len(functions)
        ends = self.blocks.ends[patch]
        hats = []
        for axis, own in enumerate(functions):
            greville = self.blocks.greville(patch, axis)
            at_ends = np.eye(len(ends[axis]))
            hats.append(np.array([np.interp(greville[own], greville[ends[axis]], row) for row in at_ends]))

        edge_axes = range(n) if n == 3 else ()
        for edge_axis in (None, *edge_axes):  # None stands for the hats of the corners
            numbers = list(ends)
            tables = list(hats)
            if edge_axis is not None:
                own = functions[edge_axis]
                numbers[edge_axis] = [number for number in own if number not in ends[edge_axis]]
                tables[edge_axis] = np.eye(len(own))[np.isin(own, numbers[edge_axis])]
            summed = forces
            for table in tables:
                summed = np.tensordot(summed, table, axes=(2, 1))
            summed = summed.reshape(*forces.shape[:2], -1)
            keys = self.blocks.keys(patch, np.array(list(product(*numbers)), dtype=int).reshape(-1, n))
            for place, key in enumerate(keys.tolist()):
                # The inner B-splines of a collapsed edge have the key of its corner, whose hat holds them already.
                is_hat = edge_axis is None or key not in self._touching
                if is_hat and key in self._vectors:
                    yield key, summed[..., place]
