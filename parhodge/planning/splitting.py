"""How knot spans are dealt out to a Cartesian grid of ranks. Pure arithmetic, so that estimates need no MPI."""

from collections.abc import Iterator, Sequence
from math import ceil, prod


def _factorisations(count: int, places: int) -> Iterator[tuple[int, ...]]:
    if places == 1:
        yield (count,)
        return
    for factor in range(count, 0, -1):
        if count % factor == 0:
            yield from ((factor, *rest) for rest in _factorisations(count // factor, places - 1))


def rank_grid(ranks: int, spans: Sequence[int], degrees: Sequence[int]) -> tuple[int, ...]:
    """The grid whose busiest rank has the least work. Ties cut the first axes: the kernel's vectors run on the last."""

    def work(grid: tuple[int, ...]) -> float:
        # A layer of halo functions costs about a quarter of a layer of spans.
        return prod(ceil(count / parts) + degree / 4 for count, parts, degree in zip(spans, grid, degrees))

    return min(_factorisations(ranks, len(spans)), key=work)


def even_cuts(count: int, parts: int) -> list[int]:
    """The parts + 1 ends of nearly equal pieces. Some are empty when there are more parts than items."""
    return [-(-count * part // parts) for part in range(parts + 1)]
