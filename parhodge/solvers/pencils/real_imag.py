"""Stacks of forms, and their gluing across Floquet walls.

All operators are built on the complex whose periodic walls are cut open. P takes the unknowns to it, and multiplies
the copies across a period by exp(-i phase). PETSc is real, so P is the real form of a complex operator.
"""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from parhodge.base.arrays import Array
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import Action, shell
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.nodal import NodalBasis, nodal_basis
from parhodge.discrete.layout.assembly import from_rows
from parhodge.discrete.layout.stacks import StackedLayout, block_diagonal
from parhodge.geometry.domain import Face, Material
from parhodge.solvers.pencils.complex_operator import ComplexOperator, join_parts, split_parts
from parhodge.solvers.pencils.rows import apply_to_rows, independent_rows


class RealImagSpace:
    """The unknowns of forms of some degrees, side by side, and then of their imaginary parts if they have any.

    All is collective, and `opened` owns what is made. `factors` are those of `phase_factors`.
    Without them there is nothing to glue, and the two complexes are one.
    """

    def __init__(
        self, glued: DeRhamComplex, opened: DeRhamComplex, degrees: Sequence[int], factors: Array | None
    ) -> None:
        self._glued = glued
        self._opened = opened
        self._degrees = degrees
        self._factors = factors
        self.is_complex = factors is not None and np.iscomplexobj(factors)
        self.copies = 2 if self.is_complex else 1
        """Of each degree in a vector, and of each eigenvalue in a pencil: a complex mode z is there as z and as i z."""
        self.is_plain = factors is None
        self.space = StackedLayout([glued.space(k) for k in degrees] * self.copies)
        self._open_space = StackedLayout([opened.space(k) for k in degrees] * self.copies)

    @cached_property
    def _spread(self) -> PETSc.Mat:
        """P."""
        owner = self._opened
        real, *imaginary = (block_diagonal(owner, part) for part in zip(*map(self._spread_of, self._degrees)))
        if not imaginary:
            return real
        return ComplexOperator(real, imaginary[0]).real_form(owner)

    def _spread_of(self, k: int) -> list[PETSc.Mat]:
        """The real part of P on k-forms, and any imaginary part."""
        assert self._factors is not None
        rows = self._opened.space(k)
        columns = self._glued.space(k)
        mesh = self._glued.mesh
        functions = rows.functions_at(np.flatnonzero(rows.masters))
        index, sign = columns.lookup(functions)
        values = sign * self._factors[mesh.cells.masters(functions, k, mesh.sizes)[2]]
        matrices = []
        for part in (values.real, values.imag)[: self.copies]:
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
        matrix = block_diagonal(self._opened, [*blocks] * self.copies)
        if self._factors is None:
            return matrix
        return self._opened.keep(matrix.ptap(self._spread))

    def averaged(self, matrix: PETSc.Mat, source: "RealImagSpace") -> PETSc.Mat:
        """From a map between real forms on the open complex, the map between their unknowns."""
        owner = self._opened
        matrix = block_diagonal(owner, [matrix] * self.copies)
        if self._factors is None:
            return matrix
        return owner.keep(self._mean.matMult(owner.keep(matrix.matMult(source._spread))))

    def near(self, faces: Collection[Face]) -> PETSc.Vec:
        """1 for the unknowns in the first few layers of functions along some faces, and else 0."""
        mesh = self._glued.mesh
        flags = []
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

    def nodal_basis(self, materials: Sequence[Material]) -> NodalBasis:
        """That of each degree with its material. It ignores the phases, which leaves it well conditioned."""
        bases = [nodal_basis(self._glued, k, material) for k, material in zip(self._degrees, materials)] * self.copies
        functions = self._blockwise([basis.functions for basis in bases])
        coordinates = self._blockwise([basis.coordinates for basis in bases])
        return NodalBasis(functions, coordinates, np.concatenate([basis.scales for basis in bases]))

    def _blockwise(self, matrices: Sequence[PETSc.Mat]) -> PETSc.Mat:
        """The block-diagonal matrix of square blocks that need not be assembled."""
        space = self.space

        def joint(actions: Sequence[Action]) -> Action:
            def apply(x: PETSc.Vec, y: PETSc.Vec) -> None:
                blocks = zip(actions, space.split(x.array_r[None]), space.spaces)
                y.array[:] = np.hstack([apply_to_rows(*block) for block in blocks])[0]

            return apply

        forward = joint([matrix.mult for matrix in matrices])
        backward = joint([matrix.multTranspose for matrix in matrices])
        return shell(self._opened, space.comm, space.sizes, space.sizes, forward, backward)

    def real_span(self, rows: Array) -> Array:
        """Real vectors from rows of unknowns: z and i z for complex unknowns, and else the real parts."""
        if not self.is_complex:
            return rows.real
        rows = independent_rows(self.space.comm, rows)
        both = np.stack([rows, 1j * rows], axis=1).reshape(2 * len(rows), rows.shape[1])
        return split_parts(both)

    def unknowns(self, vectors: Array) -> Array:
        """The rows of unknowns that some real vectors stand for."""
        return join_parts(vectors) if self.is_complex else vectors

    def rows(self, forms: Sequence[Array]) -> Array:
        """The inverse of `forms`. Real unknowns take only the real parts."""
        rows = np.hstack([local[:, space.masters] for local, space in zip(forms, self._open_space.spaces)])
        vectors = split_parts(rows) if self.is_complex else rows.real
        if self._factors is not None:
            vectors = apply_to_rows(self._mean.mult, vectors, self._open_space, self.space)
        return self.unknowns(vectors)

    def forms(self, rows: Array) -> list[Array]:
        """Per degree, the local arrays of some rows of unknowns. Both may be complex, with their parts not split."""
        if self.is_complex:
            parts = self._local(split_parts(rows))
            return [real + 1j * imaginary for real, imaginary in zip(parts, parts[len(self._degrees) :])]
        if np.iscomplexobj(rows):
            return [real + 1j * imaginary for real, imaginary in zip(self._local(rows.real), self._local(rows.imag))]
        return self._local(rows)

    def _local(self, rows: Array) -> list[Array]:
        if self._factors is not None:
            rows = apply_to_rows(self._spread.mult, rows, self.space, self._open_space)
        blocks = zip(self._open_space.spaces, self._open_space.split(rows))
        return [Forms.from_rows(self._opened, space.k, block).local for space, block in blocks]
