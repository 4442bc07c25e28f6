"""What a particle sees of the modes, on the axis and beside it."""

from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.case import Case
from parhodge.case.source import Cells
from parhodge.results.postprocess.places import offset_lines
from parhodge.results.postprocess.space_fields import SpaceFields

STEPS = 12
ROUNDS = 7
"""An interface is found by cutting the line into so many steps, again and again."""
MOST_INTERFACES = 1000
"""A line that seems to cross more runs along an interface, and the search ends."""
PAST_KNOT = 1e-9
"""Puts a parameter that lies on a knot, up to rounding, on one side of it."""
PATCH_SAMPLES = 257
"""So many points of a line tell which patches it crosses."""
PANELS_PER_SPAN = 4
"""The line's panels do not end at the knots, so each must be a good deal shorter than a span."""
MOST_PHASE_PANELS = 10_000
"""There is one more panel for each radian of the particle's phase, but no more than these for a very slow one."""
FUNCTIONS_PER_SECTION_PANEL = 5
LEAST_SECTION_PANELS = 32
SECTION_NODES = 4
"""On a section the rule is leaner, or finding its points would take longer than finding the modes."""
END_LAYERS = 0.25 ** np.arange(1, 13)
"""Panels shrink by these factors towards the ends of a line, where the field at the tip of a cone is singular."""
FINE_STEPS = 256
"""Over so many steps the magnitude is summed in a panel in which the field changes its sign."""


class Passage(NamedTuple):
    """The modes along one line."""

    voltages: Array
    """Per mode, the integral of E . dl exp(i k s), in the case's unit of length."""
    points: Array
    along: Array
    """E . dl, of shape (mode, point). The points lie in the domain, where those of a mirror image are folded to."""
    magnitudes: Array
    """Per mode, the integral of |E . dl|."""


def passage(case: Case, fields: SpaceFields, ends: Array, wavenumbers: Array, key: str) -> Passage:
    """Collective. Integrate the modes along the line between two points of the whole body.

    A point outside the domain and its mirror images is an error that names `key`.
    """
    legs = case.symmetry.legs(ends)
    on_legs = [_within_domain(case, fields, leg.ends, wavenumbers, key) for leg in legs]
    voltages = [leg.parity * np.exp(1j * wavenumbers * leg.distance) * own.voltages for leg, own in zip(legs, on_legs)]
    return Passage(
        np.sum(voltages, axis=0),
        np.concatenate([own.points for own in on_legs]),
        np.concatenate([own.along for own in on_legs], axis=1),
        np.sum([own.magnitudes for own in on_legs], axis=0),
    )


def _within_domain(case: Case, fields: SpaceFields, ends: Array, wavenumbers: Array, key: str) -> Passage:
    vanishes_on_axis = fields.harmonics is not None and fields.harmonics.orders.all()
    if vanishes_on_axis and fields.centre is not None and fields.centre.holds(ends):
        return Passage(np.zeros(fields.count), ends, np.zeros((fields.count, 2)), np.zeros(fields.count))
    start, end = ends
    length = float(np.linalg.norm(end - start))
    panels, count = _panels_and_nodes(fields, ends, np.max(np.nan_to_num(wavenumbers)) * length, key)
    nodes, weights = np.polynomial.legendre.leggauss(count)
    edges = np.linspace(0, 1, panels + 1)
    edges = np.union1d(edges, np.concatenate([END_LAYERS / panels, 1 - END_LAYERS / panels]))
    if case.problem.beta.constant is None:
        edges = np.union1d(edges, _interfaces(fields, ends, key))
    halves = np.diff(edges)[:, None] / 2
    shares = (edges[:-1, None] + halves * (nodes + 1)).ravel()
    points = start + shares[:, None] * (end - start)
    along = fields.modes_at(points, fields.locate(points, key)) @ (end - start)
    voltages = along * np.exp(1j * wavenumbers[:, None] * shares * length) @ (halves * weights).ravel()
    magnitudes = _magnitudes(along.reshape(fields.count, -1, count), nodes, weights) @ halves.ravel()
    return Passage(voltages, points, along, magnitudes)


def _panels_and_nodes(fields: SpaceFields, ends: Array, phase: float, key: str) -> tuple[int, int]:
    """Collective. How many equal panels a line gets, and how many Gauss nodes each. `phase` is gained along it."""
    mesh = fields.complex.mesh
    crossed = np.zeros(1, dtype=int)
    if len(mesh.axes) > 1:
        crossed = np.unique(fields.locate(np.linspace(ends[0], ends[1], PATCH_SAMPLES), key).patch)
    for_phase = min(phase, MOST_PHASE_PANELS)
    if fields.harmonics is None:
        spans = int(mesh.spans[crossed].max(axis=1).sum())
        return PANELS_PER_SPAN * spans + int(for_phase), int(mesh.degrees.max()) + 1
    functions = mesh.sizes[crossed].max(axis=1).sum()
    least = int(functions / FUNCTIONS_PER_SECTION_PANEL + for_phase + LEAST_SECTION_PANELS)
    # With a power of two the next stage mostly asks for the same points, whose places are remembered.
    return 2 ** least.bit_length(), SECTION_NODES


def _magnitudes(values: Array, nodes: Array, weights: Array) -> Array:
    """The integral from -1 to 1 of the magnitude of each polynomial with the given values at the Gauss nodes."""

    def interpolation(points: Array) -> Array:
        at_nodes, at_points = (np.polynomial.legendre.legvander(x, len(nodes) - 1) for x in (nodes, points))
        return np.linalg.solve(at_nodes.T, at_points.T)

    integrals = np.abs(values) @ weights
    # Where the sign changes the magnitude has a kink, which Gauss's rule does not see.
    first, last = np.moveaxis(values @ interpolation(np.array([-1.0, 1.0])), -1, 0)
    has_kink = np.real(first * last.conj()) < 0
    fine = interpolation((2 * np.arange(FINE_STEPS) + 1) / FINE_STEPS - 1)
    for mode, panels in enumerate(has_kink):
        integrals[mode, panels] = 2 * np.abs(values[mode, panels] @ fine).mean(axis=1)
    return integrals


def _interfaces(fields: SpaceFields, ends: Array, key: str) -> Array:
    """The shares of a line at which it passes into another patch or across a C0 line. There E . dl may jump."""
    mesh = fields.complex.mesh
    starts = np.arange(STEPS) / STEPS
    width = 1 / STEPS
    for _ in range(ROUNDS):
        width /= STEPS
        shares = starts[:, None] + width * np.arange(STEPS + 1)
        patch, parameters, _ = fields.locate(ends[0] + shares.reshape(-1, 1) * (ends[1] - ends[0]), key)
        pieces = np.column_stack([patch, 0 * parameters])
        for number in np.unique(patch):
            for a, axis in enumerate(mesh.axes[number]):
                lines = axis.breaks[1:-1][axis.regularity == 0]
                pieces[patch == number, a + 1] = np.searchsorted(lines, parameters[patch == number, a] + PAST_KNOT)
        piece_changes = np.diff(pieces.reshape(*shares.shape, -1), axis=1).any(axis=2)
        starts = shares[:, :-1][piece_changes]
        if not 0 < len(starts) <= MOST_INTERFACES:
            break
    return starts + width / 2


def dipole_voltages(case: Case, fields: SpaceFields, wavenumbers: Array) -> Array:
    """Collective. The largest voltage on a line at the offset from the axis, wherever round it that line may be."""
    cavity = case.cavity
    if fields.harmonics is not None and cavity.axis is not None and fields.harmonics.centre.holds(cavity.axis):
        unturned = SpaceFields(fields.forms, fields.harmonics._replace(turned=0 * fields.harmonics.turned))
        at_angle_zero = cavity.axis + cavity.offset * fields.harmonics.centre.rotation[:, 0]
        return np.abs(passage(case, unturned, at_angle_zero, wavenumbers, "cavity.offset").voltages)
    lines = offset_lines(cavity)
    right, left, up, down = (passage(case, fields, line, wavenumbers, "cavity.offset").voltages for line in lines)
    x = (right - left) / 2
    y = (up - down) / 2
    return np.sqrt((np.abs(x) ** 2 + np.abs(y) ** 2 + np.abs(x**2 + y**2)) / 2)


def cell_peaks(on_axis: Passage, cells: Cells) -> Array:
    """By mode and cell, the peak on the axis over the greatest of all cells. NaN if the axis misses a cell."""
    z = on_axis.points @ cells.direction
    sizes = np.abs(on_axis.along)
    peaks = np.array([np.max(sizes, axis=1, where=(z >= a) & (z <= b), initial=-np.inf) for a, b in cells.ranges])
    return np.where(peaks.min(axis=0) >= 0, peaks / peaks.max(axis=0), np.nan).T
