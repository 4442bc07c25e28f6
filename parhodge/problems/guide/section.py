"""The whole cross-section of a guide on one rank: its matrices, and the way from their unknowns back to forms."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from parhodge.base.arrays import Array
from parhodge.base.formulas import as_coefficient
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import MPI
from parhodge.case import Case
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.incidence import incidence_rows
from parhodge.discrete.forms.mass_assembly import Summand, assemble
from parhodge.discrete.forms.sampling import chunks
from parhodge.discrete.layout.vectors import Numbering
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.geometry.domain import Material
from parhodge.problems.guide.keys import refuse_tensor
from parhodge.solvers.waves.orientation import centred, reference_fields
from parhodge.solvers.waves.section import CrossSection, medium_of


class WallRows(NamedTuple):
    """Ampere's law along the guide, G^T N w - k^2 M p, tested with every node function, those of the walls too."""

    magnetic: sparse.csr_matrix
    electric: sparse.csr_matrix


class WholeSection:
    """Not collective: it lives on one rank. It holds no PETSc object."""

    def __init__(self, case: Case, mesh: GluedMesh) -> None:
        # The walls' own functions are assembled too, since they tell the currents on the conductors.
        with DeRhamComplex(MPI.COMM_SELF, mesh) as fixed, DeRhamComplex(MPI.COMM_SELF, _without_walls(mesh)) as free:
            self.complex = fixed
            """Destroyed. Its mesh and its partition remain."""
            self._numberings = [fixed.space(k).numbering() for k in (0, 1)]
            nodes, edges = (np.flatnonzero(self._numberings[k].index[free.space(k).masters] >= 0) for k in (0, 1))
            self.all_nodes: Numbering = free.space(0).numbering()
            """The rows of `wall_rows`, for each entry of a local array."""
            self.gradient = incidence_rows(free.space(1), free.space(0))
            """Among all the functions, those of the walls too."""
            self.wall_edges = np.setdiff1d(np.arange(self.gradient.shape[0]), edges)
            curl = incidence_rows(free.space(2), free.space(1))
            problem = case.problem
            one = Material.uniform(as_coefficient(1.0, 2, 1, "coefficient"))
            samples = _Samples.of(case, fixed)
            plain = _mass(free, 1, one)
            magnetic = _mass(free, 1, problem.gamma, plain)
            axial = _mass(free, 0, problem.beta)
            self.wall_rows = WallRows(self.gradient.T @ magnetic[:, edges], axial[:, nodes])
            moments, radius = _moments(fixed, samples)
            self.matrices = CrossSection(
                gradient=self.gradient[edges][:, nodes],
                curl=curl[:, edges],
                curl_mass=_mass(free, 2, problem.gamma),
                mass=plain[edges][:, edges],
                electric_mass=_mass(free, 1, problem.beta, plain)[edges][:, edges],
                magnetic_mass=magnetic[edges][:, edges],
                axial_mass=axial[nodes][:, nodes],
                moments=moments @ self._gluing(1),
                medium=medium_of(samples.permittivity, samples.reluctivity),
                highest_index_squared=float(np.max(samples.permittivity / samples.reluctivity)),
                radius=radius,
            )

    def _gluing(self, k: int) -> sparse.csr_matrix:
        index, sign = self._numberings[k]
        rows = np.flatnonzero(index >= 0)
        shape = (len(index), index.max(initial=-1) + 1)
        return sparse.csr_matrix((sign[rows].astype(float), (rows, index[rows])), shape)

    def own_forms(self, k: int, columns: Array) -> Forms:
        """The k-forms with these unknowns, whole on this rank."""
        return Forms(self.complex, k, np.ascontiguousarray((self._gluing(k) @ columns).T))

    def shared_forms(self, target: DeRhamComplex, k: int, columns: Array) -> Forms:
        """Collective. This rank's share of the same forms, on a complex of the same mesh."""
        space = target.space(k)
        places = self.complex.partition.places(space.functions_at(np.arange(space.local_size)), len(space.slots))
        return Forms(target, k, np.ascontiguousarray((self._gluing(k)[places] @ columns).T))


class _Samples(NamedTuple):
    """The quadrature points of all chunks in turn."""

    points: Array
    weights: Array
    permittivity: Array
    reluctivity: Array

    @classmethod
    def of(cls, case: Case, complex_: DeRhamComplex) -> "_Samples":
        rows = []
        for chunk in chunks(complex_):
            metric = chunk.metric
            permittivity = metric.value(case.problem.beta)
            if isinstance(permittivity, list):  # only a Python function can have come this far
                refuse_tensor(case.problem.beta.key)
            entries = (*metric.x, chunk.weights * metric.volume, permittivity, metric.value(case.problem.gamma))
            rows.append(np.column_stack([chunk.full(entry).ravel() for entry in entries]))
        table = np.concatenate(rows)
        return cls(table[:, :2], *table[:, 2:].T)


def _without_walls(mesh: GluedMesh) -> GluedMesh:
    return GluedMesh(mesh.domain, mesh.axes, essential=())


def _mass(
    complex_: DeRhamComplex, k: int, material: Material, plain: sparse.csr_matrix | None = None
) -> sparse.csr_matrix:
    """A constant material only scales the `plain` matrix, if that is at hand."""
    if plain is not None and material.constant is not None:
        return material.constant * plain
    with Owner() as temporary:
        matrix = assemble(temporary, complex_, k, [Summand(k, material)])
        starts, columns, values = matrix.getValuesCSR()
        return sparse.csr_matrix((values, columns, starts), matrix.getSize())


def _moments(complex_: DeRhamComplex, samples: _Samples) -> tuple[Array, float]:
    """The integrals of the reference fields against a local array's edge functions, and the radius of gyration."""
    coordinates, radius = centred(samples.points, samples.weights)
    references = reference_fields(coordinates, samples.weights)
    moments = np.zeros((len(references), 2 * complex_.partition.size))
    start = 0
    for chunk in chunks(complex_):
        rows = slice(start, start + int(np.prod(chunk.shape)))
        start = rows.stop
        units = [chunk.metric.densities(1, unit) for unit in ([1.0, 0.0], [0.0, 1.0])]
        for (direction, values), local in zip(references, moments):
            own = values[rows].reshape(chunk.shape)
            chunk.add_moments("primal", 1, [density * own for density in units[direction]], local)
    return moments, radius
