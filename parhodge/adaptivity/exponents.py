"""The exponent s with which a potential varies as r^s near a corner, from the wedges round it. No MPI here.

It follows from their angles and materials, and from the walls that end them: it is pi / angle between two like walls.
"""

import numpy as np

from parhodge.base.arrays import Array

WEAKEST = 2.0
"""Larger exponents need no foreknowledge: such a corner is found from the solution, if it ever matters."""
WHOLE = 1e-3
"""An exponent this near to a whole number is one, and its solution is smooth."""
SAME_WEIGHT = 1e-3
"""Materials that differ by less than this share are one, for which the exponents have a closed form."""
DIGITS = 3
"""Corners whose angles, and the logarithms of whose weights, agree to so many decimals are solved for once."""
AT_ONCE = 64
"""So many corners between materials are solved for together."""
_TRIED = np.geomspace(1e-3, WEAKEST, 4000)
"""Between neighbours of these exponents, a root is found by a change of sign."""


def exponents(angles: Array, weights: Array, firsts: Array, closed: Array, fixed: Array) -> Array:
    """Per corner, the least s that is no whole number, for div(weight grad u) = 0, or infinity.

    `angles` and `weights` run through the wedges of all corners, and `firsts` holds each one's first. Unless a corner
    is `closed`, `fixed` tells at which of its two walls u vanishes.
    """
    counts = np.diff(firsts, append=len(angles))
    is_sound = np.logical_and.reduceat(np.isfinite(angles) & np.isfinite(weights) & (weights > 0), firsts)
    totals = np.add.reduceat(angles, firsts)
    is_sound &= totals > 0

    # Neighbouring wedges of one material make a sector.
    is_new = np.ones(len(angles), dtype=bool)
    is_new[1:] = np.abs(np.diff(weights)) > SAME_WEIGHT * weights[1:]
    is_new[firsts] = True
    sectors = np.add.reduceat(is_new.astype(int), firsts)
    sector_angles = np.add.reduceat(angles, np.flatnonzero(is_new))
    sector_weights = (weights / np.repeat(weights[firsts], counts))[is_new]
    first_sectors = np.cumsum(sectors) - sectors

    found = np.full(len(firsts), np.inf)
    plain = is_sound & (sectors == 1) & ~closed
    orders = np.arange(1.0, 6.0) - 0.5 * (fixed[plain, :1] != fixed[plain, 1:])  # even a full turn needs no more
    found[plain] = _least_singular(orders * np.pi / totals[plain, None])
    for count in np.unique(sectors[is_sound & (sectors > 1)]):
        corners = np.flatnonzero(is_sound & (sectors == count))
        rows = first_sectors[corners, None] + np.arange(count)
        facts = np.column_stack([closed[corners], fixed[corners], sector_angles[rows], np.log(sector_weights[rows])])
        _, chosen, places = np.unique(facts.round(DIGITS), axis=0, return_index=True, return_inverse=True)
        distinct = [_by_transfer(some) for some in np.array_split(facts[chosen], 1 + len(chosen) // AT_ONCE)]
        found[corners] = np.concatenate(distinct)[places.ravel()]
    return found


def _least_singular(roots: Array) -> Array:
    """Per row, the least root that is no whole number. One near zero is not smooth either."""
    is_singular = (np.abs(roots - roots.round()) > WHOLE) | (roots < 0.5)
    return np.where(is_singular, roots, np.inf).min(axis=1, initial=np.inf)


def _by_transfer(facts: Array) -> Array:
    """The least exponents for which u and its flux, carried through all the sectors, meet the walls or close.

    A row holds whether the corner closes, whether u vanishes on each wall, the angles, and the weights' logarithms.
    """
    closed, fixed_first, fixed_last = facts.T[:3, :, None] > 0
    angles, logarithms = np.split(facts[:, 3:].T[..., None], 2)
    # Along the first axis lie two solutions: one starts with u = 1, and the other with a flux of 1.
    value, flux = np.eye(2)[..., None, None]
    for angle, weight in zip(angles, np.exp(logarithms)):
        cosine = np.cos(_TRIED * angle)
        sine = np.sin(_TRIED * angle)
        value, flux = cosine * value + sine / weight * flux, cosine * flux - weight * sine * value
    # What the first wall leaves free must give zero in what the last one sets.
    at_last_wall = np.where(fixed_last, value, flux)
    miss = np.where(closed, value[0] + flux[1] - 2, np.where(fixed_first, at_last_wall[1], at_last_wall[0]))
    changes_sign = (miss[:, :-1] > 0) != (miss[:, 1:] > 0)
    roots = _TRIED[:-1] - np.diff(_TRIED) * miss[:, :-1] / np.diff(miss)
    return _least_singular(np.where(changes_sign, roots, WEAKEST))
