"""The traces of primal 0-forms and 1-forms on faces, as sparse matrices of their values at points. No MPI here."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, reduce
from math import prod
from typing import NamedTuple

import numpy as np
from scipy import sparse

from parhodge.base.arrays import Array, Entry
from parhodge.discrete.forms.metric import grid_metric
from parhodge.discrete.mesh.glued import Axes, GluedMesh
from parhodge.discrete.splines import EDGE, NODE, Quadrature
from parhodge.geometry.domain import Domain, Face
from parhodge.geometry.domain.cells import Functions


class _Rows(NamedTuple):
    """A sparse matrix with equally many entries in each row. SciPy's own products cost far more on small faces."""

    columns: Array
    values: Array
    width: int

    def times(self, factors: Array) -> "_Rows":
        return self._replace(values=self.values * factors[:, None])

    def kron(self, other: "_Rows") -> "_Rows":
        count = len(self.values) * len(other.values)
        columns = self.columns[:, None, :, None] * other.width + other.columns[:, None]
        values = self.values[:, None, :, None] * other.values[:, None]
        return _Rows(columns.reshape(count, -1), values.reshape(count, -1), self.width * other.width)


def _side_by_side(blocks: Iterable[_Rows]) -> sparse.csr_matrix:
    blocks = list(blocks)
    starts = np.cumsum([0, *(block.width for block in blocks)])
    columns = np.hstack([block.columns + start for block, start in zip(blocks, starts)])
    values = np.hstack([block.values for block in blocks])
    pointers = np.arange(len(values) + 1) * values.shape[1]
    matrix = sparse.csr_matrix((values.ravel(), columns.ravel(), pointers), (len(values), starts[-1]))
    matrix.eliminate_zeros()
    return matrix


class FaceTraces:
    """The faces at one side of one axis of patches that share their axes, or a box of spans on them.

    A matrix has a row for each Gauss point, patch after patch. Its columns are the functions that `functions` lists.
    """

    def __init__(
        self, domain: Domain, patches: Array, axes: Axes, spans: Sequence[range], normal: int, side: int
    ) -> None:
        self.patches = patches
        self._axes = axes
        self._spans = spans
        self._normal = normal
        self._side = side
        self._along = [a for a in range(len(axes)) if a != normal]
        self._rules = [axis.quadrature(max(axis.points, axis.degree + 1), own) for axis, own in zip(axes, spans)]
        self._rules[normal] = Quadrature(np.array([float(side)]), np.ones(1))
        self.metric = grid_metric(domain, patches, [rule.points for rule in self._rules], check=False)
        self.shape = (len(patches), *(len(rule.points) for rule in self._rules))

    def flat(self, entry: Entry) -> Array:
        """An entry of the metric, with one value for each row."""
        return np.broadcast_to(np.asarray(entry, dtype=float), self.shape).ravel()

    @cached_property
    def _tangents(self) -> Array:
        """Shape (point, coordinate, axis along the face)."""
        columns = [[self.flat(row[a]) for a in self._along] for row in self.metric.jacobian]
        return np.transpose(columns, (2, 0, 1))

    @cached_property
    def _gram(self) -> Array:
        return self._tangents.transpose(0, 2, 1) @ self._tangents

    @cached_property
    def stretch(self) -> Array:
        """The area for a unit of the parameters, or in 2D the length."""
        return np.sqrt(np.linalg.det(self._gram))

    @cached_property
    def weights(self) -> Array:
        """They add up to the area."""
        return self.stretch * self.flat(reduce(np.multiply.outer, [rule.weights for rule in self._rules]))

    def functions(self, k: int) -> Functions:
        """The k-forms that have a trace."""
        parts = []
        for component, carried in self._components(k):
            numbers = [self._numbers(a, carried) for a in range(len(self._axes))]
            numbers[self._normal] = np.array([self._side * (self._axes[self._normal].size - 1)])
            patch, *places = (grid.ravel() for grid in np.meshgrid(self.patches, *numbers, indexing="ij"))
            parts.append(Functions(patch, np.full(len(patch), component), np.column_stack(places)))
        return joined_functions(parts)

    @cached_property
    def nodes(self) -> sparse.csr_matrix:
        """The values of the 0-forms."""
        return _side_by_side([self._values(None)])

    @cached_property
    def edges(self) -> list[sparse.csr_matrix]:
        """The tangential part of the 1-forms, for each coordinate of the domain."""
        duals = self._tangents @ np.linalg.inv(self._gram)
        tables = [self._values(a) for a in self._along]
        return [_side_by_side(map(_Rows.times, tables, row)) for row in duals.transpose(1, 2, 0)]

    @cached_property
    def curls(self) -> sparse.csr_matrix:
        """In 3D, the curl of the 1-forms along the normal, with a sign that may differ from patch to patch."""
        first, second = self._along
        terms = [self._values(first, slope=second), self._values(second, slope=first)]
        return _side_by_side(map(_Rows.times, terms, (-1 / self.stretch, 1 / self.stretch)))

    @cached_property
    def slopes(self) -> sparse.csr_matrix:
        """In 2D, the derivative of the 0-forms for a unit of length, in the direction of the face's own axis."""
        return _side_by_side([self._values(None, slope=self._along[0]).times(1 / self.stretch)])

    @cached_property
    def lengthwise(self) -> sparse.csr_matrix:
        """In 2D, the part of the 1-forms in that same direction."""
        return _side_by_side([self._values(self._along[0]).times(1 / self.stretch)])

    def gradient(self) -> sparse.csr_matrix:
        """The incidence matrix from the 0-forms to the 1-forms. The faces must be whole."""
        shape = (len(self.patches), *(self._axes[a].size for a in self._along))
        nodes = np.arange(prod(shape)).reshape(shape)
        ends = [
            np.column_stack([np.delete(nodes, last, axis).ravel() for last in (-1, 0)]) for axis in range(1, len(shape))
        ]
        columns = np.vstack(ends)
        return _side_by_side([_Rows(columns, np.broadcast_to([-1.0, 1.0], columns.shape), nodes.size)])

    def _components(self, k: int) -> list[tuple[int, int | None]]:
        """Each component that has a trace, with the axis whose differential it carries."""
        if k == 0:
            return [(0, None)]
        return [(a, a) for a in self._along]

    def _numbers(self, a: int, carried: int | None) -> Array:
        axis = self._axes[a]
        functions = axis.functions_on(self._spans[a])
        return np.arange(functions.start, min(functions.stop, axis.size - (a == carried)))

    def _values(self, carried: int | None, slope: int | None = None) -> _Rows:
        """Of one parametric component, or of its derivative along the axis `slope`."""
        count = len(self.patches)
        rows = _Rows(np.arange(count)[:, None], np.ones((count, 1)), count)
        for a in self._along:
            numbers = self._numbers(a, carried)
            first, values = self._axes[a].window(
                "primal", EDGE if a in (carried, slope) else NODE, self._rules[a].points
            )
            if a == slope:
                values = -np.diff(values, prepend=0.0)
            elif a == carried:
                values = values[:, :-1]  # the last of a window is zero
            rows = rows.kron(_Rows(first[:, None] - numbers[0] + np.arange(values.shape[1]), values, len(numbers)))
        return rows


def whole_faces(mesh: GluedMesh, faces: Iterable[Face]) -> Iterator[FaceTraces]:
    """Cover some faces, whichever ranks hold their spans."""
    groups: dict[tuple[Axes, int, int], list[int]] = {}
    for face in sorted(faces):
        groups.setdefault((mesh.axes[face.patch], face.axis, face.side), []).append(face.patch)
    for (axes, normal, side), patches in groups.items():
        yield FaceTraces(mesh.domain, np.array(patches), axes, [range(axis.spans) for axis in axes], normal, side)


def joined_functions(parts: Iterable[Functions]) -> Functions:
    """Several lists of functions as one."""
    return Functions(*map(np.concatenate, zip(*parts)))


def glued_functions(mesh: GluedMesh, functions: Functions, k: int) -> tuple[Functions, sparse.csr_matrix]:
    """The unknowns among some functions, each once, and the matrix that takes them to the functions' coefficients."""
    masters, sign, cell = mesh.cells.masters(functions, k, mesh.sizes)
    kept = np.flatnonzero((sign != 0) & ~mesh.cells.fixed[cell])
    distinct, places = np.unique(np.column_stack(masters)[kept], axis=0, return_inverse=True)
    gluing = sparse.csr_matrix((sign[kept].astype(float), (kept, places.ravel())), (len(sign), len(distinct)))
    return Functions(distinct[:, 0], distinct[:, 1], distinct[:, 2:]), gluing


def block_diagonal(blocks: Sequence[sparse.csr_matrix]) -> sparse.csr_matrix:
    """As SciPy's, but without its cost for each block."""
    widths = np.cumsum([0, *(block.shape[1] for block in blocks)])
    lengths = np.concatenate([[0], *(np.diff(block.indptr) for block in blocks)])
    columns = np.concatenate([block.indices + start for block, start in zip(blocks, widths)])
    values = np.concatenate([block.data for block in blocks])
    return sparse.csr_matrix((values, columns, np.cumsum(lengths)), (len(lengths) - 1, widths[-1]))
