"""Kronecker products of banded factors, applied or inverted axis by axis within each patch."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np
from scipy import sparse

from parhodge.arrays import Array
from parhodge.kernels.lines import BandedLU, SparseFactor
from parhodge.parallel.layout import Layout
from parhodge.parallel.ownership import Owner
from parhodge.parallel.runtime import PETSc
from parhodge.parallel.shells import shell
from parhodge.splines import Axis

Factor = Callable[[Axis, int], sparse.spmatrix]
"""The matrix of an axis and a slot, square over all its numbers."""


def transposed(factor: Factor) -> Factor:
    return lambda axis, slot: factor(axis, slot).T


class Kronecker:
    """A collective map of local arrays. It reads only the owned boxes, and leaves the halos zero."""

    def __init__(self, space: Layout, factor: Factor, inverse: bool = False) -> None:
        @cache
        def line_map(axis: Axis, slot: int) -> Callable[[Array], Array]:
            matrix = factor(axis, slot)
            return BandedLU(matrix).solve if inverse else partial(SparseFactor(matrix).along, axis=1)

        self._space = space
        self._maps = [
            [
                partial(_by_component, [line_map(axis, s) for s in slots])
                for axis, slots in zip(batch.axes, space.slots.T)
            ]
            for batch in space.partition.batches
        ]

    def __call__(self, local: Array) -> Array:
        space, result = self._space, np.zeros_like(local)
        for batch, source, target, maps in zip(space.partition.batches, *map(space.views, (local, result)), self._maps):
            block = source[batch.inner]
            for a, line_map in enumerate(maps):
                block = batch.map_lines(block, a, line_map)
            target[batch.inner] = block
        return result


def _by_component(maps: Sequence[Callable[[Array], Array]], lines: Array, _share: slice) -> Array:
    result = np.empty_like(lines)
    for c, apply in enumerate(maps):
        result[:, c] = apply(lines[:, c].reshape(-1, *lines.shape[3:])).reshape(len(lines), *lines.shape[2:])
    return result


def conforming_kronecker(owner: Owner, space: Layout, factor: Factor, inverse: bool = False) -> PETSc.Mat:
    """Collective. For a product that takes glued forms to glued forms. The two vectors of a product may be the same."""
    forward, backward = Kronecker(space, factor, inverse), Kronecker(space, transposed(factor), inverse)
    return shell(
        owner,
        space.comm,
        space.sizes,
        space.sizes,
        lambda x, y: space.pick(forward(space.gather(x, halo=False)), y),
        lambda x, y: space.accumulate(backward(space.place(x)), y, halo=False),
    )
