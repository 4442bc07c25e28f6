"""The [mesh] table: the breaks along each axis, and the regularity at each."""

from math import prod

import numpy as np

from parhodge.arrays import Array
from parhodge.case.model import AxisMesh, Mesh
from parhodge.case.table import Table, as_reals
from parhodge.formulas.messages import brief
from parhodge.geometry import Geometry

MAX_DEGREE = 20
MAX_QUADRATURE = 64
MAX_SPANS_PER_AXIS = 10**6
MAX_SPANS = 10**11

KNOT_SNAP = 1e-6
"""Files and people round knots to about six digits."""
ROUND_OFF = 1e-12


def read_mesh(table: Table, geometry: Geometry, warnings: list[str]) -> Mesh:
    n = geometry.dimension
    degrees = table.integers("degree", n, 2, MAX_DEGREE, default=3)
    knots, continuities = zip(*(geometry.knots(axis) for axis in range(n)))
    breaks = _given_breaks(table, knots, warnings) if "breaks" in table else _even_breaks(table, knots)
    regularities = table.integers("regularity", n, 0, MAX_DEGREE, default=[degree - 1 for degree in degrees])
    interfaces = _interfaces(table, knots)
    axes = []
    for axis, (degree, regularity) in enumerate(zip(degrees, regularities)):
        if regularity >= degree:
            table.refuse("regularity", f"must be at most degree - 1 = {degree - 1}, got {regularity}")
        interior = np.union1d(_snap(breaks[axis][1:-1], interfaces[axis], ROUND_OFF), interfaces[axis])
        interior = np.union1d(interior, knots[axis])
        smoothness = np.full(len(interior), regularity)
        smoothness[np.searchsorted(interior, knots[axis])] = np.clip(continuities[axis], 0, regularity)
        smoothness[np.searchsorted(interior, interfaces[axis])] = 0
        axes.append(AxisMesh(degree, np.concatenate([[0.0], interior, [1.0]]), smoothness))
        if (shortest := np.diff(axes[-1].breaks).min()) < min(KNOT_SNAP, np.diff(breaks[axis]).min() / 2):
            warnings.append(
                f"mesh.interfaces: an interface just misses a break in direction {axis + 1} and leaves a span of "
                f'length {shortest:.1e}; give it exactly, as in "1/3"'
            )
    least = max(degrees) + 1
    quadrature = table.integer("quadrature", 1, MAX_QUADRATURE, default=least)
    if quadrature < least:
        table.refuse("quadrature", f"must be at least the highest degree + 1 = {least}, got {quadrature}")
    return Mesh(tuple(axes), quadrature)


def _check_size(table: Table, key: str, spans: list[int]) -> None:
    if max(spans) > MAX_SPANS_PER_AXIS or prod(spans) > MAX_SPANS:
        table.refuse(
            key,
            f"{' x '.join(map(str, spans))} spans are too many; "
            f"the limits are {MAX_SPANS_PER_AXIS:,} per direction and {MAX_SPANS:,} in all",
        )


def _even_breaks(table: Table, knots: tuple[Array, ...]) -> list[Array]:
    counts = table.integers("elements", len(knots), 1, MAX_SPANS_PER_AXIS, default=8)
    _check_size(table, "elements", [count * (len(own) + 1) for count, own in zip(counts, knots)])
    breaks = []
    for count, own in zip(counts, knots):
        edges = np.concatenate([[0.0], own, [1.0]])
        starts = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(count) / count)
        breaks.append(np.append(starts, 1.0))
    return breaks


def _given_breaks(table: Table, knots: tuple[Array, ...], warnings: list[str]) -> list[Array]:
    table.forbid("elements", "cannot be given with mesh.breaks; keep one of them")
    breaks = []
    for direction, (given, own) in enumerate(zip(_per_direction(table, "breaks", len(knots)), knots), 1):
        if len(given) < 2 or abs(given[0]) > ROUND_OFF or abs(given[-1] - 1) > ROUND_OFF:
            table.refuse("breaks", f"direction {direction} must run from 0 to 1, got {brief(given.tolist())}")
        given[[0, -1]] = 0, 1
        if len(stalls := np.flatnonzero(given[1:] <= given[:-1] + ROUND_OFF)):
            before, after = given[stalls[0] : stalls[0] + 2]
            table.refuse("breaks", f"direction {direction} must ascend strictly, but {after:g} follows {before:g}")
        interior = _snap(given[1:-1], own, KNOT_SNAP)
        if len(missing := np.setdiff1d(own, interior)):
            warnings.append(
                f"mesh.breaks: added the geometry's own knots {brief(missing.tolist())} in direction {direction}"
            )
        breaks.append(np.concatenate([[0.0], np.union1d(interior, own), [1.0]]))
    _check_size(table, "breaks", [len(values) - 1 for values in breaks])
    return breaks


def _interfaces(table: Table, knots: tuple[Array, ...]) -> list[Array]:
    if "interfaces" not in table:
        return [np.empty(0) for _ in knots]
    interfaces = []
    for given, own in zip(_per_direction(table, "interfaces", len(knots)), knots):
        if len(outside := given[(given <= ROUND_OFF) | (given >= 1 - ROUND_OFF)]):
            table.refuse("interfaces", f"these are parameters, strictly between 0 and 1; got {outside[0]:g}")
        lines = np.sort(_snap(given, own, KNOT_SNAP))
        interfaces.append(lines[np.diff(lines, prepend=0.0) > ROUND_OFF])
    return interfaces


def _per_direction(table: Table, key: str, n: int) -> list[Array]:
    lists = table.take(key)
    if n == 1 and isinstance(lists, list) and not any(isinstance(item, list) for item in lists):
        lists = [lists]
    if not isinstance(lists, list) or len(lists) != n or not all(isinstance(item, list) for item in lists):
        table.refuse(key, f"expected {n} list{'s' * (n > 1)} of numbers, one per direction, got {brief(lists)}")
    return [np.array(as_reals(values, None, table.dotted(key)), dtype=float) for values in lists]


def _snap(values: Array, targets: Array, distance: float) -> Array:
    """Move each value onto the nearest of the ascending targets, if that lies within the distance."""
    if not len(targets):
        return values
    nearest = targets[np.searchsorted((targets[1:] + targets[:-1]) / 2, values)]
    return np.where(abs(values - nearest) <= distance, nearest, values)
