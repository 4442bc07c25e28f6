"""Where a solution is short of resolution, by direction and by span, judged from the solution alone.

Along one axis at a time it is projected onto the splines of one, two and three degrees less. What it loses is about the
error that those spaces would have had, and the losses tell how fast the error falls with the degree.

That misses detail which the mesh is too coarse to show at all, as beside a small arc. There the flux gives it away:
what the splines cannot hold of the flux along an axis is a residual of the equation.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from parhodge.adaptivity.axis_classes import Classes
from parhodge.adaptivity.projections import LineMap, line_map, projection, shared_batches
from parhodge.base.arrays import Array, Entry, along
from parhodge.base.errors import InputError
from parhodge.base.exterior import Matrix, complement, determinant, is_zero, minor, slot_table
from parhodge.base.parallel.agreement import agree
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.metric import Metric
from parhodge.discrete.layout.partition import Batch
from parhodge.discrete.splines import EDGE, NODE, Axis
from parhodge.geometry.domain import Material

BLOCK = 400_000
"""Values that are worked on at once, unless one form alone has more."""
FINER_POINTS = 1
"""The rule that judges the mesh's own has so many more Gauss points on each span."""
DROPS = (1, 2, 3)
"""By how much the degree is lowered. Three losses give two rates, of which symmetry may spoil one."""
FEW_SPANS = 12
"""Across an axis with fewer spans than this, a single point on each would sample the solution too sparsely."""

# The places of the figures in what `_along_axis` gives. One loss for each drop comes last.
_ENERGY, _QUADRATURE, _RESIDUALS, _LAGS, _LOSSES = range(5)


class EnergyTerm(NamedTuple):
    """A part of the solutions' energy."""

    forms: Forms
    weights: Callable[[Metric], list[list[Entry]]]
    """The lower triangle that its parametric components are multiplied by."""
    stiff: bool
    """Whether it belongs to the stiffness, and not to the mass."""
    damping: Callable[[Metric], Entry] | None = None
    """A factor on the weights of its losses alone."""
    has_energy: bool = True
    """If not, only its losses count."""

    @classmethod
    def of(cls, forms: Forms, material: Material, stiff: bool) -> "EnergyTerm":
        """The square of some forms, weighted by a coefficient."""
        return cls(forms, lambda metric: metric.weights("primal", forms.k, material), stiff)


class Indicators(NamedTuple):
    """What the solutions show of their errors.

    Each array starts with an axis for the mass and the stiffness, and one for the solutions.
    """

    energies: Array
    losses: Array
    """Then come the lower degrees, and the spans."""
    quadrature: Array
    """Then come the spans. It is what the mesh's own Gauss points miss of the energy, with its sign."""
    residuals: Array
    """Then come the spans. It is the energy of the error that the fluxes give away."""
    lags: Array
    """Then come the spans. It is the energy that the l2 operator loses by projecting the fluxes."""


def indicators(terms: Sequence[EnergyTerm], classes: Classes, starts: Array) -> Indicators:
    """Collective. The indicators of the solutions whose energy has these terms. `starts` is from `span_starts`."""
    complex_ = terms[0].forms.complex
    count = len(terms[0].forms.local)
    n = classes.number.shape[1]
    tables_of = cache(_Tables)
    sums = np.zeros((2, count, _LOSSES + len(DROPS), starts[-1]))
    fault = None
    with shared_batches(complex_.partition) as batches:
        for batch, a in product(batches, range(n)):
            tables = [tables_of(axis, spans) for axis, spans in zip(batch.axes, batch.spans)]
            rules = _rules(tables, a)
            metric = complex_.metric(batch.patches, [rule.points for rule in rules], check=False)
            across = prod(along(rule.weights, b, len(rules)) for b, rule in enumerate(rules) if b != a)
            spans = classes.spans(starts, batch.patches, a, batch.spans[a])
            at_once = _forms_at_once(batch, a, rules)
            for term in terms:
                try:
                    weights = [[w if is_zero(w) else w * across for w in row] for row in term.weights(metric)]
                except InputError as error:  # this rank must go on with those that share its lines
                    fault = error
                    weights = [[0.0] * c + [1.0] for c in range(term.forms.components)]
                for first in range(0, count, at_once):
                    some = slice(first, first + at_once)
                    forms = term.forms._replace(local=term.forms.local[some])
                    damping = term.damping and term.damping(metric)
                    found = _along_axis(batch, a, tables, forms, weights, damping, classes.lagging)
                    if not term.has_energy:
                        found[:, :_LOSSES] = 0.0
                    np.add.at(sums[int(term.stiff), some].T, spans, found.transpose(2, 3, 1, 0))
    with agree(complex_.comm):
        if fault is not None:
            raise fault
    sums = complex_.comm.bcast(complex_.comm.reduce(sums))
    return Indicators(
        energies=sums[:, :, _ENERGY].sum(axis=-1) / n,  # each axis has summed the whole energy
        losses=sums[:, :, _LOSSES:],
        quadrature=sums[:, :, _QUADRATURE],
        residuals=sums[:, :, _RESIDUALS],
        lags=sums[:, :, _LAGS],
    )


class _Rule(NamedTuple):
    points: Array
    weights: Array
    values: list[LineMap]
    """Per slot, of the functions on the spans."""


class _Tables:
    """For some spans of an axis. Along it, its own Gauss points and then more; across it, about one a function."""

    def __init__(self, axis: Axis, spans: range) -> None:
        functions = axis.functions_on(spans)
        self.spans = len(spans)
        fine = axis.quadrature(max(axis.points, axis.degree + 1) + FINER_POINTS, spans)
        own = axis.quadrature(None, spans)

        def rule(points: Array, weights: Array) -> _Rule:
            values = [line_map(axis.collocation("primal", slot, points, functions)) for slot in (NODE, EDGE)]
            return _Rule(points, weights, values)

        # The points ascend, as a grid's must.
        order = np.argsort(np.append(own.points, fine.points), kind="stable")
        self.along = rule(np.append(own.points, fine.points)[order], np.append(own.weights, -fine.weights)[order])
        self.fine = np.flatnonzero(order >= len(own.points))
        self.fine_weights = fine.weights
        least_points = 2 if axis.spans < FEW_SPANS else 1
        self.across = rule(*axis.quadrature(max(round(axis.size / axis.spans), least_points), spans))
        self.lower = [
            [projection(axis, axis.degree - slot - drop, axis.regularity - slot, fine) for drop in DROPS]
            for slot in (NODE, EDGE)
        ]
        """Per slot and drop: the maps from lower splines to their values at the fine points, and back."""
        self.slopes = projection(axis, axis.degree - EDGE, axis.regularity - EDGE, fine)
        """Likewise for the splines that hold the derivatives along the axis."""

    def per_span(self, values: Array) -> Array:
        """The sums over the points of each span, which lie along the last axis."""
        return values.reshape(*values.shape[:-1], self.spans, -1).sum(axis=-1)


def _rules(tables: Sequence[_Tables], a: int) -> list[_Rule]:
    """The rule of each axis, for lines along the axis `a`."""
    rules = [table.across for table in tables]
    rules[a] = tables[a].along
    return rules


def _forms_at_once(batch: Batch, a: int, rules: Sequence[_Rule]) -> int:
    """How many forms fit in a block. Ranks that share the lines along `a` add up their blocks, so they must agree."""
    values = len(batch.patches) * prod(len(rule.points) for rule in rules)
    if a in batch.sharers:
        values = max(batch.sharers[a].comm.allgather(values))
    return max(BLOCK // values, 1)


def _along_axis(
    batch: Batch,
    a: int,
    tables: Sequence[_Tables],
    forms: Forms,
    weights: list[list[Entry]],
    damping: Entry,
    lagging: bool,
) -> Array:
    """The energy, its error by quadrature and the losses, of shape (form, figure, patch, span)."""
    n = len(tables)
    own = tables[a]
    view = batch.view(forms.local, forms.components)
    grid = [len(rule.points) for rule in _rules(tables, a)]

    def as_lines(values: Array) -> Array:
        """With the shape (..., patch, line, place on it)."""
        return np.moveaxis(values, a - n, -1).reshape(*values.shape[:-n], -1, values.shape[a - n])

    def on_grid(entry: Entry) -> Array:
        return as_lines(np.broadcast_to(entry, (len(batch.patches), *grid)))

    def beyond(splines: tuple[LineMap, LineMap], exact: Array) -> Array:
        """What the splines cannot hold of some values at the fine points."""
        values, project = splines
        coefficients = project(exact)
        if a in batch.sharers:
            coefficients = batch.sharers[a].comm.allreduce(coefficients)
        rest = values(coefficients)
        rest -= exact
        return rest

    energy = 0.0
    losses = np.zeros((len(DROPS), len(view), len(batch.patches), len(own.fine)))
    fields = []
    for c, slots in enumerate(slot_table(n, forms.k)):
        lines = view[:, :, c]
        for b in (b for b in range(n) if b != a):
            lines = np.moveaxis(tables[b].across.values[slots[b]](np.moveaxis(lines, b - n, -1)), -1, b - n)
        lines = as_lines(lines)
        fields.append(own.along.values[slots[a]](lines))
        for d, entry in enumerate(weights[c]):
            if not is_zero(entry):
                weight = on_grid(entry)
                occurrences = 1 if c == d else 2  # the weights are the lower triangle
                energy = energy + occurrences * np.einsum("fpls,fpls,pls->fps", fields[c], fields[d], weight)
        # A row ends on the diagonal, so `weight` is now that of this component with itself.
        if damping is not None:
            weight = weight * on_grid(damping)
        exact = fields[c].take(own.fine, axis=-1)
        weight = weight[..., own.fine]
        for loss, splines in zip(losses, own.lower[slots[a]]):
            rest = beyond(splines, exact)
            loss += np.einsum("fpls,fpls,pls->fps", rest, rest, weight)

    matrix = [[weights[max(c, d)][min(c, d)] for d in range(len(fields))] for c in range(len(fields))]
    residuals = np.zeros((len(view), len(batch.patches), own.spans))
    lags = np.zeros_like(residuals)
    for c, slots in enumerate(slot_table(n, forms.k)):
        if slots[a] == NODE and not lagging:
            continue
        flux = sum(on_grid(entry) * field for entry, field in zip(matrix[c], fields) if not is_zero(entry))
        if slots[a] == EDGE:
            splines = own.slopes
            total = residuals
        else:
            splines = own.lower[NODE][DROPS.index(2)]  # the partners of the nodal splines have two degrees less
            total = lags
        rest = beyond(splines, np.take(flux, own.fine, axis=-1))
        total += _residual_energy(rest, on_grid(_yielding(matrix, c))[..., own.fine], own)
    figures = [np.asarray(energy)[..., own.fine] * own.fine_weights, energy * own.along.weights, residuals, lags]
    figures += list(losses * own.fine_weights)
    return np.stack([own.per_span(figure) for figure in figures], axis=1)


def _yielding(weights: Matrix, c: int) -> Entry:
    """The weight of one component when the others give way to it. In a skewed patch that is less than its own."""
    if len(weights) == 1:
        return weights[0][0]
    others = complement((c,), len(weights))
    return determinant(weights) / minor(weights, others, others)


def _residual_energy(rest: Array, weight: Array, table: _Tables) -> Array:
    """Of shape (form, patch, span): the energy of the best correction whose slope is a multiple of `rest`.

    Unlike rest^2 / weight, that stays finite where the weight vanishes, as on the axis of a body of revolution.
    """
    squares = rest * rest * table.fine_weights
    residual = table.per_span(squares)
    energy = table.per_span(squares * weight)
    return np.divide(residual**2, energy, out=np.zeros_like(energy), where=energy > 0).sum(axis=2)
