"""Solids without which the body would be the same. Mostly the order is wrong, or `metal` is missing."""

from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.geometry.cutters.solid_model import Block, Cone, Cylinder, Solid, Sphere
from parhodge.geometry.cutters.solids.extents import Scale, bounding_box, may_touch
from parhodge.geometry.cutters.solids.filling import Holders, fill_of

_COVERED = "later solids cover all of it; each solid in turn fills its volume, so list it later"
_IN_METAL = "it takes nothing from the domain that the solids before it have made"
_IN_DOMAIN = "it lies within the domain already; give it metal = true, or a name for its material"
_CORNERS = 32
"""Of the polygon that stands for a circle in a solid's hull."""


def plainly_idle(solids: Sequence[Solid]) -> dict[int, Diagnostic]:
    """A warning for each typed solid that one other makes idle, by its place in the list. This needs no cut."""
    near = may_touch(solids)
    slack = Scale(solids).round_off
    found: dict[int, Diagnostic] = {}
    for number, solid in enumerate(solids):
        if solid.name and not solid.metal:  # its name may yet be on some walls
            continue
        hull = _hull(solid)
        others = [other for other in np.flatnonzero(near[number]) if other != number and other not in found]
        around = [other for other in others if _holds(solids[other], hull, slack)]
        if around and around[-1] > number:
            found[number] = _warning(solid, _COVERED)
        elif solid.metal and all(solids[other].metal for other in others):
            found[number] = _warning(solid, _IN_METAL)
        elif not solid.metal and around and around[0] < number:
            since = [solids[other] for other in others if around[0] <= other < number]
            if not any(other.metal or other.name for other in since):
                found[number] = _warning(solid, _IN_DOMAIN)
    return found


def _hull(solid: Solid) -> Array:
    """Points whose convex hull holds a solid."""
    match solid.shape:
        case Cylinder(radius, height):
            radii = (radius, radius)
        case Cone(radii, height):
            pass
        case _:
            frame = solid.placement.rotation
            return np.array(list(product(*bounding_box(solid, frame).T))) @ frame.T
    ring = np.exp(2j * np.pi * np.arange(_CORNERS) / _CORNERS) / np.cos(np.pi / _CORNERS)
    ends = [(own * corner.real, own * corner.imag, z) for own, z in zip(radii, (0, height)) for corner in ring]
    return solid.placement.to_space(ends)


def _holds(solid: Solid, points: Array, slack: float) -> bool:
    """Whether a solid is convex, and holds all the points."""
    own = solid.placement.to_own(points)
    x, y, z = own.T
    match solid.shape:
        case Block(size):
            beyond = np.maximum(-own, own - size)
        case Sphere(radius):
            beyond = np.linalg.norm(own, axis=1) - radius
        case Cylinder(radius, height):
            beyond = np.array([-z, z - height, np.hypot(x, y) - radius])
        case Cone(radii, height):
            beyond = np.array([-z, z - height, np.hypot(x, y) - np.interp(z, (0, height), radii)])
        case _:
            return False
    return bool(beyond.max() <= slack)


def idle_solids(solids: Sequence[Solid], places: Iterable[Holders]) -> list[Diagnostic]:
    """A warning for each idle solid, from the solids that hold each of the places of an exact cut."""
    places = set(places)
    warnings = []
    for number in reversed(range(len(solids))):
        own = [holders for holders in places if number in holders]
        without = [tuple(other for other in holders if other != number) for holders in own]
        if any(fill_of(solids, one) != fill_of(solids, other) for one, other in zip(own, without)):
            continue
        warnings.append(_warning(solids[number], _why_idle(solids, number, own)))
        places = places.difference(own).union(without)  # so that of two equal solids only one is blamed
    return warnings[::-1]


def _why_idle(solids: Sequence[Solid], number: int, own: Sequence[Holders]) -> str:
    is_metal = solids[number].metal
    in_domain = [holders for holders in own if fill_of(solids, holders).is_domain]
    if is_metal and not in_domain:
        return _IN_METAL
    if is_metal or all(holders[-1] != number for holders in own):
        return _COVERED
    return _IN_DOMAIN


def _warning(solid: Solid, cause: str) -> Diagnostic:
    return Diagnostic(Code.NO_EFFECT, solid.key, f"has no effect, as {cause}")
