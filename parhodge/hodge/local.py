"""The paper's third operator. Row i is e_i^T M_Q^-1 K_Q^T: an L2 projection on a box Q of a few knot spans."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product as combinations
from math import prod
from typing import NamedTuple

import numpy as np

from parhodge.arrays import Array
from parhodge.forms.mass_assembly import coupled_components, hull
from parhodge.forms.metric import Metric, pairing_signs
from parhodge.forms.pairing import pairing
from parhodge.formulas import Field
from parhodge.hodge.base import Hodge
from parhodge.hodge.local_boxes import Boxes, boxes_by_shape, central_spans, primal_pattern
from parhodge.kernels import _compiled
from parhodge.parallel.agreement import agree
from parhodge.parallel.layout import Layout
from parhodge.parallel.ownership import Owner
from parhodge.parallel.runtime import PETSc
from parhodge.parallel.shells import product
from parhodge.parallel.stencils import Block, insert, preallocate, slabs, spread
from parhodge.parallel.watch import Progress
from parhodge.splines import EDGE, NODE


class Rows(NamedTuple):
    """A grid of rows of one component, with boxes of one shape, whose local systems are solved."""

    component: int
    boxes: Sequence[Boxes]
    solutions: dict[int, Array]
    """M_Q^-1 e_i per coupled component, signed for the pairing, of shape (row, row, ..., function, function, ...)."""
    metric: Metric
    corners: Sequence[Array]
    """Per axis, where each box starts among the points of the metric."""
    grid_shape: Sequence[int]


class LocalHodge(Hodge):
    name = "local"
    symmetric = False

    @cached_property
    def matrix(self) -> PETSc.Mat:
        return self._assemble(self.complex.space(self.k))

    @cached_property
    def _pairing(self) -> PETSc.Mat:
        return pairing(self.complex, self.k, self.assembled)

    def _tested(self, constrained: bool) -> PETSc.Mat:
        hodge = self.matrix if constrained else self._assemble(self.complex.space(self.k, constrained=False))
        if self.assembled:
            return self.complex.keep(self._pairing.matMult(hodge))
        return product(self.complex, self._pairing, hodge)

    def stored(self) -> PETSc.Mat:
        if self.assembled:
            return self.tested
        return self.complex.keep(pairing(self.complex, self.k, assembled=True).matMult(self.matrix))

    def project(self, field: Field, load: PETSc.Vec) -> None:
        space, n = self.complex.space(self.k), self.complex.n
        with Owner() as temporary:
            projection = space.vector(temporary)
            blocks = self._blocks
            with agree(space.comm), projection as values:
                for rows in self._solved_rows(blocks):
                    form = rows.metric.pull_back(self.k, field(rows.metric.x))
                    points = tuple(
                        spread(corner[:, None] + np.arange(boxes.basis[NODE].shape[2]), a, n)
                        for a, (corner, boxes) in enumerate(zip(rows.corners, rows.boxes))
                    )
                    owned = space.owned[rows.component]
                    target = np.ix_(*(boxes.numbers - part.start for boxes, part in zip(rows.boxes, owned)))
                    for d, solution in rows.solutions.items():
                        weights = _contract(solution, [b.moments[s] for b, s in zip(rows.boxes, space.slots[d])])
                        samples = np.broadcast_to(form[d], rows.grid_shape)[points]
                        space.blocks(values)[rows.component][target] += (weights * samples).sum(tuple(range(n, 2 * n)))
            self._pairing.mult(projection, load)

    @cached_property
    def _blocks(self) -> list[Block]:
        slots, axes = self.complex.space(self.k).slots, self.complex.axes
        return [
            Block(c, d, [primal_pattern(axis, slots[c, a], slots[d, a]) for a, axis in enumerate(axes)])
            for c, partners in enumerate(coupled_components(self.complex, "dual", self.k, self.coefficient))
            for d in partners
        ]

    def _assemble(self, columns: Layout) -> PETSc.Mat:
        space, blocks = self.complex.space(self.k), self._blocks
        matrix = preallocate(self.complex, space, columns, blocks)
        with agree(space.comm):
            for rows in self._solved_rows(blocks):
                pieces = [
                    (block, _contract(rows.solutions[d], [b.pairing[s] for b, s in zip(rows.boxes, space.slots[d])]))
                    for block in blocks
                    if block.row == rows.component
                    for d in [block.column]
                ]
                insert(matrix, space, columns, [boxes.numbers for boxes in rows.boxes], pieces)
        matrix.assemble()
        return matrix

    def _solved_rows(self, blocks: Sequence[Block]) -> Iterator[Rows]:
        """Not collective."""
        complex_, space = self.complex, self.complex.space(self.k)
        quadrature, signs = complex_.quadrature, pairing_signs(complex_.n, self.k)
        shapes = [
            [boxes_by_shape(axis, slot, part, quadrature) for axis, slot, part in zip(complex_.axes, slots, owned)]
            for slots, owned in zip(space.slots, space.owned)
        ]
        progress, all_slabs = Progress(space.comm), list(slabs(space, blocks))
        for done, slab in enumerate(all_slabs):
            progress.report(f"local Hodge operator of {self.k}-forms: {100 * done // len(all_slabs)} %")
            spans = [self._spans_under(a, functions) for a, functions in enumerate(hull(slab))]
            grid = [axis.quadrature(quadrature, part).points for axis, part in zip(complex_.axes, spans)]
            metric, shape = complex_.metric(grid), [len(points) for points in grid]
            weights = metric.weights("dual", self.k, self.coefficient)
            packed: dict[tuple[int, ...], Array] = {}
            for c, box in enumerate(slab):
                partners = tuple(block.column for block in blocks if block.row == c)
                if partners not in packed:
                    triangle = [weights[d][e] for d in partners for e in partners if e <= d]
                    packed[partners] = np.array([np.broadcast_to(w, shape) for w in triangle], dtype=float, order="C")
                options = [[boxes.within(part) for boxes in kinds] for kinds, part in zip(shapes[c], box)]
                for boxes in combinations(*([b for b in kinds if len(b.numbers)] for kinds in options)):
                    corners = [((b.first_span - s.start) * quadrature).astype(np.intc) for b, s in zip(boxes, spans)]
                    solved = _solve(boxes, corners, space.slots[list(partners)], partners.index(c), packed[partners])
                    solutions = {d: signs[d] * solution for d, solution in zip(partners, solved)}
                    yield Rows(c, boxes, solutions, metric, corners, shape)

    def _spans_under(self, a: int, functions: range) -> range:
        ends = [central_spans(self.complex.axes[a], slot) for slot in (NODE, EDGE)]
        rows = slice(functions.start, functions.stop)
        return range(min(first[rows].min() for first, _ in ends), max(last[rows].max() for _, last in ends) + 1)


def _solve(boxes: Sequence[Boxes], corners: Sequence[Array], slots: Array, own: int, weights: Array) -> list[Array]:
    rows = [len(part.numbers) for part in boxes]
    shapes = [[part.basis[slot].shape[1] for part, slot in zip(boxes, row)] for row in slots]
    solutions = np.empty((*rows, sum(map(prod, shapes))))
    axes = tuple((corner, *part.basis, part.unit) for corner, part in zip(corners, boxes))
    _compiled.local_projections(axes, slots, own, weights, solutions)
    parts = np.split(solutions, np.cumsum([prod(shape) for shape in shapes])[:-1], axis=-1)
    return [part.reshape(*rows, *shape) for part, shape in zip(parts, shapes)]


def _contract(values: Array, tables: Sequence[Array]) -> Array:
    """Apply one table of shape (row, function, column) per axis to values of shape (row, ..., function, ...)."""
    n = len(tables)
    for a, table in enumerate(tables):
        moved = np.moveaxis(values, (a, n + a), (0, -1))
        result = moved.reshape(len(table), -1, table.shape[1]) @ table
        values = np.moveaxis(result.reshape(*moved.shape[:-1], -1), (0, -1), (a, n + a))
    return values
