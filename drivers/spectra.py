"""Exact non-zero Maxwell eigenvalues of cavities with perfectly conducting walls, ascending with multiplicity."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import brentq
from scipy.special import jv, jvp, spherical_jn, yv, yvp


def box_eigenvalues(size: Sequence[float], count: int) -> np.ndarray:
    """The lowest `count` eigenvalues of curl curl on 1-forms in a box with these edge lengths."""
    if len(size) < 2 or min(size) <= 0:
        raise ValueError(f"size must hold two or more positive lengths, not {size}")

    def below(bound: float) -> np.ndarray:
        indices = np.indices([int(math.sqrt(bound) * length / math.pi) + 1 for length in size]).reshape(len(size), -1)
        values = ((math.pi * indices.T / np.asarray(size)) ** 2).sum(axis=1)
        zeros = (indices == 0).sum(axis=0)
        # Without a zero index all components live, less one gradient. With one, only that axis's component does.
        return np.repeat(values, np.select([zeros == 0, zeros == 1], [len(size) - 1, 1], 0))

    return _lowest(below, count, (math.pi / max(size)) ** 2)


def sector_eigenvalues(radii: Sequence[float], angle: float, count: int, height: float | None = None) -> np.ndarray:
    """The lowest `count` eigenvalues of an annular sector, extruded if `height` is given."""
    if len(radii) != 2 or not 0 < radii[0] < radii[1]:
        raise ValueError(f"radii must be (inner, outer) with 0 < inner < outer, not {radii}")
    if angle <= 0 or (height is not None and height <= 0):
        raise ValueError(f"angle and height must be positive, not {angle} and {height}")

    def below(bound: float) -> np.ndarray:
        neumann = _laplace_eigenvalues(radii, angle, bound, neumann=True)
        if height is None:
            return neumann
        dirichlet = _laplace_eigenvalues(radii, angle, bound, neumann=False)
        axial = (math.pi / height * np.arange(int(math.sqrt(bound) * height / math.pi) + 1)) ** 2
        # TE modes need at least half a wave along the axis; TM modes do not.
        return np.concatenate([np.add.outer(neumann, axial[1:]).ravel(), np.add.outer(dirichlet, axial).ravel()])

    return _lowest(below, count, 1 / radii[1] ** 2)


def ball_eigenvalues(count: int) -> np.ndarray:
    """The lowest `count` eigenvalues of the unit ball: TE at the zeros of j_l(k), and TM at those of (k j_l(k))'."""

    def condition(k: np.ndarray, order: int, electric: bool) -> np.ndarray:
        return spherical_jn(order, k) + (0 if electric else k * spherical_jn(order, k, derivative=True))

    def below(bound: float) -> np.ndarray:
        values = []
        for order, electric in itertools.product(range(1, int(math.sqrt(bound)) + 1), (True, False)):
            grid = np.arange(order, math.sqrt(bound) + 1, 0.5)  # zeros lie past the order, about pi apart
            for i in np.flatnonzero(np.diff(np.sign(condition(grid, order, electric)))):
                values += [brentq(condition, grid[i], grid[i + 1], (order, electric), 1e-15) ** 2] * (2 * order + 1)
        return np.array(values)

    return _lowest(below, count, 1.0)


def _lowest(below: Callable[[float], np.ndarray], count: int, bound: float) -> np.ndarray:
    """Raise the bound until enough lies under it. `below` gives all values under a bound, and may give others."""
    if count < 0:
        raise ValueError(f"count must not be negative, not {count}")
    while True:
        values = below(bound)
        if np.count_nonzero(values < bound) >= count:
            return np.sort(values)[:count]
        bound *= 2


def _laplace_eigenvalues(radii: Sequence[float], angle: float, bound: float, neumann: bool) -> np.ndarray:
    """The non-zero eigenvalues under `bound` of the Laplacian on the plane sector."""
    inner, outer = radii
    first_kind, second_kind = (jvp, yvp) if neumann else (jv, yv)

    def cross_product(k: np.ndarray, order: float) -> np.ndarray:
        # Y overflows at a small inner radius, so only its phase against J is used.
        with np.errstate(invalid="ignore", over="ignore"):
            phase = np.arctan2(np.nan_to_num(second_kind(order, k * inner), nan=np.inf), first_kind(order, k * inner))
        return np.cos(phase) * second_kind(order, k * outer) - np.sin(phase) * first_kind(order, k * outer)

    # Roots of one order lie about pi / (outer - inner) apart, and closer in a thin ring at a high order.
    step = min(0.1 / (outer - inner), 0.5 / outer)
    roots = []
    for half_waves in itertools.count(0 if neumann else 1):
        order = half_waves * math.pi / angle
        # The Rayleigh quotient puts every root above order / outer.
        start = order / outer if half_waves else step
        if half_waves and start**2 >= bound:
            break
        grid = np.arange(start, math.sqrt(bound) + step, step)
        for left in np.flatnonzero(np.diff(cross_product(grid, order) > 0)):
            roots.append(brentq(cross_product, grid[left], grid[left + 1], args=(order,), xtol=1e-15, rtol=1e-15))
    values = np.square(roots)
    return values[values < bound]
