"""A rank's spans, visited in chunks of points that fit in cache."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import product
from math import prod
from weakref import WeakKeyDictionary

import numpy as np

from parhodge.base.arrays import Array, Entry, along
from parhodge.base.exterior import is_zero, slot_table
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.metric import Metric
from parhodge.discrete.kernels.lines import SparseFactor
from parhodge.discrete.layout.partition import Batch
from parhodge.discrete.splines import Axis, Family, Quadrature
from parhodge.geometry.domain import Face

CHUNK_POINTS = 20_000
"""The points of a chunk. The few dozen temporaries of its metric then stay in cache."""
KEPT_POINTS = 200
"""The matrices for up to so many points are kept. Batches share their axes, and the figures visit each many times."""
LARGE_BLOCK = 2_000_000
"""In numbers: more than all those temporaries together."""

Rule = Callable[[Axis, range], Quadrature]
"""Gives the points and weights on some spans of an axis."""
Members = slice | Array
"""Places in a batch's list of patches."""
_Factors = dict[tuple[Family, int, bool], SparseFactor]
_kept_factors: WeakKeyDictionary[Axis, dict[tuple[range, bytes, bytes], _Factors]] = WeakKeyDictionary()
"""By axis, and by the functions, points and weights of a stretch. They are freed with their axis."""


def gauss(times: int = 0, more: int = 0) -> Rule:
    """An axis's own rule, or `times` * (p + 1) + `more` points a span. A larger own count stands for p + 1."""
    return lambda axis, spans: axis.quadrature(times * max(axis.points, axis.degree + 1) + more, spans)


def uniform(count: int) -> Rule:
    """Evenly spaced points that start each span, and the end of the axis. They carry no weight."""

    def rule(axis: Axis, spans: range) -> Quadrature:
        edges = axis.breaks[spans.start : spans.stop + 1]
        points = (edges[:-1, None] + np.diff(edges)[:, None] * np.arange(count) / count).ravel()
        if spans.stop == axis.spans:
            points = np.append(points, 1.0)
        return Quadrature(points, np.zeros_like(points))

    return rule


class Stretch:
    """Points on consecutive spans of one axis."""

    def __init__(self, axis: Axis, spans: range, rule: Quadrature, origin: int) -> None:
        self.spans = spans
        self.points, self.weights = rule
        self._axis = axis
        self._functions = axis.functions_on(spans)
        self.window = slice(self._functions.start - origin, self._functions.stop - origin)
        """Its functions in a local array."""
        self._factors: _Factors = {}
        if len(self.points) <= KEPT_POINTS:
            place = (self._functions, self.points.tobytes(), self.weights.tobytes())
            self._factors = _kept_factors.setdefault(axis, {}).setdefault(place, {})

    def factor(self, family: Family, slot: int, integrating: bool) -> SparseFactor:
        """The matrix from coefficients to values at the points, or if `integrating`, from values to moments."""
        if (family, slot, integrating) not in self._factors:
            values = self._axis.collocation(family, slot, self.points, self._functions)
            if integrating:
                values.data *= np.repeat(self.weights, self._axis.degree + 1)
            self._factors[family, slot, integrating] = SparseFactor(values.T if integrating else values)
        return self._factors[family, slot, integrating]


def along_axes(factors: Sequence[SparseFactor], values: Array) -> Array:
    """Apply one factor along each of the last axes, those that shrink the array most first."""
    for a in sorted(range(len(factors)), key=lambda a: factors[a].shape[0] / max(factors[a].shape[1], 1)):
        values = factors[a].along(values, values.ndim - len(factors) + a)
    return values


class Chunk:
    """A grid of points in some patches of a batch. Its arrays have the shape (patch, point, point, ...)."""

    def __init__(
        self,
        complex_: DeRhamComplex,
        batch: Batch,
        members: Members,
        stretches: Sequence[Stretch],
        check: bool,
        done: float,
    ) -> None:
        self.done = done
        """The share of the rank's chunks that came before."""
        self._complex = complex_
        self._check = check
        self.batch = batch
        self.members = members
        self.stretches = stretches
        self.patches = batch.patches[members]
        self.grid = [stretch.points for stretch in stretches]
        self.shape = (len(self.patches), *map(len, self.grid))
        self._window = tuple(stretch.window for stretch in stretches)

    @cached_property
    def metric(self) -> Metric:
        """The maps at the points."""
        return self._complex.metric(self.patches, self.grid, self._check)

    @cached_property
    def weights(self) -> Entry:
        """The quadrature weights in the parameters, which broadcast against the chunk's shape."""
        return prod(along(stretch.weights, a, len(self.grid)) for a, stretch in enumerate(self.stretches))

    def full(self, entry: Entry) -> Array:
        """An entry broadcast to the chunk's shape, as a read-only view."""
        return np.broadcast_to(np.asarray(entry, dtype=float), self.shape)

    def evaluate(self, k: int, local: Array) -> list[Entry]:
        """The physical components of a primal k-form, or of several along a first axis."""
        return self.metric.push_forward(k, self.parametric(k, local))

    def parametric(self, k: int, local: Array) -> list[Array]:
        """Likewise its components in the parameters of the patches."""
        slots = slot_table(len(self.grid), k)
        view = self.batch.view(local, len(slots))
        return [
            along_axes(self._factors("primal", row, False), view[(..., self.members, c, *self._window)])
            for c, row in enumerate(slots)
        ]

    def add_moments(self, family: Family, k: int, densities: Sequence[Entry], local: Array) -> None:
        """Add the integrals of densities times the basis functions to a local array."""
        slots = slot_table(len(self.grid), k)
        view = self.batch.view(local, len(slots))
        for c, (density, row) in enumerate(zip(densities, slots)):
            if not is_zero(density):
                moments = along_axes(self._factors(family, row, integrating=True), self.full(density))
                view[(self.members, c, *self._window)] += moments

    def _factors(self, family: Family, slots: Array, integrating: bool) -> list[SparseFactor]:
        return [stretch.factor(family, slot, integrating) for stretch, slot in zip(self.stretches, slots)]


def chunks(
    complex_: DeRhamComplex, rule: Rule | None = None, batches: Sequence[Batch] | None = None
) -> Iterator[Chunk]:
    """Not collective. Cover this rank's spans. Chunks are whole along the last axis.

    With the default rule, that of the mass matrices, a folded map is an error.
    """
    # Freeing one large block makes glibc keep freed memory, instead of faulting it in again for every temporary.
    np.empty(LARGE_BLOCK)
    if batches is None:
        batches = complex_.partition.batches
    for number, batch in enumerate(batches):
        stretches, together = _stretches(batch, rule or gauss())
        groups = [slice(start, start + together) for start in range(0, len(batch.patches), together)]
        count = len(groups) * prod(map(len, stretches))
        for place, (members, combination) in enumerate(product(groups, product(*stretches))):
            done = (number + place / count) / len(batches)
            yield Chunk(complex_, batch, members, combination, check=rule is None, done=done)


def face_chunks(
    complex_: DeRhamComplex, faces: Iterable[Face], rule: Rule | None = None
) -> Iterator[tuple[Chunk, int, int]]:
    """Not collective. Cover this rank's part of some faces. Each chunk comes with the faces' axis and side."""
    for batch, members, normal, side in faces_here(complex_, faces):
        stretches, together = _stretches(batch, rule or gauss(), (normal, side))
        for start, combination in product(range(0, len(members), together), product(*stretches)):
            group = members[start : start + together]
            yield Chunk(complex_, batch, group, combination, check=False, done=0.0), normal, side


def faces_here(complex_: DeRhamComplex, faces: Iterable[Face]) -> Iterator[tuple[Batch, Array, int, int]]:
    """Per batch, axis and side, the members whose face there is given and touches this rank's spans."""
    given = np.zeros((len(complex_.mesh.axes), complex_.n, 2), dtype=bool)
    for face in faces:
        given[face] = True
    for batch, normal, side in product(complex_.partition.batches, range(complex_.n), (0, 1)):
        members = np.flatnonzero(given[batch.patches, normal, side])
        end_span = side * (batch.axes[normal].spans - 1)
        if len(members) and end_span in batch.spans[normal]:
            yield batch, members, normal, side


def _stretches(batch: Batch, rule: Rule, face: tuple[int, int] | None = None) -> tuple[list[list[Stretch]], int]:
    """Per axis, the stretches into which a batch or one of its faces is cut, and how many patches fit in a chunk."""
    stretches: list[list[Stretch]] = []
    points = 1
    for a in reversed(range(len(batch.axes))):
        axis = batch.axes[a]
        spans = batch.spans[a]
        origin = batch.functions[a].start
        if face is not None and face[0] == a:
            end = face[1] * (axis.spans - 1)
            cut = [Stretch(axis, range(end, end + 1), Quadrature(np.array([float(face[1])]), np.ones(1)), origin)]
        else:
            per_span = len(rule(axis, spans[:1]).points)
            room = CHUNK_POINTS // (points * per_span ** (a + 1))  # the earlier axes take at least one span
            step = len(spans) if a == len(batch.axes) - 1 else max(room, 1)
            parts = [spans[start : start + step] for start in range(0, len(spans), step)]
            cut = [Stretch(axis, part, rule(axis, part), origin) for part in parts]
        points *= len(cut[0].points)
        stretches.insert(0, cut)
    return stretches, max(CHUNK_POINTS // points, 1)
