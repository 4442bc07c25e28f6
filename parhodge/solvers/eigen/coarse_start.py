"""The modes of a coarser mesh as the start of an eigenproblem, and their eigenvalues as estimates."""

from functools import partial
from typing import NamedTuple

from parhodge.base.errors import NotConvergedError
from parhodge.base.parallel.watch import quiet, say
from parhodge.case import Selection
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.transfer import StoredForms, transfer
from parhodge.discrete.hodge import HODGE_OPERATORS, InnerSolve
from parhodge.discrete.mesh.coarse import coarser_mesh
from parhodge.solvers.eigen.base import Guesses, Start
from parhodge.solvers.eigen.choice import find_modes
from parhodge.solvers.eigen.options import with_requested_type
from parhodge.solvers.eigen.wanted import Wanted
from parhodge.solvers.pencils.plain import PlainPencil
from parhodge.solvers.pencils.ritz import Eigenpairs
from parhodge.solvers.pencils.rows import no_rows
from parhodge.solvers.planning.plan import Capabilities
from parhodge.solvers.planning.planner import Equation, Planner
from parhodge.solvers.preconditioners import preconditioner_for
from parhodge.solvers.tracking import Stopped, Tracker

GUARD_MODES = 2
"""Beyond the wanted ones, since a coarse mesh may have the last few in another order."""
TOLERANCE = 1e-3
"""A coarse mode differs from the fine one by more than this anyway."""
VALUE_ERROR = 1e-6
"""And so does its eigenvalue."""


class CoarseSolves(NamedTuple):
    """Solves on coarser meshes, with what their plans are made from."""

    equation: Equation
    capabilities: Capabilities
    digits: float

    def start(self, pencil: PlainPencil) -> Start:
        """A start that solves on a coarser mesh once it is asked for guesses."""
        return Start(partial(self._guesses, pencil))

    def _guesses(self, pencil: PlainPencil, count: int) -> Guesses:
        """Collective. There are none where a coarse solve would not pay."""
        fine = pencil.complex
        modes = count + GUARD_MODES
        mesh = coarser_mesh(fine.mesh, fine.partition.placements, pencil.k, modes)
        if mesh is None or pencil.upper is None:
            return Guesses(no_rows(pencil.space))
        say(fine.comm, f"starting from the modes of a mesh with {mesh.dimension(pencil.k):,} unknowns")
        with DeRhamComplex(fine.comm, mesh, finer=fine.partition) as coarse, quiet():
            upper, lower = (
                HODGE_OPERATORS["mass"](coarse, hodge.k, hodge.material, hodge.assembled, InnerSolve(0.0, 0))
                for hodge in (pencil.upper, pencil.lower)
            )
            try:
                pairs = self._lowest(PlainPencil(upper, lower), modes)
            except (NotConvergedError, Stopped):  # the main solve meets the same fault or signal, and reports it
                return Guesses(no_rows(pencil.space))
            forms = Forms.from_rows(coarse, pencil.k, pairs.vectors)
        return Guesses(transfer(fine, StoredForms.of(forms), range(modes)), pairs.values)

    def _lowest(self, pencil: PlainPencil, modes: int) -> Eigenpairs:
        """By a plan of its own, and perhaps from a still coarser mesh."""
        planner = Planner(self.equation._replace(hodge="mass", asked="auto"), pencil.complex.mesh, self.capabilities)
        plan = with_requested_type(planner.for_modes(Selection(modes), self.digits))
        preconditioner = preconditioner_for(pencil, plan.preconditioner)
        tracker = Tracker(pencil.space.comm, self.equation.max_iterations)
        wanted = Wanted(modes, tolerance=TOLERANCE, value_error=VALUE_ERROR, provisional=True)
        return find_modes(pencil, wanted, self.start(pencil), plan.steps, preconditioner, tracker).pairs
