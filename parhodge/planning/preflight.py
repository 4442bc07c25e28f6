"""What can be known about a case before any operator is built. No MPI here."""

from typing import NamedTuple

import numpy as np

from parhodge.arrays import Array, format_point
from parhodge.case import Case
from parhodge.errors import InputError
from parhodge.forms.metric import checked_metric
from parhodge.forms.pointwise import locate_inside
from parhodge.geometry import inspect_jacobian, locate
from parhodge.planning.counts import case_axes, dimension, nonzero_modes
from parhodge.planning.jumps import jump_warning
from parhodge.splines import Axis, sparse_grid

THOROUGH_POINTS = 1_000_000


class Located(NamedTuple):
    points: Array
    parameters: Array
    inside: Array


class Preflight(NamedTuple):
    axes: list[Axis]
    orientation: int
    unknowns: int
    probes: list[Located]
    """The points, then each line."""
    warnings: list[str]


def preflight(case: Case, thorough: bool = False) -> Preflight:
    """Looks at a thin sample of the quadrature points, or if `thorough` at as many as a second allows."""
    axes, problem, geometry = case_axes(case), case.problem, case.geometry
    if problem.kind == "eigen" and problem.modes > (existing := nonzero_modes(axes, problem.form)):
        raise InputError(
            f"problem.modes: {problem.modes} modes are wanted, but this mesh has only {existing} non-zero eigenvalues; "
            "refine it or raise the degree"
        )
    report = inspect_jacobian(geometry)
    warnings = [*case.warnings, report.warning]
    grid = sparse_grid(axes, case.mesh.quadrature, round(THOROUGH_POINTS ** (1 / len(axes))) if thorough else None)
    for a, axis in enumerate(axes):  # a fold hides at the boundary most often
        grid[a] = np.union1d(grid[a], axis.quadrature(case.mesh.quadrature).points[[0, -1]])
    x = checked_metric(geometry, report.orientation, grid).x
    for data in (problem.gamma, problem.beta, problem.source, problem.exact, case.cavity.loss_tangent):
        if data is not None:
            data(x)
    warnings += [jump_warning(geometry, axes, case.mesh.quadrature, c) for c in (problem.gamma, problem.beta)]
    if case.cavity.axis is not None:
        locate_inside(geometry, np.linspace(case.cavity.axis[0], case.cavity.axis[1], 33), "cavity.axis")

    probes = [Located(points, *locate(geometry, points)) for points in (case.probes.points, *case.probes.lines)]
    for number, (points, _, inside) in enumerate(probes):
        if not inside.all():
            warnings.append(
                f"{f'probes.lines: in line {number},' if number else 'probes.points:'} {np.sum(~inside)} of "
                f"{len(points)} points lie outside the domain and get no value, the first at "
                f"{format_point(points[~inside][0])}"
            )
    return Preflight(axes, report.orientation, dimension(axes, problem.form), probes, [w for w in warnings if w])
