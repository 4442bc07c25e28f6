"""The first mesh, and the spans that a wavelength needs. No MPI here."""

from collections.abc import Sequence

import numpy as np

from parhodge.adaptivity.axis_classes import MOST_FUNCTIONS, AxisClass, Classes, span_starts
from parhodge.adaptivity.bends import approaches
from parhodge.adaptivity.corners import Corner, singular_corners
from parhodge.adaptivity.spacing import respaced
from parhodge.adaptivity.wedges import fans
from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.base.exterior import dot
from parhodge.case import Case
from parhodge.discrete.forms.metric import Metric
from parhodge.discrete.mesh.of_case import case_mesh
from parhodge.problems.eigen.reach import require_accuracy_reaches
from parhodge.solvers.planning.spectrum import available_modes, expected_modes, mean_value, weyl

WAVE_ERROR = 0.003
"""A wave of t radians a span has the error (t / (2 pi - t))^2p. At this, no mode is off by more than a per cent."""
FINE_REQUEST = 1e-4
LARGE_START = 1000
"""For a finer request the stages start one degree higher, unless a 3D domain has this many functions already."""
LEAST_FUNCTIONS = 7
"""Along each direction of the whole domain, as if it were one patch."""
ACROSS = 24
"""The most lines in each direction along which a wave is followed."""
UNKNOWNS_PER_MODE = 6
BEND_RADII = 0.4
"""Per degree, the longest span beside a bend, in its radii. On twice that, a wall's field may be a quarter off."""
_JUMPS = (" jumps inside", " jumps across", " jumps, or has", "the map has a kink")


class MeshPlanner:
    def __init__(self, case: Case) -> None:
        self.case, self.classes = case, Classes(case)
        self._fans = list(fans(case.domain, case.mesh.axes))
        self.corners: list[Corner] = singular_corners(case, self._fans)
        self.given = self.classes.given_lines(self.corners)

    def describe(self) -> list[str]:
        """For the log."""
        if not (strong := [corner.exponent for corner in self.corners if corner.exponent < 1]):
            return []
        what = "corners" if self.case.domain.dimension == 2 else "edges"
        return [f"grading towards {what} where the field is singular, at worst as r^{min(strong) - 1:.2f}"]

    def first_lines(self) -> list[AxisClass]:
        problem, n = self.case.problem, self.case.domain.dimension
        if (longest := max(line.size for line in self.given)) > MOST_FUNCTIONS:
            raise InputError(
                f"problem.accuracy: it serves up to {MOST_FUNCTIONS:,} functions along one axis, and the mesh that it "
                f"would start from has {longest:,}"
            )
        assert problem.accuracy is not None
        functions = np.array([line.size - 1.0 for line in self.given])[self.classes.number].prod(axis=1).sum()
        least = 3 + bool(problem.accuracy < FINE_REQUEST and (n < 3 or functions < LARGE_START))
        lines = [_split(line, 1.0, max(line.degree, least)) for line in self.given]
        mesh = case_mesh(self.classes.case_on(lines, False))
        require_accuracy_reaches(self.case, mesh)
        wanted, count = expected_modes(mesh, problem.form, problem.gamma, problem.beta, problem.selection)
        if problem.kind == "eigen":
            law = weyl(mesh, problem.form, problem.gamma, problem.beta)
            top = max(float(law.eigenvalues(wanted + 2)[-1]), *(problem.selection.band or [problem.selection.target]))
            parts, starts = self.parts_for_wave(lines, top), span_starts(lines)
            if not np.add.reduceat(parts, starts[:-1]).max() <= MOST_FUNCTIONS:
                raise InputError(
                    f"problem.accuracy: the wanted modes have such short waves that they need more than "
                    f"{MOST_FUNCTIONS:,} functions along one axis; check their frequency and geometry.unit"
                )
            lines = [_split(line, parts[a:b]) for line, a, b in zip(lines, starts, starts[1:])]
        if len(self.classes.number) == 1:
            lines = [_split(line, 1 + max(LEAST_FUNCTIONS - line.size, 0) / (len(line.breaks) - 1)) for line in lines]
        lines = self._with_room_for(count, lines)
        left = 0.1 if n > 2 else max(0.01 * problem.accuracy**0.25, 1e-4)  # of the error at a singularity
        return self._following_bends([_graded(line, left) for line in lines])

    def _following_bends(self, lines: list[AxisClass]) -> list[AxisClass]:
        """Graded towards each bend of a wall, until the span there is about as long as the bend's radius."""
        longest = np.full((len(lines), 2), np.inf)
        for (patch, axis, side), radius in approaches(self.case, self._fans):
            end = self.classes.number[patch, axis], side ^ int(self.classes.against[patch, axis])
            degree = lines[end[0]].degree - self.classes.lagging
            longest[end] = min(longest[end], BEND_RADII * degree * radius)
        return [_with_end_spans(line, *own) for line, own in zip(lines, longest)]

    def _with_room_for(self, modes: int, lines: list[AxisClass]) -> list[AxisClass]:
        """Finer lines, until the mesh has several times as many modes as are wanted."""
        while max(line.size for line in lines) <= MOST_FUNCTIONS:
            mesh = case_mesh(self.classes.case_on(lines, False))
            if not modes or available_modes(mesh, self.case.problem.form) >= UNKNOWNS_PER_MODE * modes:
                return lines
            lines = [_split(line, 1.5) for line in lines]
        raise InputError(f"problem.accuracy: {modes:,} modes need more than {MOST_FUNCTIONS:,} functions along an axis")

    def parts_for_wave(self, lines: Sequence[AxisClass], eigenvalue: float) -> Array:
        """Per span. With them, a mode up to this eigenvalue cannot hide in a direction that the others do not use."""
        problem, starts = self.case.problem, span_starts(lines)
        mesh, phases = case_mesh(self.classes.case_on(lines, False)), np.zeros(starts[-1])
        for axes, patches in mesh.shapes().items():
            points = [axis.quadrature(2).points for axis in axes]
            for a in range(mesh.n):
                grid = [u if b == a else u[:: 1 + len(u) // ACROSS] for b, u in enumerate(points)]
                metric = Metric(mesh.domain.patches.on_grid(patches, grid), 1, patches)
                slowness = mean_value(metric.value(problem.beta)) / mean_value(metric.value(problem.gamma))
                column = [row[a] for row in metric.jacobian]
                speed = np.sqrt(dot(column, column) * slowness * eigenvalue)
                speed = np.moveaxis(np.broadcast_to(speed, (len(patches), *map(len, grid))), a + 1, 1)
                speed = speed.reshape(len(patches), axes[a].spans, 2, -1).mean(axis=2)
                # A mode that keeps to the longest lines varies across them too, so it varies less along them.
                speed = (speed.max(axis=2) + speed.mean(axis=2)) / 2
                spans = self.classes.spans(starts, patches, a, range(axes[a].spans))
                np.maximum.at(phases, spans, speed * np.diff(axes[a].breaks))
        # Each half wave along a line brings a mode of its own, so the lowest modes of a thin domain have few.
        law = weyl(mesh, problem.form, problem.gamma, problem.beta)
        most = np.pi * (problem.selection.modes + 2 + (law.count(eigenvalue) if problem.selection.target else 0))
        parts = []
        for line, own in zip(lines, np.split(phases, starts[1:-1])):
            own = np.maximum(own, own[::-1]) if line.symmetric else own
            phase = 2 * np.pi / (1 + WAVE_ERROR ** (-0.5 / line.degree))
            parts.append(own * min(most / own.sum(), 1) / phase / (1 + (line.degree - 2) / line.company))
        return np.concatenate(parts)


def _split(line: AxisClass, parts: Array | float, degree: int | None = None) -> AxisClass:
    spans = len(line.breaks) - 1
    return respaced(line, degree or line.degree, np.broadcast_to(parts, spans), np.ones((spans, 2)))


def _graded(line: AxisClass, left: float) -> AxisClass:
    exponents, lengths = line.span_exponents, np.diff(line.breaks)[:, None] / line.smallness
    shrinks = np.where(exponents < 1, np.clip(left ** (0.5 / np.maximum(exponents, 0.3)) / lengths, 0, 1), 1.0)
    return respaced(line, line.degree, np.ones(len(shrinks)), np.where(exponents < 1, shrinks, 1.0))


def _with_end_spans(line: AxisClass, first: float, last: float) -> AxisClass:
    """With a first and a last span that are at most about this long."""
    if line.symmetric:
        first = last = min(first, last)
    lengths = np.diff(line.breaks)
    shrinks = np.ones((len(lengths), 2))
    shrinks[0, 0] = min(first / lengths[0], 1)
    shrinks[-1, 1] = min(last / lengths[-1], 1)
    return respaced(line, line.degree, np.ones(len(lengths)), shrinks)


def first_stage(case: Case) -> Case:
    """The case on the first mesh that a run solves it on."""
    if case.problem.accuracy is None:
        return case
    start = MeshPlanner(case)
    return start.classes.case_on(start.first_lines(), reduced=False)


def refuse_jumps(warnings: Sequence[str]) -> None:
    """Where a coefficient or the map's slope jumps within a span, the error falls too erratically to be estimated."""
    for message in warnings:
        if any(words in message for words in _JUMPS):
            raise InputError(f"problem.accuracy: the error cannot be estimated, because {message}")
