"""The matrices of a case, for those who bring their own solver."""

from collections.abc import Callable, Mapping
from types import TracebackType
from typing import Any, Self

import numpy as np

from parhodge.api.solution import CaseSource, Solution, as_mpi_comm
from parhodge.arrays import Array
from parhodge.domain import Material
from parhodge.errors import InputError
from parhodge.forms.distributed import Forms
from parhodge.forms.incidence import dual_incidence, incidence
from parhodge.forms.loads import moments
from parhodge.forms.pairing import assembled_pairing, pairing
from parhodge.forms.pointwise import locate_inside
from parhodge.forms.signs import with_dual_signs
from parhodge.formulas import as_coefficient, as_field
from parhodge.hodge import HODGE_OPERATORS, Hodge
from parhodge.loading import load_together
from parhodge.parallel.agreement import agree
from parhodge.parallel.runtime import PETSc
from parhodge.problems.discretisation import discretise
from parhodge.problems.source import untested_system


class Operators:
    """The two complexes on a case's mesh. Everything is collective.

    Matrices and vectors run over the unknowns that the essential conditions leave. They belong to this object until
    `destroy`, or the end of its `with` block. Matrices are assembled unless the case says solver.operator =
    "matrix_free", or they hold an inverse. A coefficient is given as in a case.
    """

    def __init__(self, case: CaseSource, *, settings: Mapping[str, Any] | None = None, comm: Any = None) -> None:
        comm = as_mpi_comm(comm)
        loaded = load_together(comm, case, settings or ())
        with agree(comm):
            if loaded.has_blocks:
                key = "problem.azimuthal" if loaded.body else "boundary.phase"
                raise InputError(f"{key}: Operators gives the real matrices of a whole domain, so leave this key out")
        self._discrete = discretise(comm, loaded)
        self._discrete.assembled = loaded.solver.operator != "matrix_free"
        self._made: dict[tuple[Any, ...], Any] = {}
        self._destroyed = False

    def incidence(self, k: int) -> PETSc.Mat:
        """D, from primal k-forms to primal (k + 1)-forms."""
        return self._once(("D", k), lambda: incidence(self._discrete, self._degree(k, spare=1)))

    def dual_incidence(self, k: int) -> PETSc.Mat:
        """D~, from dual k-forms to dual (k + 1)-forms."""
        return self._once(("D~", k), lambda: self._dual_incidence(self._discrete.n - self._degree(k, spare=1)))

    def pairing(self, k: int) -> PETSc.Mat:
        """K, with primal k-forms as rows and dual (n - k)-forms as columns."""
        make = assembled_pairing if self._discrete.assembled else pairing
        return self._once(("K", k), lambda: self._signed(make(self._discrete, self._degree(k)), None, k))

    def mass(self, k: int, coefficient: Any = 1) -> PETSc.Mat:
        """M_c, of the primal k-forms."""
        return self._hodge(k, coefficient, "mass").tested

    def dual_mass(self, k: int, coefficient: Any = 1) -> PETSc.Mat:
        """M~_{1/c}, of the dual k-forms, where c acts on the primal (n - k)-forms."""
        hodge = self._hodge(self._discrete.n - self._degree(k), coefficient, "l2")
        return self._once(("M~", hodge), lambda: self._signed(hodge.dual_mass, hodge.k, hodge.k))

    def hodge(self, k: int, coefficient: Any = 1, *, kind: str | None = None, tested: bool = False) -> PETSc.Mat:
        """H_c, from primal k-forms to dual (n - k)-forms, or with `tested` K H_c. `kind` overrides problem.hodge."""
        hodge = self._hodge(k, coefficient, kind or self._discrete.case.problem.hodge)
        return hodge.tested if tested else self._once(("H", hodge), lambda: self._signed(hodge.matrix, k, None))

    def pencil(self) -> tuple[PETSc.Mat, PETSc.Mat]:
        """D^T K H_gamma D and K H_beta of the case. Where beta is 0, the second has the coefficient 1."""
        self._degree(self._discrete.case.problem.form, spare=1)
        return self._discrete.pencil.stiffness, self._discrete.pencil.mass

    def untested(self) -> PETSc.Mat:
        """The paper's matrix of the case, (-1)^(k+1) D~ H_gamma D + H_beta, as a shell."""
        k = self._discrete.case.problem.form
        return self._once(("untested",), lambda: self._signed(untested_system(self._discrete), k, None))

    def moments(self, k: int, form: Any) -> PETSc.Vec:
        """The load (f, eta) of a k-form that is given as a source is."""
        vector = self._discrete.space(self._degree(k)).vector(self._discrete)
        moments(self._discrete, k, as_field(form, self._discrete.n, k, "form"), vector)
        return vector

    def vector(self, solution: Solution, mode: int = 0, field: str | None = None) -> PETSc.Vec:
        """The unknowns of a solution on the same mesh and communicator."""
        form = solution._forms[solution._name(field, mode)].select(mode)
        if form.complex.comm != self._discrete.comm or not self._discrete.mesh.has_knots_of(form.complex.mesh):
            raise InputError("solution: it lies on another mesh or communicator")
        space = self._discrete.space(self._degree(form.k))
        vector = space.vector(self._discrete)
        space.pick(form.local[0], vector)
        return vector

    def evaluate(self, k: int, vector: PETSc.Vec, points: Any) -> Array:
        """The physical components of a primal k-form at physical points, of shape (point, component)."""
        with agree(self._discrete.comm):
            if vector.getSizes() != self._discrete.space(self._degree(k)).sizes:
                raise InputError(f"vector: its sizes are not those of the primal {k}-forms")
            patch, parameters, _ = locate_inside(self._discrete.domain.patches, points, "points")
        return Forms.from_rows(self._discrete, k, [vector.array_r]).at(patch, parameters)[0]

    def destroy(self) -> None:
        self.__exit__(None, None, None)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._destroyed = True
        self._discrete.destroy_after(error)
        self._made.clear()

    def _degree(self, k: int, spare: int = 0) -> int:
        if self._destroyed:
            raise InputError("these operators have been destroyed")
        if isinstance(k, bool) or not isinstance(k, int | np.integer) or not 0 <= k <= self._discrete.n - spare:
            raise InputError(f"k: expected a form degree from 0 to {self._discrete.n - spare}, got {k!r}")
        return int(k)

    def _signed(self, matrix: PETSc.Mat, rows: int | None, columns: int | None, scale: float = 1.0) -> PETSc.Mat:
        return with_dual_signs(self._discrete, matrix, rows, columns, scale)

    def _dual_incidence(self, partner: int) -> PETSc.Mat:
        return self._signed(dual_incidence(self._discrete, partner), partner - 1, partner, (-1.0) ** partner)

    def _once(self, key: tuple[Any, ...], make: Callable[[], Any]) -> Any:
        self._degree(0)
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    def _hodge(self, k: int, value: Any, kind: str) -> Hodge:
        if kind not in HODGE_OPERATORS:
            raise InputError(f"kind: expected one of {', '.join(HODGE_OPERATORS)}, got {kind!r}")
        coefficient = as_coefficient(value, self._discrete.n, self._degree(k), "coefficient")
        if coefficient.is_zero:
            raise InputError("coefficient: must be positive, but is 0")
        if callable(value):  # it may give other values the next time
            return self._discrete.hodge(k, Material.uniform(coefficient), kind)
        return self._once(
            ("H", k, kind, coefficient), lambda: self._discrete.hodge(k, Material.uniform(coefficient), kind)
        )
