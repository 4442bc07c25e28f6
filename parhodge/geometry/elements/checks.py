"""Faults of single elements, and of the facets that a mesh names."""

import numpy as np

from parhodge.base.arrays import Array, format_point
from parhodge.base.diagnostics import Code, Diagnostic, as_point, first_few
from parhodge.base.errors import InputError
from parhodge.geometry.elements.mesh import ElementMesh, shared_numbers
from parhodge.geometry.elements.quality import jacobian_ranges

_FLAT = 1e-12
"""An element whose det J is below this part of its cubed extent has no volume but round-off."""
_ROUND_OFF = 1e-6
"""This part of its greatest det J may be negative unremarked, as where two sides of an element are tangent."""
_SLIVER = 0.02
"""Up to this part gets a warning. So thin a fold lies at the element's boundary, clear of most quadrature points."""
_UNORIENTED = 0.2
"""If so large a share of the elements turns the other way, their file keeps no rule for the order of the nodes."""


def check_elements(mesh: ElementMesh, key: str) -> list[Diagnostic]:
    """Refuse an element that is flat, folded or inverted. Those that fold only on a sliver get a warning.

    An element counts as inverted if it is one of a few that turn against the others of a volume mesh. Gluing finds
    any that overlap their neighbours, however they turn.
    """
    n = mesh.points.shape[1]
    least, greatest = jacobian_ranges(mesh).T
    largest = np.maximum(abs(least), abs(greatest))
    extents = np.concatenate([np.ptp(mesh.points[block.vertices], axis=1).max(axis=1) for block in mesh.blocks])
    repeats = np.concatenate([np.any(np.diff(np.sort(block.vertices)) == 0, axis=1) for block in mesh.blocks])
    signs = np.sign(least + greatest)
    wrong_part = np.where(signs > 0, -least, greatest)
    minority = signs != (1 if signs.sum() >= 0 else -1)
    is_oriented = n == 3 and minority.mean() < _UNORIENTED
    refusals = (
        (repeats, "has one node at two of its corners"),
        (largest <= _FLAT * extents**n, f"is flat: it has no {'volume' if n == 3 else 'area'}"),
        (wrong_part > _SLIVER * largest, "is folded: its Jacobian changes sign; refine or optimise the mesh there"),
        (minority & is_oriented, "is inverted: its Jacobian has the opposite sign to those of the other elements"),
    )
    for flags, predicate in refusals:
        if flags.any():
            raise InputError(_about(mesh, flags, key, predicate))
    slivers = wrong_part > _ROUND_OFF * largest
    if not slivers.any():
        return []
    return [_about(mesh, slivers, key, "is folded on a sliver; the run stops if a quadrature point falls there")]


def _about(mesh: ElementMesh, flags: Array, key: str, predicate: str) -> Diagnostic:
    """Say something of the first of some elements, and count the others."""
    element = int(flags.argmax())
    centre = np.concatenate([mesh.points[block.vertices].mean(axis=1) for block in mesh.blocks])[element]
    cause = f"element {mesh.tags[element]}, at {format_point(centre)}, {predicate}"
    if flags.sum() > 1:
        cause += f" ({flags.sum() - 1:,} more like this)"
    return Diagnostic(Code.FOLD, key, cause, points=(as_point(centre),))


def stray_facets(mesh: ElementMesh, key: str) -> list[Diagnostic]:
    """A warning for each name of which some facets are sides of elements, and others are not."""
    named = mesh.wall_keys()
    sides, *by_name = shared_numbers([mesh.facet_keys(), *named.values()])
    warnings: dict[bytes, Diagnostic] = {}
    for name, numbers in zip(named, by_name):
        stray = ~np.isin(numbers, sides)
        if stray.any() and not stray.all():
            cause = (
                f"{stray.sum():,} of the {len(stray):,} facets of the group {name!r} are no sides of elements, so "
                "the name does not cover them; to make them so, embed their surface in the volume"
            )
            # A group has both a name and a number.
            warnings.setdefault(numbers.tobytes(), Diagnostic(Code.DOUBTFUL_WALL, key, cause))
    return first_few(list(warnings.values()))
