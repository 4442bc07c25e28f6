"""Solves with matrices whose diagonal blocks are Kronecker products of banded factors."""

from collections.abc import Sequence

from scipy import sparse

from parhodge.kernels.lines import BandedLU
from parhodge.parallel.layout import Layout
from parhodge.parallel.runtime import PETSc


class KroneckerSolver:
    def __init__(
        self, space: Layout, factors: Sequence[Sequence[sparse.spmatrix]], signs: Sequence[int] | None = None
    ) -> None:
        """`factors[axis][slot]` runs over the functions that the space has there."""
        self._space = space
        self._signs = signs or [1] * len(space.slots)
        self._factors = [[BandedLU(matrix) for matrix in slots] for slots in factors]

    def solve(self, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """Collective. The two vectors may be the same."""
        space = self._space
        solved = []
        for c, block in enumerate(space.blocks(x.array_r)):
            for a, slot in enumerate(space.slots[c]):
                block = space.map_lines(block, c, a, lambda lines, _, lu=self._factors[a][slot]: lu.solve(lines))
            solved.append(block if self._signs[c] > 0 else -block)
        with y as values:
            for target, block in zip(space.blocks(values), solved):
                target[...] = block
