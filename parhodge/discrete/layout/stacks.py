"""Vectors and matrices that consist of blocks. A rank holds its own share of each block, one after another."""

from collections.abc import Sequence

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.discrete.layout.vectors import Layout


class StackedLayout(Layout):
    """The global vectors of several layouts as one. It has no local array."""

    def __init__(self, spaces: Sequence[Layout]) -> None:
        self.spaces = spaces
        self.comm = spaces[0].comm
        self.start = sum(space.start for space in spaces)
        self.sizes = sum(space.sizes[0] for space in spaces), sum(space.sizes[1] for space in spaces)

    def split(self, rows: Array) -> list[Array]:
        """This rank's entries, along the last axis, split into those of each layout."""
        return np.split(rows, np.cumsum([space.sizes[0] for space in self.spaces])[:-1], axis=-1)

    def fill_random(self, vector: PETSc.Vec, seed: int) -> None:
        """Collective. Noise in (-1, 1) that differs from block to block, and does not depend on the partition."""
        with Owner() as temporary:
            blocks = [space.vector(temporary) for space in self.spaces]
            for number, (space, block) in enumerate(zip(self.spaces, blocks)):
                space.fill_random(block, seed * len(blocks) + number)
            vector.array[:] = np.concatenate([block.array_r for block in blocks])


def block_matrix(owner: Owner, blocks: Sequence[Sequence[PETSc.Mat | None]]) -> PETSc.Mat:
    """Collective. One sparse matrix from assembled blocks. Each row and each column needs one, and a lone one is
    returned itself."""
    given = [block for row in blocks for block in row if block is not None]
    if len(given) == 1:
        return given[0]
    with Owner() as temporary:
        nest = temporary.keep(PETSc.Mat().createNest(blocks, comm=given[0].comm))
        return owner.keep(nest.convert("aij", PETSc.Mat()))


def block_diagonal(owner: Owner, blocks: Sequence[PETSc.Mat]) -> PETSc.Mat:
    """Collective. One sparse matrix with assembled blocks along its diagonal."""
    rows: list[list[PETSc.Mat | None]] = [[None] * len(blocks) for _ in blocks]
    for i, block in enumerate(blocks):
        rows[i][i] = block
    return block_matrix(owner, rows)


def scaled(owner: Owner, matrix: PETSc.Mat, factor: float) -> PETSc.Mat:
    """Collective. A copy of an assembled matrix, times a factor."""
    result = owner.keep(matrix.copy())
    result.scale(factor)
    return result
