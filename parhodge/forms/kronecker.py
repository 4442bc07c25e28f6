"""Matrices whose diagonal blocks are Kronecker products of banded factors, applied or inverted axis by axis."""

from collections.abc import Callable, Sequence
from functools import partial

from scipy import sparse

from parhodge.arrays import Array
from parhodge.kernels.lines import BandedLU, SparseFactor
from parhodge.parallel.layout import Layout
from parhodge.parallel.runtime import PETSc
from parhodge.parallel.shells import Action

Factors = Sequence[Sequence[sparse.spmatrix]]
"""Square, per axis and slot, over the functions that the space has there."""


def transposed(factors: Factors) -> Factors:
    return [[matrix.T for matrix in slots] for slots in factors]


def kronecker_solve(space: Layout, factors: Factors, signs: Sequence[int] | None = None) -> Action:
    """The action is collective, and its two vectors may be the same."""
    return _axis_by_axis(space, [[BandedLU(matrix).solve for matrix in slots] for slots in factors], signs)


def kronecker_product(space: Layout, factors: Factors) -> Action:
    return _axis_by_axis(space, [[partial(SparseFactor(m).along, axis=1) for m in slots] for slots in factors], None)


def _axis_by_axis(
    space: Layout, maps: Sequence[Sequence[Callable[[Array], Array]]], signs: Sequence[int] | None
) -> Action:
    line_maps = [[lambda lines, _, apply=apply: apply(lines) for apply in slots] for slots in maps]

    def run(x: PETSc.Vec, y: PETSc.Vec) -> None:
        results = space.blocks(x.array_r)
        for c, slots in enumerate(space.slots):
            for a, slot in enumerate(slots):
                results[c] = space.map_lines(results[c], c, a, line_maps[a][slot])
        with y as values:
            for c, target in enumerate(space.blocks(values)):
                target[...] = results[c] if signs is None or signs[c] > 0 else -results[c]

    return run
