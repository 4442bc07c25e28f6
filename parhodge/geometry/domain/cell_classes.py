"""Which cells of the patches are one, and how their axes match."""

from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.errors import InputError
from parhodge.base.graphs import lowest_connected


class Links(NamedTuple):
    """Pairs of cells that are one, as arrays with a row for each pair."""

    ones: Array
    others: Array
    matches: Array
    """The axis map from the one to the other: per axis along which it extends, b + 1 if that matches axis b of the
    other, negated if mirrored, and else 0."""

    def only(self, rows: Array) -> "Links":
        """The links in some rows, given as numbers or flags."""
        return Links(*(column[rows] for column in self))


def join_cells(identities: Array, links: Links, cells_per_patch: int) -> tuple[Array, Array]:
    """For each cell the lowest of its class, and the axis map to that. Links that contradict each other are refused.

    `identities` holds the map of each cell to itself.
    """
    master = lowest_connected(len(identities), links.ones, links.others)
    extents = np.count_nonzero(identities, axis=1).astype(np.int8)
    onto_axes = _then(links.matches, identities[links.others])
    unlike = (extents[links.ones] != extents[links.others]) | np.any(onto_axes != links.matches, axis=1)
    _refuse_any(links.only(unlike), cells_per_patch, "has collapsed on one side only")

    links = links.only(extents[links.ones] > 0)  # a point has no axes to match
    to_master = _maps_to_masters(identities, master, links)
    backwards = np.any(_then(links.matches, to_master[links.others]) != to_master[links.ones], axis=1)
    _refuse_any(links.only(backwards), cells_per_patch, "would be glued to itself backwards")
    return master, to_master


def _maps_to_masters(identities: Array, master: Array, links: Links) -> Array:
    """Spread the maps from the masters, along all links at once. A class is no wider than a fan round an edge."""
    to_master = identities.copy()
    known = master == np.arange(len(master))
    while len(links.ones):
        from_one = known[links.ones]
        from_other = known[links.others]
        back = links.only(from_other & ~from_one)
        to_master[back.ones] = _then(back.matches, to_master[back.others])
        forth = links.only(from_one & ~from_other)
        to_master[forth.others] = _then(_inverse(forth.matches), to_master[forth.ones])
        known[back.ones] = known[forth.others] = True
        links = links.only(~from_one & ~from_other)
    return to_master


def _then(first: Array, second: Array) -> Array:
    """Row by row, one axis map followed by another."""
    return np.sign(first) * np.take_along_axis(second, abs(first) - 1, axis=1)


def _inverse(maps: Array) -> Array:
    inverse = np.zeros_like(maps)
    rows, axes = np.nonzero(maps)
    steps = maps[rows, axes]
    inverse[rows, abs(steps) - 1] = np.sign(steps) * (axes + 1)
    return inverse


def _refuse_any(links: Links, cells_per_patch: int, fault: str) -> None:
    for one, other in zip(links.ones // cells_per_patch, links.others // cells_per_patch):
        cause = f"patches {one + 1} and {other + 1} cannot be glued: along their interface, an edge {fault}"
        raise InputError(Diagnostic(Code.BAD_CONTACT, "geometry", cause))
