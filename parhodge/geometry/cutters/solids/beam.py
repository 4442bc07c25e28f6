"""The line along which a body of solids takes its voltage, unless the case gives one."""

from collections.abc import Iterable, Sequence

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.solid_model import CadFile, Cone, Cylinder, Revolution, Solid, Sphere
from parhodge.geometry.cutters.solids.extents import Scale, pieces, upward
from parhodge.geometry.cutters.solids.revolution import is_coaxial
from parhodge.geometry.maps.centre import Centre
from parhodge.geometry.maps.section import Section

_ON_AXIS = 1e-13
"""A radius below this share of the largest is round-off."""
_TOUCHING = 1e-9
"""Stretches of the axis that are nearer than this share of its length are one."""


def section_axis(section: Section) -> Array | None:
    """The ends of the stretch of the axis that lies in a body of revolution, if there is just one."""
    grid = [np.array([0.0, 0.5, 1.0])] * 2
    samples = [np.stack(np.broadcast_arrays(*patch.on_grid(grid).x), axis=-1) for patch in section.patch_set.patches]
    sides = np.array([own.take(end, axis) for own in samples for axis in (0, 1) for end in (0, -1)])
    on_axis = sides[..., 1].max(axis=1) <= _ON_AXIS * sides[..., 1].max()
    return _one_stretch(section.centre, np.sort(sides[on_axis][:, ::2, 0], axis=1).tolist())


def main_axis(solids: Sequence[Solid]) -> Array | None:
    """Likewise for the axis of the first solid, if that is round, through all the solids that share it.

    Other solids are left out of account, so the line may yet run through metal.
    """
    first = solids[0]
    if any(isinstance(solid.shape, CadFile) for solid in solids) or len(pieces(solids)) > 1:
        return None
    if first.metal or not isinstance(first.shape, Cylinder | Cone | Revolution):
        return None
    centre = Centre.through(first.placement.origin, upward(first.placement.axis))
    scale = Scale(solids)
    stretches: list[list[float]] = []
    for solid in solids:
        if is_coaxial(solid, centre, scale):
            for start, end in _stretches(solid, centre):
                below = [[low, min(high, start)] for low, high in stretches if low < start - scale.round_off]
                above = [[max(low, end), high] for low, high in stretches if high > end + scale.round_off]
                stretches = below + above
                if not solid.metal:
                    stretches.append([start, end])
    return _one_stretch(centre, stretches)


def _stretches(solid: Solid, centre: Centre) -> Iterable[list[float]]:
    """The ranges of the body's own z in which a round solid holds the axis."""
    sense = float(np.sign(solid.placement.axis @ centre.axis))
    match solid.shape:
        case Sphere(radius):
            own = [np.array([-radius, radius])]
            sense = 1.0
        case Cylinder(_, height) | Cone(_, height):
            own = [np.array([0, height])]
        case Revolution(drawing):
            own = [edge.stroke.ends[:, 0] for edge in drawing.edges if not edge.stroke.polyline()[:, 1].any()]
    return [sorted(solid.placement.origin @ centre.axis + sense * ends) for ends in own]


def _one_stretch(centre: Centre, stretches: list[list[float]]) -> Array | None:
    if not stretches:
        return None
    starts, ends = np.array(sorted(stretches)).T
    if np.any(starts[1:] - ends[:-1] > _TOUCHING * (ends[-1] - starts[0])) or ends[-1] == starts[0]:
        return None
    return centre.on_axis([starts[0], ends[-1]])
