"""The modes of a coarser mesh as the start of an eigenproblem, and their eigenvalues as estimates."""

from parhodge.case import Selection
from parhodge.eigen.choice import Start, find_modes
from parhodge.eigen.options import with_requested_type
from parhodge.eigen.wanted import Wanted
from parhodge.errors import NotConvergedError
from parhodge.forms.complex import Complex
from parhodge.forms.distributed import Forms
from parhodge.forms.transfer import StoredForms, transfer
from parhodge.hodge import HODGE_OPERATORS, InnerSolve
from parhodge.parallel.watch import quiet, say
from parhodge.planning.coarse import coarser_mesh
from parhodge.planning.methods import Request, Tools, choose_method
from parhodge.solvers.pencil import Pencil
from parhodge.solvers.tracking import Stopped, Tracker

GUARD_MODES = 2
TOLERANCE = 1e-3


def coarse_start(pencil: Pencil, request: Request, tools: Tools, count: int) -> Start:
    """Collective. Empty where a coarse solve would not pay. The coarse solve may have a coarse start of its own."""
    fine, k, modes, nothing = pencil.complex, pencil.k, count + GUARD_MODES, Start(pencil.no_rows())
    mesh = coarser_mesh(fine.mesh, fine.partition.placements, k, modes)
    if mesh is None or pencil.upper is None:
        return nothing
    say(fine.comm, f"starting from the modes of a mesh with {mesh.dimension(k):,} unknowns")
    request = request._replace(hodge="mass", selection=Selection(modes), asked="auto")
    with Complex(fine.comm, mesh, finer=fine.partition) as coarse, quiet():
        upper, lower = (
            HODGE_OPERATORS["mass"](coarse, hodge.k, hodge.material, hodge.assembled, InnerSolve(0.0, 0))
            for hodge in (pencil.upper, pencil.lower)
        )
        small, tracker = Pencil(upper, lower), Tracker(coarse.comm, request.max_iterations)
        try:
            method, wanted = (
                with_requested_type(choose_method(request, mesh, tools)),
                Wanted(modes, tolerance=TOLERANCE),
            )
            pairs, _ = find_modes(small, wanted, method, lambda n: coarse_start(small, request, tools, n), tracker)
        except (NotConvergedError, Stopped):  # the main solve meets the same fault or signal, and reports it
            return nothing
        forms = Forms.from_rows(coarse, k, pairs.vectors)
    return Start(transfer(fine, StoredForms.of(forms), range(modes)), pairs.values)
