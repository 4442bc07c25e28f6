"""The cross-section of a port, from the traces of the domain's own splines on it. No MPI here."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from parhodge.base.arrays import Array, Entry
from parhodge.case import Case
from parhodge.case.ports import Port
from parhodge.discrete.forms.traces import FaceTraces, block_diagonal, glued_functions, joined_functions, whole_faces
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.geometry.domain.body import in_own_axes, in_space
from parhodge.geometry.domain.cells import Functions
from parhodge.problems.ports.symmetries import FieldClass
from parhodge.solvers.waves.section import CrossSection, SectionSamples

SPARE_ANGLES = 12
"""Beyond twice the order. The sums over so many angles are exact for the fields that fix a mode's sign, too."""


class PortSection(NamedTuple):
    """A port's matrices, and where its unknowns lie in the domain."""

    section: CrossSection | None
    """None if the metal round it leaves no unknown."""
    functions: list[Functions]
    """For each block of the fields, in the order of the section's edges."""


class _Traces:
    """The faces of a port, glued."""

    def __init__(self, mesh: GluedMesh, port: Port) -> None:
        self.faces = list(whole_faces(mesh, port.faces))
        glued = [glued_functions(mesh, joined_functions(own.functions(k) for own in self.faces), k) for k in (0, 1)]
        self.functions = [functions for functions, _ in glued]
        self._gluing = [gluing for _, gluing in glued]
        self.weights = self.joined(lambda own: own.weights)
        self.x = [self.joined(lambda own, a=a: own.flat(own.metric.x[a])) for a in range(mesh.n)]  # type: ignore[misc]

    def joined(self, values: Callable[[FaceTraces], Array]) -> Array:
        return np.concatenate([values(own) for own in self.faces])

    def glued(self, k: int, table: Callable[[FaceTraces], sparse.spmatrix]) -> sparse.csr_matrix:
        return block_diagonal([table(own) for own in self.faces]) @ self._gluing[k]

    def edges(self, coordinate: int) -> sparse.csr_matrix:
        return self.glued(1, lambda own: own.edges[coordinate])

    def gradient(self) -> sparse.csr_matrix:
        summed = sparse.csr_matrix(self._gluing[1].T @ self.glued(0, FaceTraces.gradient))
        summed.eliminate_zeros()
        return summed.sign()  # an edge that several patches share has been counted in each


def port_section(case: Case, mesh: GluedMesh, port: Port, field_class: FieldClass) -> PortSection:
    """The cross-section for one class of fields, whose `mesh` has no lossy wall."""
    traces = _Traces(mesh, port)
    functions = [traces.functions[k] for k in field_class.degrees]
    if not any(len(own.patch) for own in functions):
        return PortSection(None, functions)
    if case.body is None:
        return PortSection(CrossSection.of_samples(_flat(case, traces, port), traces.gradient()), functions)
    return PortSection(CrossSection.of_samples(*_revolved(case, traces, field_class)), functions)


def _flat(case: Case, traces: _Traces, port: Port) -> SectionSamples:
    """A port in 2D counts as a strip of unit depth."""
    n = case.domain.dimension
    edges = [traces.edges(coordinate) for coordinate in range(n)]
    nothing = sparse.csr_matrix(edges[0].shape)
    padding = [np.zeros(len(traces.weights))] * (3 - n)
    return SectionSamples(
        points=np.column_stack([*traces.x, *padding]),
        weights=traces.weights,
        normal=np.append(port.normal, [0.0] * (3 - n)),
        edges=[*edges, *[nothing] * (3 - n)],
        curls=traces.glued(1, lambda own: own.curls) if n == 3 else nothing,
        nodes=traces.glued(0, lambda own: own.nodes),
        permittivity=traces.joined(lambda own: _tensors(own.metric.value(case.problem.beta), own.shape)),
        reluctivity=traces.joined(lambda own: _tensors(own.metric.value(case.problem.gamma), own.shape)),
    )


def _revolved(case: Case, traces: _Traces, field_class: FieldClass) -> tuple[SectionSamples, sparse.csr_matrix]:
    """The samples and the gradient of  a cos(m angle) + b d(angle) sin(m angle),  in the body's own coordinates."""
    body = case.body
    assert body is not None
    order = field_class.order
    count = 2 * order + SPARE_ANGLES
    angles = 2 * np.pi * (np.arange(count) + 0.5) / count
    cos = np.cos(order * angles)
    sin = np.sin(order * angles) if order else np.ones(count)
    z, r = traces.x

    def turned(table: sparse.spmatrix, factors: Array) -> sparse.csr_matrix:
        return sparse.kron(table, factors[:, None], "csr")

    def blocks(of_a: sparse.spmatrix, of_b: sparse.spmatrix) -> sparse.csr_matrix:
        return sparse.hstack([(of_a, of_b)[angular] for angular in field_class.blocks], format="csr")

    over_r = sparse.diags(1 / r)
    nodes = traces.glued(0, lambda own: own.nodes)
    radial = traces.edges(1)
    around = over_r @ nodes
    x = blocks(turned(radial, cos * np.cos(angles)), turned(around, -sin * np.sin(angles)))
    y = blocks(turned(radial, cos * np.sin(angles)), turned(around, sin * np.cos(angles)))
    curls = over_r @ blocks(
        order * traces.glued(1, lambda own: own.lengthwise), traces.glued(0, lambda own: own.slopes)
    )
    gradient = blocks(traces.gradient().T, -order * sparse.identity(nodes.shape[1])).T.tocsr()
    if all(field_class.blocks):  # a field round the axis has no part along it
        nodes = nodes[:, :0]
        gradient = gradient[:, :0]

    def material(own: FaceTraces, whole: Callable[[Array, Sequence[Entry]], Entry]) -> Array:
        section = [own.flat(entry).reshape(*own.shape, 1) for entry in own.metric.x]
        value = whole(own.patches, in_space(body.centre, section, angles))
        return _tensors(in_own_axes(value, body.centre), (*own.shape, count))

    points = [np.outer(r, np.cos(angles)), np.outer(r, np.sin(angles)), np.repeat(z, count)]
    samples = SectionSamples(
        points=np.column_stack([coordinate.ravel() for coordinate in points]),
        weights=np.repeat(traces.weights * r, count) * (2 * np.pi / count / field_class.turn),
        normal=np.array([0.0, 0.0, 1.0]),
        edges=[x, y, sparse.csr_matrix(x.shape)],
        curls=turned(curls, sin),
        nodes=turned(nodes, cos),
        permittivity=traces.joined(lambda own: material(own, body.beta)),
        reluctivity=traces.joined(lambda own: material(own, body.gamma)),
    )
    return samples, gradient


def _tensors(value: Entry, shape: tuple[int, ...]) -> Array:
    """A material's values on a grid, in the shape (point, 3, 3). A tensor of the plane gets its first entry along z."""
    if not isinstance(value, list):
        return np.broadcast_to(value, shape).reshape(-1, 1, 1) * np.eye(3)
    tensors = _tensors(value[0][0], shape)
    for i, row in enumerate(value):
        for j, entry in enumerate(row):
            tensors[:, i, j] = np.broadcast_to(entry, shape).ravel()
    return tensors
