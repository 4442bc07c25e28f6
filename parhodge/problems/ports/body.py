"""The large matrices of a body whose ports are magnetic walls, for one class of fields."""

from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np

from parhodge.base.arrays import Array, Entry
from parhodge.base.formulas.coefficient import Coefficient
from parhodge.base.parallel.factorisation import Factors
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.hodge import HODGE_OPERATORS, Hodge, InnerSolve
from parhodge.discrete.layout.stacks import StackedLayout, block_diagonal
from parhodge.geometry.domain import Face, Material
from parhodge.geometry.domain.body import weighted
from parhodge.geometry.domain.cells import Functions
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.ports.symmetries import FieldClass, class_mesh, lossy_walls, radius_power, surface_law
from parhodge.problems.ports.wall_mass import wall_mass
from parhodge.results.model.junction import DIELECTRIC, MASS, STIFFNESS, WALLS
from parhodge.solvers.pencils.block_hodge import BlockHodge
from parhodge.solvers.pencils.blocks import BlockPencil
from parhodge.solvers.pencils.plain import PlainPencil
from parhodge.solvers.pencils.real_imag import RealImagSpace

NO_LOSS = 1e-30
"""Stands for a loss tangent of 0, as the weights of a mass matrix must be positive."""
_ANY_PATTERN = PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN


class PortedBody(Owner):
    """A, B and the matrices of any losses, as `results.model.junction` names them. All is collective.

    The field on a lossy wall is among the unknowns, so the surface impedance is no mere perturbation.
    """

    def __init__(self, discrete: Discretisation, field_class: FieldClass, with_losses: bool) -> None:
        super().__init__()
        case = discrete.case
        self.discrete = discrete
        self.field_class = field_class
        self.surface = surface_law(case)
        walls = lossy_walls(case) if with_losses else frozenset[Face]()
        mesh = class_mesh(case, discrete.mesh, field_class, walls)
        self.complex = discrete if mesh is discrete.mesh else self.keep(DeRhamComplex(discrete.comm, mesh))
        self.space = StackedLayout([self.complex.space(k) for k in field_class.degrees])

        self.pencil: PlainPencil | BlockPencil
        if case.body is not None:
            self._upper = self._blocks(2, case.body.gamma)
            self.pencil = BlockPencil(self._upper, self._blocks(1, case.body.beta), field_class.order, nonzero_modes=0)
        elif self.complex is discrete:
            self.pencil = discrete.pencil
        else:
            self.pencil = PlainPencil(self._hodge(2, case.problem.gamma), self._hodge(1, case.problem.beta))
        self.matrices = {STIFFNESS: self.pencil.stiffness, MASS: self.pencil.mass}
        if with_losses and case.cavity.loss_tangent is not None and not case.cavity.loss_tangent.is_zero:
            self.matrices[DIELECTRIC] = self._dielectric_loss(case.cavity.loss_tangent)
        if walls:
            self.matrices[WALLS] = self._wall_mass(walls)

    def real_factors(self, k: float) -> dict[str, float]:
        """The weights of the matrices in a real operator that is near the true one at this wave number."""
        factors = {STIFFNESS: 1.0, MASS: -(k**2)}
        if WALLS in self.matrices:
            factors[WALLS] = float(np.abs(self.surface.wall_factor(np.array(k))))
        return factors

    def factors(self, owner: Owner, k: float) -> Factors:
        """The sparse factors of that operator."""
        if WALLS not in self.matrices:
            return self.pencil.factors(owner, -(k**2))
        if isinstance(self.pencil, PlainPencil):
            matrix = self.pencil.stored(owner, -(k**2))
        else:
            derivative = self.pencil.derivative
            product = owner.keep(derivative.transposeMatMult(owner.keep(self._upper.stored.matMult(derivative))))
            matrix = owner.keep(product.copy())
            matrix.axpy(-(k**2), self.pencil.mass, _ANY_PATTERN)
        matrix.axpy(self.real_factors(k)[WALLS], self.matrices[WALLS], _ANY_PATTERN)
        return Factors(owner, "direct_", matrix, symmetric=True, definite=False)

    def places(self, functions: list[Functions]) -> Array:
        """For some unknowns of each block, their places among this rank's entries, or -1 for those of another rank."""
        places = []
        offset = 0
        for space, own in zip(self.space.spaces, functions):
            index = space.lookup(own).index - space.start
            places.append(np.where((index >= 0) & (index < space.sizes[0]), index + offset, -1))
            offset += space.sizes[0]
        return np.concatenate(places)

    def forms(self, rows: Array) -> list[Forms]:
        """Some vectors as forms of the run's own complex: the 1-forms, and on a section the angular 0-forms too."""
        blocks = dict(zip(self.field_class.degrees, self.space.split(rows)))
        forms = []
        for k in (1,) if self.discrete.case.body is None else (1, 0):
            if k in blocks:
                local = Forms.from_rows(self.complex, k, blocks[k]).local
            else:
                local = np.zeros((len(rows), self.complex.n**k * self.complex.partition.size))
            forms.append(Forms(self.discrete, k, local))
        return forms

    def rows(self, forms: list[Forms]) -> Array:
        """The inverse of `forms`."""
        by_degree = {own.k: own.local for own in forms}
        return np.hstack([by_degree[space.k][:, space.masters] for space in self.space.spaces])

    def _hodge(self, k: int, material: Material) -> Hodge:
        assembled = self.discrete.assembled or self.discrete.case.body is not None
        return HODGE_OPERATORS["mass"](self.complex, k, material, assembled, InnerSolve(0.0, inf))

    def _blocks(self, k: int, material: Material, times: Material | None = None) -> BlockHodge:
        """On a section, the operator of the body's k-forms. The material may be multiplied by one of the section."""
        body = self.discrete.case.body
        assert body is not None
        hodges = []
        for angular in self.field_class.blocks:
            weight = weighted(material, body.centre, k, angular)
            hodges.append(self._hodge(k - angular, weight if times is None else self._product(weight, times)))
        unknowns = RealImagSpace(self.complex, self.complex, [hodge.k for hodge in hodges], factors=None)
        return BlockHodge(hodges, unknowns, material, axis=())

    def _dielectric_loss(self, tangent: Material) -> PETSc.Mat:
        case = self.discrete.case
        if case.body is not None:
            return self._blocks(1, case.body.beta, times=tangent).tested
        return self._hodge(1, self._product(case.problem.beta, tangent)).tested

    def _product(self, material: Material, scalar: Material) -> Material:
        pairs = [(material.on(patch), scalar.on(patch)) for patch in range(len(self.complex.mesh.axes))]
        products = {(id(a), id(b)): _Product(b.key, a.size, None, None, True, a, b) for a, b in pairs}
        return Material.by_patch(scalar.key, [products[id(a), id(b)] for a, b in pairs])

    def _wall_mass(self, walls: frozenset[Face]) -> PETSc.Mat:
        case = self.discrete.case
        blocks = [wall_mass(self.complex, k, walls, radius_power(case, k)) for k in self.field_class.degrees]
        return block_diagonal(self.complex, blocks)


@dataclass(frozen=True)
class _Product(Coefficient):
    """A coefficient times a scalar one."""

    first: Any = None
    scalar: Any = None

    def __call__(self, x: Any) -> Entry:
        value = self.first(x)
        factor = self.scalar(x) + NO_LOSS
        if isinstance(value, list):
            return [[entry * factor for entry in row] for row in value]
        return value * factor
