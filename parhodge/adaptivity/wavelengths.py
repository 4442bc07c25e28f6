"""The spans that a wavelength needs, and that a number of modes needs. No MPI here."""

from collections.abc import Sequence

import numpy as np

from parhodge.adaptivity.axis_classes import MOST_FUNCTIONS, AxisClass, span_starts
from parhodge.adaptivity.first_mesh import MeshPlanner, split
from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.base.exterior import dot
from parhodge.discrete.forms.metric import Metric
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.solvers.planning.spectrum import available_modes, mean_value, weyl

WAVE_ERROR = 0.003
"""A wave of t radians a span has the error (t / (2 pi - t))^2p. At this, no mode is off by more than a per cent."""
ACROSS = 24
"""The most lines in each direction along which a wave is followed."""
SPARE_MODES = 2
"""Beyond the wanted ones, whose waves the mesh follows too."""
UNKNOWNS_PER_MODE = 6
"""The upper part of a mesh's spectrum is its own, so it needs this many times more modes than are wanted."""
GROWTH = 1.5
"""Of the number of spans, in each try to make that room."""


def parts_for_wave(planner: MeshPlanner, lines: Sequence[AxisClass], eigenvalue: float) -> Array:
    """Into how many parts to cut each span, so that no mode up to this eigenvalue can hide in any direction."""
    problem = planner.case.problem
    starts = span_starts(lines)
    mesh = planner.mesh(lines)
    phases = _phases(planner, mesh, starts, eigenvalue)

    # Each half wave along a line brings a mode of its own, so the lowest modes of a thin domain have few.
    law = weyl(mesh, problem.form, problem.gamma, problem.beta)
    below = law.count(eigenvalue) if problem.selection.target else 0
    longest_phase = np.pi * (problem.selection.modes + SPARE_MODES + below)
    if not problem.selection.modes and not problem.selection.target:  # a driven wave runs the whole length
        longest_phase = np.inf

    parts = []
    for line, own in zip(lines, np.split(phases, starts[1:-1])):
        if line.symmetric:
            own = np.maximum(own, own[::-1])
        allowed_phase = 2 * np.pi / (1 + WAVE_ERROR ** (-0.5 / line.degree))
        functions_per_span = 1 + (line.degree - 2) / line.company
        parts.append(own * min(longest_phase / own.sum(), 1) / allowed_phase / functions_per_span)
    return np.concatenate(parts)


def _phases(planner: MeshPlanner, mesh: GluedMesh, starts: Array, eigenvalue: float) -> Array:
    """Per span, the radians by which a wave of this eigenvalue advances along it."""
    problem = planner.case.problem
    phases = np.zeros(starts[-1])
    for axes, patches in mesh.shapes().items():
        points = [axis.quadrature(2).points for axis in axes]
        for a, axis in enumerate(axes):
            grid = [u[:: 1 + len(u) // ACROSS] for u in points]
            grid[a] = points[a]
            metric = Metric(mesh.domain.patches.on_grid(patches, grid), 1, patches)
            slowness = mean_value(metric.value(problem.beta)) / mean_value(metric.value(problem.gamma))
            tangent = [row[a] for row in metric.jacobian]
            rate = np.sqrt(dot(tangent, tangent) * slowness * eigenvalue)
            rate = np.moveaxis(np.broadcast_to(rate, (len(patches), *map(len, grid))), a + 1, 1)
            rate = rate.reshape(len(patches), axis.spans, 2, -1).mean(axis=2)
            # A mode that keeps to the longest lines varies across them too, so it varies less along them.
            rate = (rate.max(axis=2) + rate.mean(axis=2)) / 2
            spans = planner.classes.spans(starts, patches, a, range(axis.spans))
            np.maximum.at(phases, spans, rate * np.diff(axis.breaks))
    return phases


def following_waves(planner: MeshPlanner, lines: list[AxisClass], eigenvalue: float) -> list[AxisClass]:
    """Finer classes, whose spans follow the waves of this eigenvalue."""
    parts = parts_for_wave(planner, lines, eigenvalue)
    starts = span_starts(lines)
    if not np.add.reduceat(parts, starts[:-1]).max() <= MOST_FUNCTIONS:
        raise InputError(
            f"problem.accuracy: the wanted modes have such short waves that they need more than "
            f"{MOST_FUNCTIONS:,} functions along one axis; check their frequency and geometry.unit"
        )
    return [split(line, own) for line, own in zip(lines, np.split(parts, starts[1:-1]))]


def with_room_for(planner: MeshPlanner, lines: list[AxisClass], modes: int) -> list[AxisClass]:
    """Finer classes, until the mesh has several times as many modes as are wanted."""
    while max(line.size for line in lines) <= MOST_FUNCTIONS:
        if available_modes(planner.mesh(lines), planner.case.problem.form) >= UNKNOWNS_PER_MODE * modes:
            return lines
        lines = [split(line, GROWTH) for line in lines]
    raise InputError(f"problem.accuracy: {modes:,} modes need more than {MOST_FUNCTIONS:,} functions along an axis")
