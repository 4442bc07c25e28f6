"""Where fields are read: at the probes, along the beam's axis, and beside it. No MPI here."""

from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array, format_point
from parhodge.base.diagnostics import Code, Diagnostic, as_point
from parhodge.case import Case, Cavity
from parhodge.discrete.forms.locating import locate, locate_inside

AXIS_SAMPLES = 33
OFFSET_SAMPLES = 257
"""Points of a line that must lie in the domain. A line beside the axis may graze a thin iris, so it gets more."""


class Located(NamedTuple):
    """Physical points with their patches and parameters."""

    points: Array
    patch: Array
    parameters: Array
    inside: Array


def located_probes(case: Case) -> list[Located]:
    """The places of probes.points, and then those of each of probes.lines."""
    centre = case.body.centre if case.body else None
    groups = (case.probes.points, *case.probes.lines)
    return [Located(points, *locate(case.domain.patches, points, centre)) for points in groups]


def probes_outside(probes: list[Located]) -> list[Diagnostic]:
    """A warning for the points, and for each line, of which some lie outside the domain."""
    found = []
    for number, (points, _, _, inside) in enumerate(probes):
        if inside.all():
            continue
        first = points[~inside][0]
        cause = (
            f"{np.sum(~inside)} of {len(points)} points lie outside the domain and get no value, "
            f"the first at {format_point(first)}"
        )
        key = "probes.points"
        if number:
            key = "probes.lines"
            cause = f"in line {number}, {cause}"
        found.append(Diagnostic(Code.OUTSIDE_DOMAIN, key, cause, points=(as_point(first),)))
    return found


def offset_lines(cavity: Cavity) -> list[Array]:
    """The ends of four lines beside the axis, in opposite pairs. For an axis along z the first lies towards x."""
    if cavity.axis is None or cavity.offset is None:
        return []
    along = (cavity.axis[1] - cavity.axis[0]) / np.linalg.norm(cavity.axis[1] - cavity.axis[0])
    first = np.eye(3)[np.abs(along).argmin()]
    first = (first - (first @ along) * along) / np.linalg.norm(np.cross(first, along))
    second = np.cross(along, first)
    return [cavity.axis + sign * cavity.offset * side for side in (first, second) for sign in (1, -1)]


def require_beam_lines_inside(case: Case) -> None:
    """Refuse an axis, or a line beside it, that leaves the domain and its mirror images."""
    if case.cavity.axis is None:
        return
    centre = case.body.centre if case.body else None
    lines = [("cavity.axis", case.cavity.axis, AXIS_SAMPLES)]
    lines += [("cavity.offset", ends, OFFSET_SAMPLES) for ends in offset_lines(case.cavity)]
    for key, ends, samples in lines:
        for leg in case.symmetry.legs(ends):
            locate_inside(case.domain.patches, np.linspace(leg.ends[0], leg.ends[1], samples), key, centre)
