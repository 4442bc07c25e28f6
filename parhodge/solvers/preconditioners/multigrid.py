"""Approximate inverses of a lowest-order matrix: one cycle of hypre's, or the best that PETSc has without it."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from parhodge.base.arrays import Array
from parhodge.base.parallel.krylov import default_options
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import Action
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.incidence import incidence_rows
from parhodge.discrete.layout.assembly import from_rows
from parhodge.discrete.splines.nodes import demko_points
from parhodge.solvers.preconditioners import shared_multigrid

PREFIX = "low_order_"
INNER_AMG = "10,1,8,6,4"
"""HMIS coarsening with one aggressive level, symmetric l1 Gauss-Seidel, and extended interpolation from 4 points."""
EDGE_AMG = "10,0,8,6,4"
"""The same with no aggressive level, which would coarsen along thin spans too."""
STRONG_SHARE = 0.9
"""Only couplings this close to a row's greatest are strong. In a thin span those along it are a quarter or a half of
those across it. So the mesh is coarsened only across, which does what smoothing by lines or planes would."""
HYPRE_OPTIONS: dict[str, dict[str, object]] = {
    "boomeramg": {
        "coarsen_type": "HMIS",
        "interp_type": "ext+i",
        "P_max": 4,
        "relax_type_all": "l1scaled-SOR/Jacobi",
        "no_CF": True,
        "strong_threshold": STRONG_SHARE,
    },
    "ams": {
        "cycle_type": 14,
        "tol": 0,
        "amg_alpha_options": EDGE_AMG,
        "amg_beta_options": EDGE_AMG,
        "amg_alpha_theta": STRONG_SHARE,
        "amg_beta_theta": STRONG_SHARE,
    },
    "ads": {"cycle_type": 1, "tol": 0, "ams_options": INNER_AMG, "amg_options": INNER_AMG, "ams_cycle_type": 1},
}
SUBDOMAIN_UNKNOWNS = 10_000
"""Subdomains of this size are factored in a moment."""
NEGLIGIBLE = 1e-8
"""As a share of the largest entry of an interpolation."""


def multigrid_cycle(complex_: DeRhamComplex, k: int, matrix: PETSc.Mat) -> Action:
    """Collective. BoomerAMG for potentials, AMS for 1-forms, and ADS for 2-forms in 3D."""
    if k == complex_.n:  # the matrix is diagonal
        return _applied(_preconditioner(complex_, matrix), {"pc_type": "jacobi"})
    cycle = _preconditioner(complex_, matrix)
    kind = ("boomeramg", "ams", "ads")[k]
    cycle.setType("hypre")
    cycle.setHYPREType(kind)
    if k:
        # Nodes on essential walls stay, since the normal component of a vector field is free there.
        nodes = complex_.space(0, constrained=False)
        edges = complex_.space(1, k == 1)
        positions = _positions(complex_)
        gradient = from_rows(complex_, edges, nodes, incidence_rows(edges, nodes))
        cycle.setHYPREDiscreteGradient(gradient)
        tangents = [_derivative(complex_, 0, x) for x in positions]
    options = HYPRE_OPTIONS[kind]
    if kind == "ams" and shared_multigrid.pays(complex_):
        # hypre's search is as slow on its own levels, unless they shrink at once.
        options = options | {"amg_alpha_options": INNER_AMG, "amg_beta_options": INNER_AMG}
        cycle.setCoordinates(np.ascontiguousarray(positions[:, nodes.masters].T))  # only they tell PETSc the dimension
        shared_multigrid.set_auxiliary_spaces(
            complex_, cycle, matrix, gradient, [own[edges.masters] for own in tangents]
        )
    elif kind == "ams":  # edge vectors serve in place of coordinates, which periodic walls do not have
        cycle.setHYPRESetEdgeConstantVectors(*(_edge_vector(complex_, tangent) for tangent in tangents))
    elif kind == "ads":
        _set_face_interpolation(complex_, cycle, positions, tangents)
    return _applied(cycle, {f"pc_hypre_{kind}_{name}": value for name, value in options.items()})


def subdomain_solves(complex_: DeRhamComplex, k: int, matrix: PETSc.Mat) -> Action:
    """Collective. PETSc's own multigrid serves potentials alone, so other forms get overlapping Schwarz."""
    if k == 0:
        return _applied(_preconditioner(complex_, matrix), {"pc_type": "gamg"})
    blocks = max(1, matrix.getLocalSize()[0] // SUBDOMAIN_UNKNOWNS)
    options = {"pc_type": "asm", "pc_asm_type": "basic", "pc_asm_overlap": 1, "pc_asm_local_blocks": blocks}
    options |= {"sub_pc_type": "cholesky", "sub_pc_factor_mat_ordering_type": "nd"}
    return _applied(_preconditioner(complex_, matrix), options)


def _preconditioner(complex_: DeRhamComplex, matrix: PETSc.Mat) -> PETSc.PC:
    preconditioner = complex_.keep(PETSc.PC().create(complex_.comm))
    preconditioner.setOptionsPrefix(PREFIX)
    preconditioner.setOperators(matrix)
    return preconditioner


def _applied(preconditioner: PETSc.PC, options: dict[str, object]) -> Action:
    with default_options(PREFIX, options):
        preconditioner.setFromOptions()
        preconditioner.setUp()
    return preconditioner.apply


def _positions(complex_: DeRhamComplex) -> Array:
    """Per coordinate, the local array of the nodes' positions."""
    positions = np.empty((complex_.n, complex_.partition.size))
    for batch in complex_.partition.batches:
        grid = [demko_points(axis)[own.start : own.stop] for axis, own in zip(batch.axes, batch.functions)]
        with np.errstate(all="ignore"):  # only the Jacobian can be singular
            for target, x in zip(batch.view(positions, 1), complex_.domain.patches.on_grid(batch.patches, grid).x):
                target[:, 0] = x
    return positions


def _derivative(complex_: DeRhamComplex, k: int, local: Array) -> Array:
    return Forms(complex_, k, local[None]).derivative().local[0]


def _edge_vector(complex_: DeRhamComplex, local: Array) -> PETSc.Vec:
    vector = complex_.space(1).vector(complex_)
    complex_.space(1).pick(local, vector)
    return vector


def _set_face_interpolation(complex_: DeRhamComplex, cycle: PETSc.PC, positions: Array, tangents: list[Array]) -> None:
    """From vector fields at the nodes to edges and faces: the mean over a cell's corners, times its length or area."""
    nodes = complex_.space(0, False)
    edges = complex_.space(1, False)
    faces = complex_.space(2)
    curl_rows = incidence_rows(faces, edges)
    cycle.setHYPREDiscreteCurl(from_rows(complex_, faces, edges, curl_rows))
    edge_means = from_rows(complex_, edges, nodes, abs(incidence_rows(edges, nodes)) / 2)
    face_means = complex_.keep(from_rows(complex_, faces, edges, abs(curl_rows) / 4).matMult(edge_means))

    def area(d: int) -> Array:
        """The flux of a unit vector, as the circulation of x dy."""
        circulation = np.empty(edges.local_size)
        parts = (nodes.views(positions[(d + 1) % 3]), *(edges.views(tangents[(d + e) % 3]) for e in (1, 2)))
        for target, x, dx, dy in zip(edges.views(circulation), *parts):
            target[...] = (x + dx / 2) * dy
        return _derivative(complex_, 1, circulation)

    def interleaved(means: PETSc.Mat, sizes: Sequence[Array]) -> PETSc.Mat:
        """With a column per node and coordinate. petsc4py 3.18 corrupts memory when given a matrix per coordinate."""
        starts, columns, values = means.getValuesCSR()
        values = values[:, None] * np.repeat(np.column_stack(sizes), np.diff(starts), axis=0)
        columns = 3 * columns[:, None] + np.arange(3)
        rows = sparse.csr_matrix((values.ravel(), columns.ravel(), 3 * starts), (len(starts) - 1, 3 * nodes.sizes[1]))
        # A component that no free face sees would give hypre a zero row, so it gets a negligible entry anywhere.
        own = np.arange(3 * nodes.start, 3 * (nodes.start + nodes.sizes[0]))
        unseen = own[~np.isin(own, columns[values != 0])]
        if not len(values):  # this rank has no row to put it in
            unseen = unseen[:0]
        tiny = np.full(len(unseen), NEGLIGIBLE * np.abs(values).max(initial=0))
        rows += sparse.csr_matrix((tiny, (unseen % max(rows.shape[0], 1), unseen)), rows.shape)
        shape = means.getSizes()[0], tuple(3 * size for size in nodes.sizes)
        csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
        return complex_.keep(PETSc.Mat().createAIJ(shape, csr=csr, comm=complex_.comm))

    cycle.setCoordinates(np.ascontiguousarray(positions[:, nodes.masters].T))  # only they tell PETSc the dimension
    cycle.setHYPRESetInterpolations(
        3,
        RT_Pi_Full=interleaved(face_means, [area(d)[faces.masters] for d in range(3)]),
        ND_Pi_Full=interleaved(edge_means, [tangent[edges.masters] for tangent in tangents]),
    )
