"""Kronecker products of banded factors, applied or inverted axis by axis within each patch."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np
from scipy import sparse

from parhodge.base.arrays import Array
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import shell
from parhodge.discrete.kernels.lines import BandedLU, Kronecker, SparseFactor
from parhodge.discrete.kernels.lines import Factor as AxisFactor
from parhodge.discrete.layout.partition import Batch
from parhodge.discrete.layout.vectors import Layout
from parhodge.discrete.splines import EDGE, NODE, Axis

Factor = Callable[[Axis, int], sparse.spmatrix]
"""The matrix of an axis and a slot, square over all its numbers."""


def transposed(factor: Factor) -> Factor:
    """The factor whose matrices are the transposes of this one's."""
    return lambda axis, slot: factor(axis, slot).T


class LocalKronecker:
    """A Kronecker product, or its inverse, as a collective map of local arrays. It reads only the owned boxes, and
    leaves the halos zero."""

    def __init__(self, space: Layout, factor: Factor, inverse: bool = False) -> None:
        @cache
        def matrix(axis: Axis, slot: int) -> sparse.spmatrix | BandedLU:
            return BandedLU(factor(axis, slot)) if inverse else factor(axis, slot)

        self._space = space
        self._maps = [
            batch_kronecker(batch, space.slots, [[matrix(axis, slot) for slot in (NODE, EDGE)] for axis in batch.axes])
            for batch in space.partition.batches
        ]

    def __call__(self, local: Array) -> Array:
        result = np.zeros_like(local)
        for apply, source, target in zip(self._maps, *map(self._space.views, (local, result))):
            apply(source, target)
        return result


def batch_kronecker(
    batch: Batch, slots: Array, factors: Sequence[Sequence[AxisFactor] | None]
) -> Callable[[Array, Array], object]:
    """From a factor per axis and slot, a map from the owned box of one view to that of another, or of the same.

    An axis whose factors are None is left alone.
    """
    whole = []
    for a, (own, owned) in enumerate(zip(factors, batch.owned)):
        if own is None or a in batch.sharers:  # an axis that is split over ranks is mapped afterwards
            own = [sparse.identity(len(owned))] * 2
        whole.append(own)
    within = Kronecker.by_slots(whole, slots)
    if not batch.sharers:
        return within.apply
    across = {a: list(map(_line_map, own)) for a, own in enumerate(factors) if own is not None and a in batch.sharers}

    def apply(source: Array, target: Array) -> None:
        block = within.apply(np.ascontiguousarray(source[batch.inner]))
        for a, maps in across.items():
            block = batch.map_lines(block, a, partial(_by_component, [maps[slot] for slot in slots[:, a]]))
        target[batch.inner] = block

    return apply


def _line_map(factor: AxisFactor) -> Callable[[Array], Array]:
    if isinstance(factor, BandedLU):
        return factor.solve
    if isinstance(factor, np.ndarray):
        return factor.__matmul__
    return partial(SparseFactor(factor).along, axis=1)


def _by_component(maps: Sequence[Callable[[Array], Array]], lines: Array, _share: slice) -> Array:
    return np.stack([apply(lines[0, c]) for c, apply in enumerate(maps)])[None]


def conforming_kronecker(owner: Owner, space: Layout, factor: Factor, inverse: bool = False) -> PETSc.Mat:
    """Collective. The shell of a Kronecker product that takes glued forms to glued forms, or of its inverse.

    The two vectors of a product may be the same.
    """
    forward = LocalKronecker(space, factor, inverse)
    backward = LocalKronecker(space, transposed(factor), inverse)
    return shell(
        owner,
        space.comm,
        space.sizes,
        space.sizes,
        lambda x, y: space.pick(forward(space.gather(x, halo=False)), y),
        lambda x, y: space.accumulate(backward(space.place(x)), y, halo=False),
    )
