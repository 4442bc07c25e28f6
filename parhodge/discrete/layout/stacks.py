"""Vectors and matrices that consist of blocks. A rank holds its own share of each block, one after another."""

from collections.abc import Sequence

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.discrete.layout.vectors import Layout


class StackedLayout(Layout):
    """Collective. It has a layout's global vectors, and no local array."""

    def __init__(self, spaces: Sequence[Layout]) -> None:
        self.spaces = spaces
        self.comm = spaces[0].comm
        self.start = sum(space.start for space in spaces)
        self.sizes = sum(space.sizes[0] for space in spaces), sum(space.sizes[1] for space in spaces)

    def split(self, rows: Array) -> list[Array]:
        return np.split(rows, np.cumsum([space.sizes[0] for space in self.spaces])[:-1], axis=-1)

    def fill_random(self, vector: PETSc.Vec, seed: int) -> None:
        with Owner() as temporary:
            blocks = [space.vector(temporary) for space in self.spaces]
            for number, (space, block) in enumerate(zip(self.spaces, blocks)):
                space.fill_random(block, seed * len(blocks) + number)
            vector.array[:] = np.concatenate([block.array_r for block in blocks])


def block_matrix(owner: Owner, blocks: Sequence[Sequence[PETSc.Mat | None]]) -> PETSc.Mat:
    """Collective. From assembled blocks, of which each row and each column needs one. A lone one is itself."""
    given = [block for row in blocks for block in row if block is not None]
    if len(given) == 1:
        return given[0]
    with Owner() as temporary:
        nest = temporary.keep(PETSc.Mat().createNest(blocks, comm=given[0].comm))
        return owner.keep(nest.convert("aij", PETSc.Mat()))


def block_diagonal(owner: Owner, blocks: Sequence[PETSc.Mat]) -> PETSc.Mat:
    return block_matrix(owner, [[b if i == j else None for j in range(len(blocks))] for i, b in enumerate(blocks)])


def scaled(owner: Owner, matrix: PETSc.Mat, factor: float) -> PETSc.Mat:
    result = owner.keep(matrix.copy())
    result.scale(factor)
    return result
