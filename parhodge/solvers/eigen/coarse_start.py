"""The modes of a coarser mesh as the start of an eigenproblem, and their eigenvalues as estimates."""

from parhodge.base.errors import NotConvergedError
from parhodge.base.parallel.watch import quiet, say
from parhodge.case import Selection
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.transfer import StoredForms, transfer
from parhodge.discrete.hodge import HODGE_OPERATORS, InnerSolve
from parhodge.discrete.mesh.coarse import coarser_mesh
from parhodge.solvers.eigen.choice import Start, find_modes
from parhodge.solvers.eigen.options import with_requested_type
from parhodge.solvers.eigen.wanted import Wanted
from parhodge.solvers.pencils.plain import Pencil
from parhodge.solvers.planning.plan import Capabilities, PlanRequest, choose_plan
from parhodge.solvers.tracking import Stopped, Tracker

GUARD_MODES = 2
TOLERANCE = 1e-3


def coarse_start(pencil: Pencil, request: PlanRequest, tools: Capabilities, count: int) -> Start:
    """Collective. Empty where a coarse solve would not pay. The coarse solve may have a coarse start of its own."""
    fine, k, modes, nothing = pencil.complex, pencil.k, count + GUARD_MODES, Start(pencil.no_rows())
    mesh = coarser_mesh(fine.mesh, fine.partition.placements, k, modes)
    if mesh is None or pencil.upper is None:
        return nothing
    say(fine.comm, f"starting from the modes of a mesh with {mesh.dimension(k):,} unknowns")
    request = request._replace(hodge="mass", selection=Selection(modes), asked="auto")
    with DeRhamComplex(fine.comm, mesh, finer=fine.partition) as coarse, quiet():
        upper, lower = (
            HODGE_OPERATORS["mass"](coarse, hodge.k, hodge.material, hodge.assembled, InnerSolve(0.0, 0))
            for hodge in (pencil.upper, pencil.lower)
        )
        small, tracker = Pencil(upper, lower), Tracker(coarse.comm, request.max_iterations)
        try:
            method, wanted = (
                with_requested_type(choose_plan(request, mesh, tools)),
                Wanted(modes, tolerance=TOLERANCE),
            )
            pairs, _ = find_modes(small, wanted, method, lambda n: coarse_start(small, request, tools, n), tracker)
        except (NotConvergedError, Stopped):  # the main solve meets the same fault or signal, and reports it
            return nothing
        forms = Forms.from_rows(coarse, k, pairs.vectors)
    return Start(transfer(fine, StoredForms.of(forms), range(modes)), pairs.values)
