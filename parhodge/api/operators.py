"""The matrices of a case, for those who bring their own solver."""

from collections.abc import Callable, Mapping
from types import TracebackType
from typing import Any, Self

import numpy as np

from parhodge.api.conversion import own_share
from parhodge.api.fields import is_index
from parhodge.api.handouts import Handouts
from parhodge.api.lifetime import group_of
from parhodge.api.solution import CaseSource, Solution
from parhodge.base.arrays import Array
from parhodge.base.errors import InputError, ParhodgeError
from parhodge.base.formulas import as_coefficient, as_field
from parhodge.base.parallel.agreement import agree
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import MPI, PETSc
from parhodge.case import Case
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.incidence import dual_incidence, incidence
from parhodge.discrete.forms.loads import moments
from parhodge.discrete.forms.locating import locate_inside
from parhodge.discrete.forms.pairing import assembled_pairing, pairing
from parhodge.discrete.forms.signs import with_dual_signs
from parhodge.discrete.hodge import HODGE_OPERATORS, Hodge
from parhodge.geometry.domain import Material
from parhodge.problems.source.solve import untested_system
from parhodge.solvers.pencils.plain import PlainPencil
from parhodge.workflows.loading import load_together
from parhodge.workflows.run.pipeline import Files, run_case
from parhodge.workflows.run.set_up import discretise


class Operators:
    """The two complexes on a case's mesh. Everything is collective.

    Matrices and vectors run over the unknowns that the essential conditions leave. They are the caller's, and stay
    usable after `destroy` or the end of the `with` block. Matrices are assembled unless the case says solver.operator
    = "matrix_free", or they hold an inverse. A coefficient is given as in a case. A case with an accuracy is solved
    first, to find its mesh.
    """

    def __init__(self, case: CaseSource, *, settings: Mapping[str, Any] | None = None, comm: Any = None) -> None:
        self._group = group_of(comm)
        self._group.sweep()
        loaded = load_together(self._group.comm, case, settings or ())
        with agree(self._group.comm):
            if loaded.has_blocks:
                key = "problem.azimuthal" if loaded.body else "boundary.phase"
                raise InputError(f"{key}: Operators gives the real matrices of a whole domain, so leave this key out")
        self._discrete = discretise(self._group.comm, _with_chosen_mesh(self._group.comm, loaded))
        self._discrete.assembled = loaded.solver.operator != "matrix_free"
        self._handouts: Handouts | None = Handouts(self._group.lease(self._discrete))

    def incidence(self, k: int) -> PETSc.Mat:
        """D, from primal k-forms to primal (k + 1)-forms."""
        k = self._degree(k, spare=1)
        return self._open().matrix(("D", k), lambda: incidence(self._discrete, k).copy())

    def dual_incidence(self, k: int) -> PETSc.Mat:
        """D~, from dual k-forms to dual (k + 1)-forms."""
        partner = self._discrete.n - self._degree(k, spare=1)
        return self._open().matrix(
            ("D~", k),
            lambda: self._signed(dual_incidence(self._discrete, partner), partner - 1, partner, (-1.0) ** partner),
        )

    def pairing(self, k: int) -> PETSc.Mat:
        """K, with primal k-forms as rows and dual (n - k)-forms as columns."""
        k = self._degree(k)
        make = assembled_pairing if self._discrete.assembled else pairing
        return self._open().matrix(("K", k), lambda: self._signed(make(self._discrete, k), None, k))

    def mass(self, k: int, coefficient: Any = 1) -> PETSc.Mat:
        """M_c, of the primal k-forms."""
        return self.hodge(k, coefficient, kind="mass", tested=True)

    def dual_mass(self, k: int, coefficient: Any = 1) -> PETSc.Mat:
        """M~_{1/c}, of the dual k-forms, where c acts on the primal (n - k)-forms."""
        k = self._discrete.n - self._degree(k)
        return self._of_hodge("M~", k, coefficient, "l2", lambda hodge: self._signed(hodge.dual_mass, k, k))

    def hodge(self, k: int, coefficient: Any = 1, *, kind: str | None = None, tested: bool = False) -> PETSc.Mat:
        """H_c, from primal k-forms to dual (n - k)-forms, or with `tested` K H_c. `kind` overrides problem.hodge."""
        k = self._degree(k)
        kind = kind or self._discrete.case.problem.hodge
        if tested:
            return self._of_hodge("KH", k, coefficient, kind, lambda hodge: hodge.tested)
        return self._of_hodge("H", k, coefficient, kind, lambda hodge: self._signed(hodge.matrix, k, None))

    def pencil(self) -> tuple[PETSc.Mat, PETSc.Mat]:
        """D^T K H_gamma D and K H_beta of the case. Where beta is 0, the second has the coefficient 1."""
        self._degree(self._discrete.case.problem.form, spare=1)
        shared = self._discrete.pencil
        assert shared.upper is not None
        own = PlainPencil(*(self._discrete.hodge(hodge.k, hodge.material) for hodge in (shared.upper, shared.lower)))
        return self._open().matrix("A", lambda: own.stiffness), self._open().matrix("B", lambda: own.mass)

    def untested(self) -> PETSc.Mat:
        """The paper's matrix of the case, (-1)^(k+1) D~ H_gamma D + H_beta, as a shell."""
        k = self._discrete.case.problem.form
        return self._open().matrix("untested", lambda: self._signed(untested_system(self._discrete), k, None))

    def moments(self, k: int, form: Any) -> PETSc.Vec:
        """The load (f, eta) of a k-form that is given as a source is."""
        vector = self._zeros(k)
        moments(self._discrete, k, as_field(form, self._discrete.n, k, "form"), vector)
        return vector

    def vector(self, solution: Solution, mode: int = 0, field: str | None = None) -> PETSc.Vec:
        """The unknowns of a solution on the same mesh and communicator."""
        if not isinstance(solution, Solution):
            raise InputError(f"solution: expected what parhodge.solve returns, got {type(solution).__name__}")
        form = solution._forms[solution._name(field, mode)].select(mode)
        ours = self._discrete.mesh
        theirs = form.complex.mesh
        same_mesh = ours.has_knots_of(theirs) and np.array_equal(ours.neighbourly_order, theirs.neighbourly_order)
        if solution._group is not self._group or not same_mesh:
            raise InputError("solution: it lies on another mesh or communicator")
        vector = self._zeros(form.k)
        self._discrete.space(form.k).pick(form.local[0], vector)
        return vector

    def evaluate(self, k: int, vector: PETSc.Vec | Array, points: Any) -> Array:
        """The physical components of a primal k-form at physical points, of shape (point, component).

        `vector` is a PETSc.Vec, or a NumPy array of all the unknowns.
        """
        k = self._degree(k)
        share = own_share(self._discrete.space(k), vector)
        with agree(self._discrete.comm):
            patch, parameters, _ = locate_inside(self._discrete.domain.patches, points, "points")
        return Forms.from_rows(self._discrete, k, [share]).at(patch, parameters)[0]

    def destroy(self) -> None:
        """Free all that no matrix or vector of the caller's needs."""
        self.__exit__(None, None, None)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._handouts is not None:
            self._handouts.close()
            self._handouts = None
            # Any other error may be this rank's alone, and then a collective call would hang.
            ranks_agree = error is None or isinstance(error, ParhodgeError) or MPI.COMM_WORLD.size == 1
            if ranks_agree:
                self._group.sweep()

    def _open(self) -> Handouts:
        if self._handouts is None:
            raise InputError("these operators have been destroyed; ask for what you need inside the `with` block")
        _ = self._group.comm  # raises if it has been freed
        return self._handouts

    def _degree(self, k: int, spare: int = 0) -> int:
        """Check a user's form degree, which must stay `spare` below the dimension."""
        self._open()
        if not is_index(k, self._discrete.n - spare + 1):
            raise InputError(f"k: expected a form degree from 0 to {self._discrete.n - spare}, got {k!r}")
        return int(k)

    def _zeros(self, k: int) -> PETSc.Vec:
        k = self._degree(k)
        return self._discrete.space(k).vector(Owner())  # nobody destroys this owner: the vector is the caller's

    def _signed(self, matrix: PETSc.Mat, rows: int | None, columns: int | None, scale: float = 1.0) -> PETSc.Mat:
        return with_dual_signs(self._discrete, matrix, rows, columns, scale)

    def _of_hodge(self, name: str, k: int, value: Any, kind: str, pick: Callable[[Hodge], PETSc.Mat]) -> PETSc.Mat:
        """Each matrix comes from an operator of its own, so that changing one leaves the others alone."""
        if kind not in HODGE_OPERATORS:
            raise InputError(f"kind: expected one of {', '.join(HODGE_OPERATORS)}, got {kind!r}")
        coefficient = as_coefficient(value, self._discrete.n, k, "coefficient")
        if coefficient.is_zero:
            raise InputError("coefficient: must be positive, but is 0")
        key = None if callable(value) else (name, k, kind, coefficient)  # a function may give other values next time
        return self._open().matrix(key, lambda: pick(self._discrete.hodge(k, Material.uniform(coefficient), kind)))


def _with_chosen_mesh(comm: MPI.Comm, case: Case) -> Case:
    """Collective. A case with an accuracy is solved, and gets the mesh that met it instead."""
    if case.problem.accuracy is None:
        return case
    report = run_case(comm, case, Files()).result.accuracy
    assert report is not None
    return load_together(comm, case, {"problem.accuracy": None, "mesh": report.mesh})
