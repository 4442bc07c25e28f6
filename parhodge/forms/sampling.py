"""A rank's spans, visited in chunks of points that fit in cache."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import product
from math import prod

import numpy as np

from parhodge.arrays import Array, Entry, along
from parhodge.case import Face
from parhodge.forms.complex import Complex
from parhodge.forms.metric import Metric
from parhodge.forms.pointwise import slot_table
from parhodge.kernels.lines import SparseFactor, kronecker_apply
from parhodge.splines import Axis, Family, Quadrature

CHUNK_POINTS = 20_000

Rule = Callable[[Axis, range], Quadrature]


def gauss(count: int) -> Rule:
    return lambda axis, spans: axis.quadrature(count, spans)


def uniform(count: int) -> Rule:
    """Evenly spaced points that start each span, and the end of the axis. They carry no weight."""

    def rule(axis: Axis, spans: range) -> Quadrature:
        edges = axis.breaks[spans.start : spans.stop + 1]
        points = (edges[:-1, None] + np.diff(edges)[:, None] * np.arange(count) / count).ravel()
        points = np.append(points, [1.0] * (spans.stop == axis.spans))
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
        self._factors: dict[tuple[Family, int, bool], SparseFactor] = {}

    def factor(self, family: Family, slot: int, integrating: bool) -> SparseFactor:
        if (family, slot, integrating) not in self._factors:
            values = self._axis.collocation(family, slot, self.points, self._functions)
            if integrating:
                values.data *= np.repeat(self.weights, self._axis.degree + 1)
            self._factors[family, slot, integrating] = SparseFactor(values.T if integrating else values)
        return self._factors[family, slot, integrating]


class Chunk:
    def __init__(self, complex_: Complex, stretches: Sequence[Stretch], check: bool, done: float) -> None:
        self.done = done
        """The share of the rank's chunks that came before."""
        self._complex = complex_
        self._check = check
        self.stretches = stretches
        self.grid = [stretch.points for stretch in stretches]
        self.shape = tuple(map(len, self.grid))
        self.window = tuple(stretch.window for stretch in stretches)

    @cached_property
    def metric(self) -> Metric:
        return self._complex.metric(self.grid, self._check)

    @cached_property
    def weights(self) -> Entry:
        return prod(along(stretch.weights, a, len(self.shape)) for a, stretch in enumerate(self.stretches))

    def full(self, entry: Entry) -> Array:
        return np.broadcast_to(np.asarray(entry, dtype=float), self.shape)

    def evaluate(self, k: int, local: Array) -> list[Entry]:
        """The physical components of a primal k-form."""
        parametric = [
            kronecker_apply([s.factor("primal", slot, False) for s, slot in zip(self.stretches, slots)], c[self.window])
            for c, slots in zip(local, slot_table(len(self.shape), k))
        ]
        return self.metric.push_forward(k, parametric)

    def add_moments(self, family: Family, k: int, densities: Sequence[Entry], local: Array) -> None:
        """Add the integrals of densities times the basis functions to a local array."""
        for target, density, slots in zip(local, densities, slot_table(len(self.shape), k)):
            factors = [stretch.factor(family, slot, True) for stretch, slot in zip(self.stretches, slots)]
            target[self.window] += kronecker_apply(factors, self.full(density))


def chunks(complex_: Complex, rule: Rule | None = None, face: Face | None = None) -> Iterator[Chunk]:
    """Not collective. Cover this rank's spans, or its part of a face. Chunks are whole along the last axis.

    With the default rule, that of the mass matrices, a folded map is an error.
    """
    partition = complex_.partition
    if not partition.has_spans:
        return
    # Freeing one large block makes glibc keep freed memory, instead of faulting it in again for every temporary.
    np.empty(2_000_000)
    check = rule is None and face is None
    rule = rule or gauss(complex_.quadrature)
    stretches: list[list[Stretch]] = []
    points = 1
    for a in reversed(range(complex_.n)):
        axis, spans, origin = complex_.axes[a], partition.spans[a], partition.local_functions[a].start
        if face is not None and face[0] == a:
            end = face[1] * (axis.spans - 1)
            if end not in spans:
                return
            cut = [Stretch(axis, range(end, end + 1), Quadrature(np.array([float(face[1])]), np.ones(1)), origin)]
        else:
            per_span = len(rule(axis, spans[:1]).points)
            room = CHUNK_POINTS // (points * per_span ** (a + 1))  # the earlier axes take at least one span
            step = len(spans) if a == complex_.n - 1 else max(room, 1)
            parts = [spans[start : start + step] for start in range(0, len(spans), step)]
            cut = [Stretch(axis, part, rule(axis, part), origin) for part in parts]
        points *= len(cut[0].points)
        stretches.insert(0, cut)
    count = prod(map(len, stretches))
    for number, combination in enumerate(product(*stretches)):
        yield Chunk(complex_, combination, check, number / count)
