"""Integration over cells that are smaller than a span, for data that the mesh's own rule does not see."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from parhodge.base.arrays import Array, Entry, along
from parhodge.base.exterior import is_zero, slot_table
from parhodge.discrete.data_checks.cells import Cells, contract, gauss_shares
from parhodge.discrete.data_checks.survey import DataSurvey, FineRule
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.metric import Metric
from parhodge.discrete.forms.sampling import Chunk
from parhodge.discrete.kernels.broadcasting import line_shape
from parhodge.discrete.layout.partition import Batch
from parhodge.discrete.splines import Family
from parhodge.geometry.maps.base import MapValues


def survey_of(complex_: DeRhamComplex) -> DataSurvey:
    """The complex's one survey of data, in which each rank searches its own spans."""

    def make() -> DataSurvey:
        share = [(batch.patches, batch.spans) for batch in complex_.partition.batches]
        return DataSurvey(complex_.mesh, share, complex_.comm.allgather)

    return complex_.once("survey", make)


class FineChunk:
    """Like a `Chunk`, with a grid of Gauss points in each of some cells. Its arrays are (cell, point, point, ...)."""

    def __init__(self, complex_: DeRhamComplex, batch: Batch, cells: Cells, count: int) -> None:
        self._complex = complex_
        self._batch = batch
        self._cells = cells
        self._count = count
        self._points = cells.points(gauss_shares(count)[0])

    @cached_property
    def metric(self) -> Metric:
        """The maps at the points."""
        patch = self._cells.patch
        x, jacobian = survey_of(self._complex).maps(patch, self._points, slopes=True)

        def cells_first(entries: Sequence[Entry]) -> list[Entry]:
            return [np.moveaxis(entry, -1, 0) if np.ndim(entry) else entry for entry in entries]

        signs = along(self._complex.domain.orientations[patch], 0, len(x) + 1)
        return Metric(MapValues(cells_first(x), list(map(cells_first, jacobian))), signs, patch)

    def add_moments(self, family: Family, k: int, densities: Sequence[Entry], local: Array) -> None:
        """Add the integrals of densities times the basis functions to a local array."""
        batch = self._batch
        cells = self._cells
        n = self._cells.dimension
        slots = slot_table(n, k)
        lengths = cells.high - cells.low
        weights = np.where(lengths > 0, lengths, 1.0).T[..., None] * gauss_shares(self._count)[1]
        numbers = []
        for a, axis in enumerate(batch.axes):
            first = axis.first[cells.first[:, a], None] - batch.functions[a].start
            window = first + np.arange(axis.degree + 1)
            numbers.append(window.reshape(len(cells), *line_shape(a, n)))
        member = along(_members(batch, cells.patch), 0, n + 1)
        for c, (density, row) in enumerate(zip(densities, slots)):
            if not is_zero(density):
                factors = [
                    axis.window(family, slot, u.T.ravel())[1].reshape(len(cells), self._count, -1) * w[..., None]
                    for axis, slot, u, w in zip(batch.axes, row, self._points, weights)
                ]
                values = contract(np.broadcast_to(density, (len(cells), *[self._count] * n)), factors)
                np.add.at(batch.view(local, len(slots))[:, c], (member, *numbers), values)


def _members(batch: Batch, patches: Array) -> Array:
    order = np.argsort(batch.patches)
    return order[np.searchsorted(batch.patches, patches, sorter=order)]


def fine_chunks(complex_: DeRhamComplex, rules: Iterable[FineRule], more: int = 0) -> Iterator[FineChunk]:
    """Not collective. Cover this rank's cells of some fine rules, with `more` points an axis than they ask for."""
    for rule in rules:
        for batch in complex_.partition.batches:
            cells = rule.cells[np.isin(rule.cells.patch, batch.patches)]
            for rows in cells.blocks(rule.points + more):
                yield FineChunk(complex_, batch, cells[rows], rule.points + more)


def on_face(rule: FineRule, normal: int, side: int) -> FineRule:
    """The part of a rule for faces that lies on those of one axis and side."""

    def part(cells: Cells) -> Cells:
        return cells[(cells.low[:, normal] == side) & (cells.high[:, normal] == side)]

    return rule._replace(spans=part(rule.spans), cells=part(rule.cells))


class Replaced:
    """The spans that fine rules take over from the chunks."""

    def __init__(self, rules: Iterable[FineRule]) -> None:
        self._spans = [rule.spans for rule in rules if len(rule.spans)]
        self._masks: dict[Batch, Array] = {}

    def outside(self, chunk: Chunk, densities: Sequence[Entry]) -> Sequence[Entry]:
        """The densities, with zeros in those spans."""
        if not self._spans:
            return densities
        batch = chunk.batch
        if batch not in self._masks:
            self._masks[batch] = np.zeros((len(batch.patches), *map(len, batch.spans)), dtype=bool)
            for spans in self._spans:
                spans = spans[np.isin(spans.patch, batch.patches)]
                places = spans.first - [part.start for part in batch.spans]
                self._masks[batch][(_members(batch, spans.patch), *places.T)] = True
        spans_here = [axis.span_of(u) - part.start for axis, u, part in zip(batch.axes, chunk.grid, batch.spans)]
        mask = self._masks[batch][np.ix_(np.arange(len(batch.patches))[chunk.members], *spans_here)]
        return [density if is_zero(density) else np.where(mask, 0.0, density) for density in densities]
