"""Reads some solutions on lines along each axis in turn, and sums what is measured on them by span."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property, reduce
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from parhodge.adaptivity.axis_classes import Classes
from parhodge.adaptivity.line_tables import LineTables, Rule, Splines
from parhodge.adaptivity.projections import shared_batches
from parhodge.base.arrays import Array, Entry
from parhodge.base.errors import InputError
from parhodge.base.exterior import complement, determinant, is_zero, minor, slot_table
from parhodge.base.parallel.agreement import agree
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.metric import Metric
from parhodge.discrete.layout.partition import Batch
from parhodge.geometry.domain import Material

BLOCK = 40_000
"""Values that are worked on at once, unless one form in one patch has more. The arrays then stay in the cache."""


class EnergyTerm(NamedTuple):
    """A part of the solutions' energy."""

    forms: Forms
    weights: Callable[[Metric], list[list[Entry]]]
    """The lower triangle that its parametric components are multiplied by. That gives its fluxes."""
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


class Weights:
    """Those of one term on some lines, in the shape (patch, line, point). An entry that vanishes is a number."""

    def __init__(self, fine: list[list[Entry]], own: list[list[Entry]], damping: Entry) -> None:
        self.fine = fine
        self.own = own
        """The whole matrix, at the fine points and at the mesh's own."""
        self.of_losses = [row[c] * damping for c, row in enumerate(fine)]

    @cached_property
    def yielding(self) -> list[Array]:
        """The weight of each component when the others give way to it. In a skewed patch that is less than its own."""
        if len(self.fine) == 1:
            return self.fine[0]
        whole = determinant(self.fine)
        others = [complement((c,), len(self.fine)) for c in range(len(self.fine))]
        return [whole / minor(self.fine, rest, rest) for rest in others]


class Reading(NamedTuple):
    """One term of some solutions. The lists hold each component, of the shape (form, patch, line, fine point)."""

    term: EnergyTerm
    weights: Weights
    slots: list[int]
    """Per component, that along the lines."""
    fields: list[Array]
    fluxes: list[Array]


class Lines:
    """The lines along the axis `a` of some patches of a batch, through the points across it."""

    def __init__(self, complex_: DeRhamComplex, batch: Batch, members: slice, a: int, tables: list[LineTables]) -> None:
        self._batch = batch
        self._members = members
        self.a = a
        self.tables = tables
        self.table = tables[a]
        self.patches = batch.patches[members]
        self.across = reduce(np.kron, [table.across.weights for b, table in enumerate(tables) if b != a], np.ones(1))
        """The weight of each line."""
        # One grid holds both rules along the axis. Its points must ascend.
        points = np.append(self.table.fine.points, self.table.own.points)
        self._fine, self._own = np.split(np.argsort(np.argsort(points)), [len(self.table.fine.points)])
        self._grid = [table.across.points for table in tables]
        self._grid[a] = np.sort(points)
        self._metric = complex_.metric(self.patches, self._grid, check=False)

    def weights(self, term: EnergyTerm, faults: list[InputError]) -> Weights:
        """A term's weights. An invalid coefficient is added to `faults`, as this rank must go on with the others."""
        try:
            lower = term.weights(self._metric)
        except InputError as error:
            faults.append(error)
            lower = [[0.0] * c + [1.0] for c in range(term.forms.components)]

        def matrix(places: Array) -> list[list[Entry]]:
            rows = [[0.0 if is_zero(entry) else self._at(entry, places) for entry in row] for row in lower]
            return [[rows[max(c, d)][min(c, d)] for d in range(len(rows))] for c in range(len(rows))]

        damping = self._at(term.damping(self._metric), self._fine) if term.damping else 1.0
        return Weights(matrix(self._fine), matrix(self._own), damping)

    def read(self, term: EnergyTerm, weights: Weights, some: slice) -> tuple[Reading, Array]:
        """A term of some forms. Then come its energy, and what the mesh's own Gauss points add to that, by span."""
        slots = [row[self.a] for row in slot_table(len(self.tables), term.forms.k)]
        coefficients = self._coefficients(term.forms, some)

        def on(rule: Rule, matrix: list[list[Entry]]) -> tuple[list[Array], list[Array], Array]:
            fields = [rule.values[slot](lines) for slot, lines in zip(slots, coefficients)]
            fluxes = _times(matrix, fields)
            densities = sum(self.across @ (field * flux) for field, flux in zip(fields, fluxes))
            return fields, fluxes, self.table.per_span(np.asarray(densities), rule)

        fields, fluxes, energy = on(self.table.fine, weights.fine)
        figures = np.array([energy, on(self.table.own, weights.own)[2] - energy])
        return Reading(term, weights, slots, fields, fluxes), figures * term.has_energy

    def loss(self, reading: Reading, splines: Callable[[int], Splines]) -> Array:
        """Collective along the lines. Per form, patch and span, the energy that the splines of each slot would lose."""
        densities: Entry = 0.0
        for slot, field, weight in zip(reading.slots, reading.fields, reading.weights.of_losses):
            rest = self.beyond(splines(slot), field)
            rest *= rest
            rest *= weight
            densities = densities + self.across @ rest
        return self.table.per_span(densities)

    def beyond(self, splines: Splines, exact: Array) -> Array:
        """Collective along the lines. What some splines cannot hold of values at the fine points."""
        values, project = splines
        coefficients = project(exact)
        if self.a in self._batch.sharers:
            coefficients = self._batch.sharers[self.a].comm.allreduce(coefficients)
        rest = values(coefficients)
        return np.subtract(exact, rest, out=rest)

    def integrals(self, values: Array) -> Array:
        """Collective along the lines. The integrals of values at the fine points, from each line's start."""
        integrals, whole = self.table.integrals(values)
        if self.a in self._batch.sharers:
            integrals += (self._batch.sharers[self.a].comm.scan(whole) - whole)[..., None]
        return integrals

    def slope(self, values: Array, b: int) -> Array:
        """The derivative along another axis, of values at the fine points."""
        across = [len(points) for axis, points in enumerate(self._grid) if axis != self.a]
        on_grid = values.reshape(*values.shape[:2], *across, -1)
        return self.tables[b].slope_across(on_grid, 2 + b - (b > self.a)).reshape(values.shape)

    def per_element(self, values: Array) -> Array:
        """The integrals of values at the fine points, in the shape (form, patch, element across, span)."""
        sums = self.table.per_span(values) * self.across[:, None]
        counts = [table.points_across for b, table in enumerate(self.tables) if b != self.a]
        sizes = [len(points) for b, points in enumerate(self._grid) if b != self.a]
        for place, count in enumerate(counts):
            sums = sums.reshape(-1, count, prod(sizes[place + 1 :]) * len(self.table.lengths))
            sums = np.einsum("ijk->ik", sums)
        return sums.reshape(*values.shape[:2], -1, len(self.table.lengths))

    def _coefficients(self, forms: Forms, some: slice) -> list[Array]:
        """Per component, those of the splines along each line."""
        n = len(self.tables)
        view = self._batch.view(forms.local[some], forms.components)[:, self._members]
        found = []
        for c, slots in enumerate(slot_table(n, forms.k)):
            lines = view[:, :, c]
            for b, table in enumerate(self.tables):
                if b != self.a:
                    lines = table.across.values[slots[b]](lines.swapaxes(b - n, -1)).swapaxes(b - n, -1)
            found.append(self._as_lines(lines))
        return found

    def _as_lines(self, values: Array) -> Array:
        """From the shape (..., patch, *grid) to (..., patch, line, place on it)."""
        n = len(self.tables)
        order = list(range(values.ndim))
        order.append(order.pop(self.a - n))
        return values.transpose(order).reshape(*values.shape[:-n], -1, values.shape[self.a - n])

    def _at(self, entry: Entry, places: Array) -> Array:
        """An entry of the metric at some of the points along the lines."""
        on_grid = np.broadcast_to(entry, (len(self.patches), *map(len, self._grid)))
        return self._as_lines(on_grid.take(places, axis=1 + self.a))


def _times(weights: list[list[Entry]], fields: list[Array]) -> list[Array]:
    """The fluxes of some fields."""
    fluxes = []
    for c, row in enumerate(weights):
        flux = row[c] * fields[c]
        for d, weight in enumerate(row):
            if d != c and not is_zero(weight):
                flux += weight * fields[d]
        fluxes.append(flux)
    return fluxes


Measure = Callable[[Lines, Sequence[Reading], slice], Sequence[Array]]
"""Given all terms of the solutions in the slice: for each term, figures of the shape (figure, form, patch, span)."""


class Sums(NamedTuple):
    """Each array starts with an axis for the mass and the stiffness, and one for the solutions."""

    by_patch: Array
    """Then come the patches. It is the energy in each."""
    quadrature: Array
    """Then come the spans. It is what the mesh's own Gauss points miss of the energy, with its sign."""
    figures: Array
    """Then come the measure's figures, and the spans."""


def swept(
    terms: Sequence[EnergyTerm], classes: Classes, starts: Array, measure: Measure, figures: int, with_slopes: bool
) -> Sums:
    """Collective. The sums of so many figures over all lines. `starts` is from `span_starts`."""
    complex_ = terms[0].forms.complex
    count = len(terms[0].forms.local)
    n = complex_.n
    tables_of = cache(lambda axis, spans: LineTables(axis, spans, with_slopes, n))
    sums = np.zeros((starts[-1], 2, count, 1 + figures))
    by_patch = np.zeros((len(classes.number), 2, count))
    faults: list[InputError] = []
    with shared_batches(complex_.partition) as batches:
        for batch, a in product(batches, range(n)):
            tables = [tables_of(axis, spans) for axis, spans in zip(batch.axes, batch.spans)]
            for members, blocks in _blocks(batch, a, tables, count):
                lines = Lines(complex_, batch, members, a, tables)
                weights = [lines.weights(term, faults) for term in terms]
                found = np.zeros((2, 2 + figures, count, len(lines.patches), len(batch.spans[a])))
                for some in blocks:
                    readings, energies = zip(*(lines.read(term, own, some) for term, own in zip(terms, weights)))
                    for term, *parts in zip(terms, energies, measure(lines, readings, some)):
                        found[int(term.stiff), :, some] += np.concatenate(parts)
                by_patch[lines.patches] += found[:, 0].sum(axis=-1).transpose(2, 0, 1) / n  # each axis sums it all
                spans = classes.spans(starts, lines.patches, a, batch.spans[a])
                np.add.at(sums, spans, found[:, 1:].transpose(3, 4, 0, 2, 1))
    comm = complex_.comm
    with agree(comm):
        if faults:
            raise faults[0]
    sums, by_patch = (np.moveaxis(comm.bcast(comm.reduce(own)), 0, -1) for own in (sums, by_patch))
    return Sums(by_patch, sums[:, :, 0], sums[:, :, 1:])


def _blocks(batch: Batch, a: int, tables: Sequence[LineTables], forms: int) -> Iterator[tuple[slice, list[slice]]]:
    """Some patches at a time, each time with the blocks of forms.

    Ranks that share the lines along `a` add up their blocks, so they must agree.
    """
    values = prod(len((table.fine if b == a else table.across).points) for b, table in enumerate(tables))
    if a in batch.sharers:
        values = max(batch.sharers[a].comm.allgather(values))
    patches = min(max(BLOCK // values, 1), len(batch.patches))
    at_once = max(BLOCK // (values * patches), 1)
    for first in range(0, len(batch.patches), patches):
        yield slice(first, first + patches), [slice(form, form + at_once) for form in range(0, forms, at_once)]
