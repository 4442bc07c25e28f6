"""The breaks along one class of parallel axes, and the regularity at each."""

from collections.abc import Sequence

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.formulas.messages import brief
from parhodge.case.model import AxisMesh
from parhodge.case.table import Table, as_list
from parhodge.geometry.domain.axis_classes import KNOT_SNAP, snap

MAX_DEGREE = 20
MAX_SPANS_PER_AXIS = 10**6
ROUND_OFF = 1e-12
"""Typed parameters that are closer than this mean the same point."""
_LAST_DIGITS = 1e-15
"""What mirroring a break twice can change."""

Knots = tuple[Array, Array]
"""The geometry's interior knots, and its continuity at each."""


def mirrored_knots(knots: Knots) -> Knots:
    """The knots as an axis that runs the other way sees them."""
    return 1 - knots[0][::-1], knots[1][::-1]


def mirrored(axis: AxisMesh) -> AxisMesh:
    """The mesh as an axis that runs the other way sees it."""
    return AxisMesh(axis.degree, 1 - axis.breaks[::-1], axis.regularity[::-1].copy())


def alike(first: AxisMesh, second: AxisMesh, distance: float) -> bool:
    """Whether two meshes have one degree and regularity, and breaks within a distance of each other."""
    return (
        first.degree == second.degree
        and np.array_equal(first.regularity, second.regularity)
        and bool(np.abs(first.breaks - second.breaks).max() <= distance)
    )


def ends(knots: Knots) -> Array:
    """The ends of the geometry's own spans, from 0 to 1."""
    return np.concatenate([[0.0], knots[0], [1.0]])


def given_breaks(table: Table, values: Sequence[float], knots: Knots, where: str, warnings: list[Diagnostic]) -> Array:
    """Check the breaks that a table gives, and add the geometry's knots. `where` names the axis in messages."""
    given = np.array(values, dtype=float)
    own = knots[0]
    if len(given) < 2 or abs(given[0]) > ROUND_OFF or abs(given[-1] - 1) > ROUND_OFF:
        table.refuse("breaks", f"{where} must run from 0 to 1, got {brief(given.tolist())}")
    given[[0, -1]] = 0, 1
    if len(stalls := np.flatnonzero(given[1:] <= given[:-1] + ROUND_OFF)):
        before, after = given[stalls[0] : stalls[0] + 2]
        table.refuse("breaks", f"{where} must ascend strictly, but {after:g} follows {before:g}")
    interior = snap(given[1:-1], own, ROUND_OFF)
    targets = own
    if table.name != "mesh":  # in mesh.axes a knot that is there draws no other break, so grading can approach it
        targets = np.setdiff1d(own, interior)
    interior = snap(interior, targets, KNOT_SNAP)
    if len(missing := np.setdiff1d(own, interior)):
        cause = f"added the geometry's own knots {brief(missing.tolist())} in {where}"
        warnings.append(table.warning(Code.AMBIGUOUS, "breaks", cause))
    return np.concatenate([[0.0], np.union1d(interior, own), [1.0]])


def given_interfaces(table: Table, values: Sequence[float], knots: Knots) -> Array:
    """Check the interfaces that a table gives, and return them in order, moved onto the knots that they mean."""
    given = np.array(values, dtype=float)
    if len(outside := given[(given <= ROUND_OFF) | (given >= 1 - ROUND_OFF)]):
        table.refuse("interfaces", f"these are parameters, strictly between 0 and 1; got {outside[0]:g}")
    lines = np.sort(snap(given, knots[0], KNOT_SNAP))
    return lines[np.diff(lines, prepend=0.0) > ROUND_OFF]


def axis_mesh(
    table: Table,
    degree: int,
    regularity: int | list[int],
    breaks: Array,
    interfaces: Array,
    knots: Knots,
    where: str,
    warnings: list[Diagnostic],
) -> AxisMesh:
    """Join breaks, interfaces and knots into one mesh. `regularity` is one for all interior breaks, or one for each."""
    own, continuity = knots
    interior = np.union1d(np.union1d(snap(breaks[1:-1], interfaces, ROUND_OFF), interfaces), own)
    if isinstance(regularity, list) and len(regularity) != len(interior):
        table.refuse("regularity", f"expected one number, or {len(interior)} for the interior breaks of {where}")
    highest = max(as_list(regularity), default=0)
    if highest >= degree:
        table.refuse("regularity", f"must be at most degree - 1 = {degree - 1}, got {highest}")
    smoothness = np.array(np.broadcast_to(regularity, len(interior)), dtype=int)
    at_knots = np.searchsorted(interior, own)
    smoothness[at_knots] = np.clip(continuity, 0, smoothness[at_knots])
    smoothness[np.searchsorted(interior, interfaces)] = 0
    axis = AxisMesh(degree, np.concatenate([[0.0], interior, [1.0]]), smoothness)
    shortest = np.diff(axis.breaks).min()
    leaves_a_sliver = shortest < min(KNOT_SNAP, np.diff(breaks).min() / 2)
    if leaves_a_sliver:
        cause = (
            f"an interface just misses a break in {where} and leaves a span of "
            f'length {shortest:.1e}; give it exactly, as in "1/3"'
        )
        warnings.append(table.warning(Code.AMBIGUOUS, "interfaces", cause))
    return axis


class Interned:
    """One object for all axes that are equal up to round-off."""

    def __init__(self) -> None:
        self._known: dict[tuple[int, bytes, bytes], list[AxisMesh]] = {}

    def __call__(self, axis: AxisMesh) -> AxisMesh:
        # Scaled, so that no break such as 1/128 lies halfway between two rounded values.
        key = axis.degree, axis.regularity.tobytes(), np.rint(axis.breaks * 7**8 * np.pi).tobytes()
        similar = self._known.setdefault(key, [])
        for known in similar:
            if alike(axis, known, _LAST_DIGITS):
                return known
        similar.append(axis)
        return axis
