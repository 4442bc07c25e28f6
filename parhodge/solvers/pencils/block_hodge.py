"""A Hodge operator on forms that consist of blocks."""

from collections.abc import Collection, Sequence
from functools import cached_property

from parhodge.base.parallel.factorisation import Factors, has_package
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import product, shell_like, transpose
from parhodge.discrete.forms.mass_assembly import Summand, assemble
from parhodge.discrete.forms.pairing import assembled_pairing
from parhodge.discrete.hodge import Hodge
from parhodge.discrete.layout.stacks import block_diagonal
from parhodge.geometry.domain import Face, Material
from parhodge.solvers.pencils.real_imag import RealImagSpace


class BlockHodge:
    """One of the three operators on each block, glued across any Floquet walls. It is always assembled."""

    def __init__(
        self, blocks: Sequence[Hodge], unknowns: RealImagSpace, material: Material, axis: Collection[Face]
    ) -> None:
        """`material` serves estimates only. `axis` holds the faces on the axis, if functions are free there."""
        self._axis = axis
        self.blocks = blocks
        self.unknowns = unknowns
        self.material = material
        self.complex = blocks[0].complex
        self.symmetric = blocks[0].symmetric
        self.projects = not blocks[0].sparse
        """Whether it is `l2`, whose product holds a solve."""
        self.has_exact_factors = not self.projects or has_package("mumps")
        """Whether the pencil's factors are exact. For `l2` that takes pivoting."""

    @cached_property
    def dual_mass(self) -> PETSc.Mat:
        """The mass matrix of the dual forms."""
        return self.unknowns.tested([block.dual_mass for block in self.blocks])

    @cached_property
    def pairing(self) -> PETSc.Mat:
        """K, which pairs the primal forms with the dual ones."""
        return self.unknowns.tested([assembled_pairing(self.complex, block.k) for block in self.blocks])

    @cached_property
    def stored(self) -> PETSc.Mat:
        """K H as a sparse matrix. For `l2`, whose own is dense, it is Galerkin's."""
        owner = self.complex
        if self.symmetric:
            return self.galerkin
        rows = self.unknowns.averaged(block_diagonal(owner, [block.matrix for block in self.blocks]), self.unknowns)
        result = owner.keep(self.pairing.matMult(rows))
        if self._axis:
            # At high degrees the local projections give the light functions at the axis a mass of either sign.
            near = self.unknowns.near(self._axis)
            galerkin = owner.keep(self.galerkin.copy())
            result = owner.keep(result.copy())
            far = owner.keep(near.copy())
            far.array[:] = 1 - near.array_r
            result.diagonalScale(L=far)
            galerkin.diagonalScale(L=near)
            result.axpy(1.0, galerkin, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
        return result

    @cached_property
    def galerkin(self) -> PETSc.Mat:
        """The mass matrix of the primal forms."""
        owner = self.complex
        return self.unknowns.tested(
            [assemble(owner, owner, own.k, [Summand(own.k, own.material)]) for own in self.blocks]
        )

    @cached_property
    def tested(self) -> PETSc.Mat:
        """K H, which the tested equation sees."""
        if not self.projects:
            return self.stored
        owner = self.complex
        dual_mass = self.dual_mass
        solve = Factors(owner, "direct_", dual_mass, symmetric=True, definite=True, thin=owner.comm.size == 1).solve
        return product(owner, self.pairing, shell_like(owner, dual_mass, solve, solve), transpose(owner, self.pairing))
