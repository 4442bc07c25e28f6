"""How large a case is, and the choices that follow from its size. No MPI here."""

from collections.abc import Sequence
from math import comb, prod

from parhodge.case import Case
from parhodge.exterior import components
from parhodge.kernels.mass import COMPILED_DIMENSIONS
from parhodge.splines import Axis

LONG_AXIS = 600
"""Past this many functions, fast diagonalisation solves the longest axis by bands instead of a dense basis."""
SMALL_PROBLEM = 150
SMALL_LOCAL_PROBLEM = 600
LARGEST_DENSE_PROBLEM = 4000
CHEAP_FACTORS = 3e7
LARGEST_FACTORS = 4e8
"""Entries of sparse factors: a few seconds of work, and a few minutes."""
INNER_PATIENCE = 30
PATIENCE = 400
"""Iterations after which `auto` may turn to a factorisation: inside `l2`, and for a main solve or a mode."""


def case_axes(case: Case) -> list[Axis]:
    natural = case.boundary.natural
    return [
        Axis(mesh.degree, mesh.breaks, mesh.regularity, ((a, 0) in natural, (a, 1) in natural))
        for a, mesh in enumerate(case.mesh.axes)
    ]


def dimension(axes: Sequence[Axis], k: int, constrained: bool = True) -> int:
    """Of the primal k-forms."""
    return sum(
        prod(len(axis.functions(a in index, constrained)) for a, axis in enumerate(axes))
        for index in components(len(axes), k)
    )


def has_long_axis(axes: Sequence[Axis]) -> bool:
    return max(axis.size for axis in axes) > LONG_AXIS


def largest_space(axes: Sequence[Axis], k: int) -> int:
    """The longest vector that a problem for k-forms may make, which PETSc's integers must be able to index."""
    return max(dimension(axes, j, constrained=False) for j in range(k - 1, k + 3))


def harmonic_forms(axes: Sequence[Axis], k: int) -> int:
    """The cube has one if no axis mixes its ends. Its degree counts the axes with two essential ends."""
    ends = [sum(axis.natural) for axis in axes]
    return int(1 not in ends and ends.count(0) == k)


def nonzero_modes(axes: Sequence[Axis], k: int) -> int:
    """The rank of D, from the exactness of the complex."""
    return dimension(axes, k) - harmonic_forms(axes, k) - nonzero_modes(axes, k - 1) if k >= 0 else 0


def has_kernel(axes: Sequence[Axis], k: int) -> bool:
    return nonzero_modes(axes, k) < dimension(axes, k)


def factor_entries(axes: Sequence[Axis], k: int, symmetric: bool) -> float:
    """About the entries of a sparse Cholesky factor, by nested dissection with separators p functions thick."""
    sizes, count, entries = [float(axis.size) for axis in axes], 1, 0.0
    shells = [0] * len(axes)  # how many faces of a box border on earlier separators
    width = comb(len(axes), k)
    while True:
        a = max(range(len(axes)), key=lambda b: sizes[b] / axes[b].degree)
        last = sizes[a] <= 2 * axes[a].degree + 1
        own = width * prod(sizes) * (1 if last else axes[a].degree / sizes[a])
        padded = prod(size + axis.degree * 2 * (1 - 0.5**cuts) for size, axis, cuts in zip(sizes, axes, shells))
        entries += count * own * (own / 2 + width * (padded - prod(sizes)))
        if last:
            return entries if symmetric else min(3 * entries, dimension(axes, k) ** 2)  # two factors, wider rows
        sizes[a], shells[a], count = (sizes[a] - axes[a].degree) / 2, shells[a] + 1, 2 * count


def worth_factoring(axes: Sequence[Axis], k: int, symmetric: bool) -> bool:
    """Once the iteration is slow. With symmetry it will get there in the end; without, it may not."""
    return factor_entries(axes, k, symmetric) <= (CHEAP_FACTORS if symmetric else LARGEST_FACTORS)


def dense_eigensolver(unknowns: int, existing: int, count: int, symmetric: bool) -> bool:
    """Whether to find all modes at once: the problem is tiny, or an iterative basis would fill much of it."""
    small = SMALL_PROBLEM if symmetric else SMALL_LOCAL_PROBLEM
    return unknowns <= small or (4 * (count + 25) > existing and unknowns <= LARGEST_DENSE_PROBLEM)


def is_assembled(operator: str, n: int) -> bool:
    """In one dimension a row is shorter than the weights, and past three there is no compiled kernel."""
    return operator == "assembled" or (operator == "auto" and not 1 < n <= COMPILED_DIMENSIONS)
