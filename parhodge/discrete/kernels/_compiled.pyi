from collections.abc import Sequence

from parhodge.base.arrays import Array

Stencil = tuple[int, int, tuple[int, ...], Array]

def mass_product(
    first: Sequence[Array],
    tables: Sequence[Array],
    slots: Array,
    weights: Array,
    scales: Array,
    mode: int,
    x: list[Array],
    y: list[Array],
    /,
) -> None: ...
def kronecker(
    lanes: int, factors: Array, numbers: Array, values: Array, scratch: Array, x: Array, y: Array, /
) -> None: ...
def stencil_pattern(glued: tuple[Array, ...], stencils: list[Stencil], /) -> None: ...
def add_integrals(
    glued: tuple[Array, ...],
    stencil: Stencil,
    first: Sequence[Array],
    tables: Sequence[Array],
    integrals: Array,
    weights: list[Array],
    /,
) -> None: ...
def glue_stored(glued: tuple[Array, ...], starts: Array, columns: Array, values: Array, pattern: bool, /) -> None: ...
def sparse_along(starts: Array, columns: Array, values: Array, x: Array, y: Array, /) -> None: ...
def banded_solve_along(factors: Array, pivots: Array, lower: int, upper: int, x: Array, /) -> None: ...
def local_projections(
    axes: tuple[tuple[Array, ...], ...], slots: Array, own: int, weights: Array, solutions: Array, /
) -> None: ...
def instruction_sets() -> tuple[str, ...]: ...
def active() -> tuple[str, int]: ...
def select(name: str, /) -> None: ...
