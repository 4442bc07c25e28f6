"""Stacks of forms, and their gluing across Floquet walls.

All operators are built on the complex whose periodic walls are cut open. P takes the unknowns to it, and multiplies
the copies across a period by exp(-i phase). PETSc is real, so a complex form is two sheets, which P rotates.
"""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from parhodge.base.arrays import Array
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.layout.assembly import from_rows
from parhodge.discrete.layout.stacks import StackedLayout, block_diagonal, block_matrix, scaled
from parhodge.geometry.domain import Face
from parhodge.solvers.pencils.rows import apply_to_rows


class RealImagSpace:
    """Forms of some degrees, side by side. All is collective, and `opened` owns what is made.

    `factors` are those of `phase_factors`. Without them there is nothing to glue, and the two complexes are one.
    """

    def __init__(
        self, glued: DeRhamComplex, opened: DeRhamComplex, degrees: Sequence[int], factors: Array | None
    ) -> None:
        self._glued, self._opened, self._degrees, self._factors = glued, opened, degrees, factors
        self.count = 2 if factors is not None and np.iscomplexobj(factors) else 1
        self.is_plain = factors is None
        self.space = StackedLayout([glued.space(k) for k in degrees] * self.count)
        self._open_space = StackedLayout([opened.space(k) for k in degrees] * self.count)

    @cached_property
    def _spread(self) -> PETSc.Mat:
        """P."""
        owner = self._opened
        real, *imaginary = (block_diagonal(owner, part) for part in zip(*map(self._spread_of, self._degrees)))
        if not imaginary:
            return real
        return block_matrix(owner, [[real, scaled(owner, imaginary[0], -1.0)], [imaginary[0], real]])

    def _spread_of(self, k: int) -> list[PETSc.Mat]:
        assert self._factors is not None
        rows, columns, mesh = self._opened.space(k), self._glued.space(k), self._glued.mesh
        functions = rows.functions_at(np.flatnonzero(rows.masters))
        index, sign = columns.lookup(functions)
        values = sign * self._factors[mesh.cells.masters(functions, k, mesh.sizes)[2]]
        matrices = []
        for part in (values.real, values.imag)[: self.count]:
            used = np.flatnonzero((index >= 0) & (part != 0))
            entries = sparse.csr_matrix((part[used], (used, index[used])), (len(index), max(columns.sizes[1], 1)))
            matrices.append(from_rows(self._opened, rows, columns, entries))
        return matrices

    @cached_property
    def _mean(self) -> PETSc.Mat:
        """The left inverse of P that gives all patches' copies of a function the same weight."""
        result = self._opened.keep(self._spread.transpose(PETSc.Mat()))
        with Owner() as temporary:
            copies = self._open_space.vector(temporary)
            copies.array[:] = np.concatenate([space.multiplicity for space in self._open_space.spaces])
            result.diagonalScale(R=copies)
            totals = temporary.keep(temporary.keep(result.matMult(self._spread)).getDiagonal())
            totals.reciprocal()
            result.diagonalScale(L=totals)
        return result

    def tested(self, blocks: Sequence[PETSc.Mat]) -> PETSc.Mat:
        """From a bilinear form for each degree on the open complex, that of the unknowns."""
        matrix = block_diagonal(self._opened, [*blocks] * self.count)
        return matrix if self._factors is None else self._opened.keep(matrix.ptap(self._spread))

    def averaged(self, matrix: PETSc.Mat, source: "RealImagSpace") -> PETSc.Mat:
        """From a map between one sheet of each on the open complex, the map between their unknowns."""
        owner = self._opened
        matrix = block_diagonal(owner, [matrix] * self.count)
        if self._factors is None:
            return matrix
        return owner.keep(self._mean.matMult(owner.keep(matrix.matMult(source._spread))))

    def near(self, faces: Collection[Face]) -> PETSc.Vec:
        """1 for the unknowns in the first few layers of functions along some faces, and else 0."""
        mesh, flags = self._glued.mesh, []
        given = np.zeros((len(mesh.axes), mesh.n, 2), dtype=bool)
        given[tuple(np.array(list(faces)).T)] = True
        for space in self.space.spaces:
            patch, component, numbers = space.functions_at(np.arange(space.local_size))
            slots = space.slots[component]
            depths = np.stack([numbers, mesh.sizes[patch] - 1 - slots - numbers], axis=-1)
            within = given[patch] & (depths <= (mesh.degrees[patch] // 2 - slots)[..., None])
            flags.append(space.total(within.any(axis=(1, 2)).astype(float)) > 0)
        vector = self.space.vector(self._opened)
        vector.array[:] = np.concatenate(flags)
        return vector

    def joined(self, rows: Array) -> Array:
        """Complex rows from real ones with two sheets."""
        half = rows.shape[1] // 2
        return rows[:, :half] + 1j * rows[:, half:]

    def forms(self, rows: Array) -> list[Array]:
        """Per degree, the local arrays of some rows of one sheet. Both may be complex."""
        if self.count == 2:
            parts = self._local(np.hstack([rows.real, rows.imag]))
            return [real + 1j * imaginary for real, imaginary in zip(parts, parts[len(self._degrees) :])]
        if np.iscomplexobj(rows):
            return [real + 1j * imaginary for real, imaginary in zip(self._local(rows.real), self._local(rows.imag))]
        return self._local(rows)

    def _local(self, rows: Array) -> list[Array]:
        if self._factors is not None:
            rows = apply_to_rows(self._spread.mult, rows, self.space, self._open_space)
        blocks = zip(self._open_space.spaces, self._open_space.split(rows))
        return [Forms.from_rows(self._opened, space.k, block).local for space, block in blocks]
