"""The pencil of forms that consist of blocks: one azimuthal order on a section, or those between Floquet walls."""

from functools import cached_property

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.factorisation import Factors, has_package
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import product, transpose
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.incidence import incidence
from parhodge.discrete.forms.nodal import NodalBasis
from parhodge.discrete.forms.scales import row_weights
from parhodge.discrete.layout.stacks import block_matrix, scaled
from parhodge.discrete.layout.vectors import Layout
from parhodge.discrete.mesh.factor_cost import prefers_quick_order
from parhodge.solvers.pencils.block_hodge import BlockHodge
from parhodge.solvers.pencils.plain import PlainPencil
from parhodge.solvers.pencils.rows import apply_to_rows
from parhodge.solvers.planning.spectrum import estimated_eigenvalues


class BlockPencil:
    """A `FactorablePencil` of assembled blocks. All is collective, built on first use, and owned by the complex."""

    def __init__(self, upper: BlockHodge, lower: BlockHodge, order: int, nonzero_modes: int) -> None:
        """`order` is the azimuthal one. `nonzero_modes` counts a complex mode once."""
        self._upper = upper
        self._lower = lower
        self._order = order
        self.complex: DeRhamComplex = lower.complex
        self.k = lower.blocks[0].k
        self.symmetric = lower.symmetric
        self.has_exact_factors = lower.has_exact_factors
        self.unknowns = lower.unknowns
        self.space: Layout = self.unknowns.space
        self.nonzero_modes = self.unknowns.copies * nonzero_modes

    @property
    def mass(self) -> PETSc.Mat:
        """B."""
        return self._lower.tested

    @cached_property
    def nodal_basis(self) -> NodalBasis:
        """That of each block."""
        return self.unknowns.nodal_basis([block.material for block in self._lower.blocks])

    def estimated_eigenvalues(self, count: int) -> Array:
        """The lowest non-zero ones by Weyl's law, which knows neither the order nor the phases."""
        return estimated_eigenvalues(self.complex.mesh, self.k, self._upper.material, self._lower.material, count)

    @cached_property
    def derivative(self) -> PETSc.Mat:
        """D, with a block for each pair of degrees that it joins."""
        owner = self.complex
        blocks = [[None] * len(self._lower.blocks) for _ in self._upper.blocks]
        for i, upper in enumerate(self._upper.blocks):
            for j, lower in enumerate(self._lower.blocks):
                if upper.k == lower.k + 1:
                    blocks[i][j] = incidence(owner, lower.k)
                elif upper.k == lower.k:
                    blocks[i][j] = self._round_axis(lower.k)
        return self._upper.unknowns.averaged(block_matrix(owner, blocks), self.unknowns)

    def _round_axis(self, k: int) -> PETSc.Mat:
        """The derivative round the axis takes a k-form of the section to -(-1)^k m times itself."""
        sizes = self.complex.space(k).sizes
        matrix = self.complex.keep(PETSc.Mat().createAIJ((sizes, sizes), nnz=(1, 0), comm=self.complex.comm))
        matrix.assemble()
        matrix.shift(-((-1.0) ** k) * self._order)
        return matrix

    @cached_property
    def row_weights(self) -> Array:
        """Those of the norm of a residual, for this rank's rows."""
        return np.concatenate([row_weights(space, "primal") for space in self.unknowns.space.spaces])

    @cached_property
    def stiffness(self) -> PETSc.Mat:
        """A, left as a product, which loses fewer digits on a graded mesh."""
        return product(self.complex, transpose(self.complex, self.derivative), self._upper.tested, self.derivative)

    @cached_property
    def _stored_stiffness(self) -> PETSc.Mat:
        left = self.complex.keep(self.derivative.transpose(PETSc.Mat()))
        return self.complex.keep(left.matMult(self.complex.keep(self._upper.stored.matMult(self.derivative))))

    def galerkin_masses(self, rows: Array) -> Array:
        """Collective. The squared norms of some real rows."""
        images = apply_to_rows(self._lower.galerkin.mult, rows, self.space)
        return self.space.comm.allreduce(np.sum(rows * images, axis=1))

    def _stored(self, owner: Owner, shift: float) -> PETSc.Mat:
        """A + shift B as a sparse matrix. For `l2` it is Galerkin's."""
        is_one_block = len(self._upper.blocks) == len(self._lower.blocks) == 1
        if is_one_block and self.unknowns.is_plain and self.symmetric:
            return PlainPencil(self._upper.blocks[0], self._lower.blocks[0]).stored(
                owner, shift, upper=has_package("mumps")
            )
        result = owner.keep(self._stored_stiffness.copy())
        result.axpy(shift, self._lower.stored, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
        return result

    def factors(self, owner: Owner, shift: float) -> Factors:
        """The sparse factors of A + shift B."""
        if self._lower.projects and self.has_exact_factors:
            return self._mixed_factors(owner, shift)
        matrix = self._stored(owner, shift)
        quick_order = prefers_quick_order(self.complex.mesh, self.k)
        return Factors(owner, "direct_", matrix, self.symmetric, definite=shift >= 0, quick_order=quick_order)

    def _mixed_factors(self, owner: Owner, shift: float) -> Factors:
        """The pencil of `l2` is dense, but it is sparse with the dual forms of both operators as further unknowns."""
        upper = self._upper
        lower = self._lower
        curl = owner.keep(owner.keep(self.derivative.transpose(PETSc.Mat())).matMult(upper.pairing))
        flux = scaled(owner, lower.pairing, shift)
        zero = scaled(owner, lower.dual_mass, 0.0)
        blocks = [
            [zero, curl, flux],
            [owner.keep(curl.transpose(PETSc.Mat())), scaled(owner, upper.dual_mass, -1.0), None],
            [owner.keep(flux.transpose(PETSc.Mat())), None, scaled(owner, lower.dual_mass, -shift)],
        ]
        negative = upper.unknowns.space.sizes[1]
        if shift > 0:
            negative += self.space.sizes[1]
        return _SchurFactors(owner, block_matrix(owner, blocks), negative)


class _SchurFactors(Factors):
    """The factors of a sparse matrix whose first unknowns see A + shift B of `l2`, once the others are eliminated."""

    def __init__(self, owner: Owner, matrix: PETSc.Mat, negative: int) -> None:
        """The blocks of the dual forms have so many `negative` eigenvalues."""
        super().__init__(owner, "direct_", matrix, symmetric=True, definite=False)
        self._negative = negative
        self._x, self._y = map(owner.keep, matrix.createVecs())

    def solve(self, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """y = (A + shift B)^-1 x."""
        self._x.array[: x.local_size] = x.array_r
        super().solve(self._x, self._y)
        y.array[:] = self._y.array_r[: x.local_size]

    def solve_rows(self, rows: Array) -> Array:
        """(A + shift B)^-1 times each row."""
        size = rows.shape[1]
        return super().solve_rows(np.pad(rows, ((0, 0), (0, self._x.local_size - size))))[:, :size]

    def negative_eigenvalues(self) -> int | None:
        """Those of A + shift B alone."""
        count = super().negative_eigenvalues()
        if count is None:
            return None
        return count - self._negative
