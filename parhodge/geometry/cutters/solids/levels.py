"""The planes across one axis at which solids start and end."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array, format_point
from parhodge.base.diagnostics import Code, Diagnostic, as_point
from parhodge.base.errors import InputError
from parhodge.geometry.cutters.solid_model import THINNEST, Solid
from parhodge.geometry.cutters.solids.extents import Scale, bounding_box


class Levels(NamedTuple):
    """Ascending coordinates, and for each solid the places among them of its two ends."""

    values: Array
    ends: Array
    """Shape (solids, 2). A metal solid that lies far from the domain may have two equal ends."""
    exact: Array
    """Likewise the coordinates of those ends. They are the levels' own, unless those are kept from another body."""

    @property
    def have_parted(self) -> bool:
        """Whether some ends that share a level do not lie in one plane."""
        return not np.array_equal(self.values[self.ends], self.exact)

    def regrouped(self, ends: Array) -> "Levels":
        """The same ends on other levels. A level lies where the first solid on it has put it."""
        _, first = np.unique(ends, return_index=True)
        return Levels(self.exact.ravel()[first], ends, self.exact)

    def ungrouped(self) -> "Levels":
        """A level for each plane in which ends lie."""
        return self.regrouped(np.searchsorted(np.unique(self.exact), self.exact))


def find_levels(ranges: Array, scale: Scale) -> Levels:
    """The levels of solids with these ranges of one coordinate. Those that differ by round-off are one."""
    coordinates = np.clip(ranges, *scale.reach(ranges)).ravel()
    order = np.argsort(coordinates, kind="stable")
    starts_level = np.diff(coordinates[order], prepend=-np.inf) > scale.round_off
    places = np.empty(len(coordinates), dtype=int)
    places[order] = np.cumsum(starts_level) - 1
    ends = places.reshape(-1, 2)
    values = coordinates[np.unique(places, return_index=True)[1]]
    return Levels(values, ends, values[ends])


def refuse_slivers(
    solids: Sequence[Solid],
    levels: Levels,
    used: Array,
    scale: Scale,
    key: str,
    normal: Array,
    zero: Array | None = None,
) -> None:
    """Refuse two of the levels `used` by patches that are too near to be meant.

    They are measured along `normal`, from the point `zero` if that is given.
    """
    used = np.unique(used)
    gaps = np.diff(levels.values[used])
    if not np.any(gaps < scale.thinnest):
        return
    pair = used[gaps.argmin() :][:2]
    blamed = [solid for solid, ends in zip(solids, levels.ends) if np.isin(ends, pair).any()]
    smallest = min(map(bounding_box, blamed), key=lambda box: np.ptp(box, axis=0).max())
    point = smallest.mean(axis=0)
    level = levels.values[pair[0]]
    if zero is not None:
        level += zero @ normal
    point += (level - point @ normal) * normal
    raise sliver(blamed, key, gaps.min(), point)


def sliver(solids: Sequence[Solid], key: str, thickness: float, point: Array) -> InputError:
    """The refusal of two faces of these solids that nearly coincide."""
    cause = (
        f"faces of {solid_list(solids)} lie only {thickness:.3g} apart, as at {format_point(point)}, which is less "
        f"than {THINNEST:g} of the body's size; let them coincide, or part them further"
    )
    return InputError(Diagnostic(Code.BAD_CONTACT, key, cause, points=(as_point(point),)))


def solid_list(solids: Sequence[Solid]) -> str:
    """Some solids as a message names them: "solids 2 and 5"."""
    numbers = [solid.key.rpartition(".")[2] for solid in solids]
    if not numbers or not all(number.isdigit() for number in numbers):
        return "the body"
    if len(numbers) == 1:
        return f"solid {numbers[0]}"
    return f"solids {', '.join(numbers[:-1])} and {numbers[-1]}"
