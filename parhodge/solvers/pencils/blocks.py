"""The pencil of forms that consist of blocks: one azimuthal order on a section, or two sheets between Floquet walls."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.factorisation import Factors, has_package
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import product, shell_like, transpose
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.incidence import incidence
from parhodge.discrete.forms.mass_assembly import Summand, assemble
from parhodge.discrete.forms.pairing import assembled_pairing
from parhodge.discrete.forms.scales import row_weights
from parhodge.discrete.hodge import Hodge
from parhodge.discrete.layout.stacks import block_diagonal, block_matrix, scaled
from parhodge.geometry.domain import Face, Material
from parhodge.solvers.pencils.plain import Pencil
from parhodge.solvers.pencils.real_imag import RealImagSpace
from parhodge.solvers.pencils.rows import apply_to_rows


class BlockHodge:
    """One of the three operators on each block, glued across any Floquet walls. It is always assembled."""

    def __init__(
        self, blocks: Sequence[Hodge], sheets: RealImagSpace, material: Material, axis: Collection[Face]
    ) -> None:
        """`material` serves estimates only. `axis` holds the faces on the axis, if functions are free there."""
        self._axis = axis
        self.blocks, self.sheets, self.material = blocks, sheets, material
        self.complex, self.name = blocks[0].complex, blocks[0].name
        self.symmetric, self.projects = blocks[0].symmetric, not blocks[0].sparse
        self.sparse = not self.projects or has_package("mumps")
        """Whether the pencil's factors are exact. For `l2` that takes pivoting."""

    @cached_property
    def dual_mass(self) -> PETSc.Mat:
        return self.sheets.tested([block.dual_mass for block in self.blocks])

    @cached_property
    def pairing(self) -> PETSc.Mat:
        return self.sheets.tested([assembled_pairing(self.complex, block.k) for block in self.blocks])

    @cached_property
    def stored(self) -> PETSc.Mat:
        """K H as a sparse matrix. For `l2`, whose own is dense, it is Galerkin's."""
        owner = self.complex
        if self.symmetric:
            return self.galerkin
        rows = self.sheets.averaged(block_diagonal(owner, [block.matrix for block in self.blocks]), self.sheets)
        result = owner.keep(self.pairing.matMult(rows))
        if self._axis:
            # At high degrees the local projections give the light functions at the axis a mass of either sign.
            near, galerkin = self.sheets.near(self._axis), owner.keep(self.galerkin.copy())
            result, far = owner.keep(result.copy()), owner.keep(near.copy())
            far.array[:] = 1 - near.array_r
            result.diagonalScale(L=far)
            galerkin.diagonalScale(L=near)
            result.axpy(1.0, galerkin, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
        return result

    @cached_property
    def galerkin(self) -> PETSc.Mat:
        owner = self.complex
        return self.sheets.tested([assemble(owner, owner, b.k, [Summand(b.k, b.material)]) for b in self.blocks])

    @cached_property
    def tested(self) -> PETSc.Mat:
        if not self.projects:
            return self.stored
        owner, dual_mass = self.complex, self.dual_mass
        solve = Factors(owner, "direct_", dual_mass, symmetric=True, definite=True, thin=owner.comm.size == 1).solve
        return product(owner, self.pairing, shell_like(owner, dual_mass, solve, solve), transpose(owner, self.pairing))


class BlockPencil(Pencil):
    """It serves the eigensolvers that factorise. With two sheets it has every eigenvalue twice."""

    def __init__(self, upper: BlockHodge, lower: BlockHodge, order: int, nonzero_modes: int) -> None:
        """`nonzero_modes` counts those of one sheet."""
        self._upper, self._lower, self._order = upper, lower, order
        self.upper, self.lower = upper, lower  # type: ignore[assignment]
        self.complex: DeRhamComplex = lower.complex
        self.k, self.symmetric, self.sheets = lower.blocks[0].k, lower.symmetric, lower.sheets
        self.space, self.nonzero_modes = self.sheets.space, self.sheets.count * nonzero_modes

    @cached_property
    def derivative(self) -> PETSc.Mat:
        """d on each block. Round the axis it takes a k-form of the section to -(-1)^k m times itself."""
        owner, blocks = self.complex, [[None] * len(self._lower.blocks) for _ in self._upper.blocks]
        for i, upper in enumerate(self._upper.blocks):
            for j, lower in enumerate(self._lower.blocks):
                if upper.k == lower.k + 1:
                    blocks[i][j] = incidence(owner, lower.k)
                elif upper.k == lower.k:
                    sizes, factor = owner.space(lower.k).sizes, -((-1.0) ** lower.k) * self._order
                    identity = owner.keep(PETSc.Mat().createAIJ((sizes, sizes), nnz=(1, 0), comm=owner.comm))
                    identity.assemble()
                    identity.shift(factor)
                    blocks[i][j] = identity
        return self._upper.sheets.averaged(block_matrix(owner, blocks), self.sheets)

    @cached_property
    def row_weights(self) -> Array:
        return np.concatenate([row_weights(space, self.family) for space in self.sheets.space.spaces])

    @cached_property
    def stiffness(self) -> PETSc.Mat:
        """Left as a product, which loses fewer digits on a graded mesh."""
        return product(self.complex, transpose(self.complex, self.derivative), self._upper.tested, self.derivative)

    @cached_property
    def _stored_stiffness(self) -> PETSc.Mat:
        left = self.complex.keep(self.derivative.transpose(PETSc.Mat()))
        return self.complex.keep(left.matMult(self.complex.keep(self._upper.stored.matMult(self.derivative))))

    def galerkin_masses(self, rows: Array) -> Array:
        """Collective. The squared norms of some real rows."""
        images = apply_to_rows(self._lower.galerkin.mult, rows, self.space)
        return self.space.comm.allreduce(np.sum(rows * images, axis=1))

    def stored(self, owner: Owner, shift: float, upper: bool = False) -> PETSc.Mat:
        if len(self._upper.blocks) == 1 and self.sheets.is_plain and self.symmetric:
            return Pencil(self._upper.blocks[0], self._lower.blocks[0]).stored(owner, shift, upper)
        result = owner.keep(self._stored_stiffness.copy())
        result.axpy(shift, self._lower.stored, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
        return result

    def factors(self, owner: Owner, shift: float) -> Factors:
        if not (self._lower.projects and self._lower.sparse):
            return super().factors(owner, shift)
        upper, lower = self._upper, self._lower
        curl = owner.keep(owner.keep(self.derivative.transpose(PETSc.Mat())).matMult(upper.pairing))
        flux, zero = scaled(owner, lower.pairing, shift), scaled(owner, lower.dual_mass, 0.0)
        blocks = [
            [zero, curl, flux],
            [owner.keep(curl.transpose(PETSc.Mat())), scaled(owner, upper.dual_mass, -1.0), None],
            [owner.keep(flux.transpose(PETSc.Mat())), None, scaled(owner, lower.dual_mass, -shift)],
        ]
        negative = upper.sheets.space.sizes[1] + self.space.sizes[1] * (shift > 0)
        return _SchurFactors(owner, block_matrix(owner, blocks), negative)


class _SchurFactors(Factors):
    """Of a sparse matrix whose first unknowns see A + shift B of `l2`, once the dual forms have been eliminated."""

    def __init__(self, owner: Owner, matrix: PETSc.Mat, negative: int) -> None:
        """The blocks of the dual forms have so many `negative` eigenvalues."""
        super().__init__(owner, "direct_", matrix, symmetric=True, definite=False)
        self._negative, (self._x, self._y) = negative, map(owner.keep, matrix.createVecs())

    def solve(self, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._x.array[: x.local_size] = x.array_r
        super().solve(self._x, self._y)
        y.array[:] = self._y.array_r[: x.local_size]

    def negative_eigenvalues(self) -> int | None:
        count = super().negative_eigenvalues()
        return None if count is None else count - self._negative
