"""The simplest curve through points of a section: a line, an arc of a circle or of an ellipse, or else a spline."""

import math
from collections.abc import Iterator

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline import Step, arc_steps, spline_steps
from parhodge.geometry.cutters.outline.strokes import as_complex, cross

_DEGREE = 5
_TIGHTENINGS = (1.0, 0.1, 0.01)
"""The mean squares that a spline is fitted to, over that of the tolerance. It is the greatest miss that must pass."""
_LONGEST_AXIS = 1e3
"""Of an ellipse, over the length of the arc. A flatter one is badly determined."""


def fitted_steps(points: Array, tolerance: float) -> list[Step] | None:
    """Steps from the first of many points of a smooth curve to the last, which miss none by more than a tolerance."""
    chord = points[-1] - points[0]
    length = np.linalg.norm(chord)
    if length > tolerance and np.abs(cross(chord, points - points[0])).max() <= tolerance * length:
        return [Step(points[-1])]
    for centre, axes, tilt in _ellipses(points):
        own = as_complex(points - centre) * np.exp(-1j * tilt)
        unit = own.real / axes[0] + 1j * own.imag / axes[1]
        slope = np.hypot(unit.real / axes[0], unit.imag / axes[1])
        if np.all(np.abs(np.abs(unit) - 1) <= tolerance * slope):
            angles = np.unwrap(np.angle(unit))
            return arc_steps(centre, axes, angles[0], angles[-1], tilt)
    return _spline(points, tolerance)


def _ellipses(points: Array) -> Iterator[tuple[Array, Array, float]]:
    """The centre, the half-axes and the tilt of the best circle, the best upright ellipse, and the best ellipse."""
    middle = points.mean(axis=0)
    size = np.ptp(points, axis=0).max()
    x, y = ((points - middle) / size).T
    square_parts = (np.eye(2)[None], np.array([np.diag([1.0, 0.0]), np.diag([0.0, 1.0])]))
    for parts in (*square_parts, np.concatenate([square_parts[1], [[[0.0, 1.0], [1.0, 0.0]]]])):
        squares = np.einsum("kij,ip,jp->pk", parts, [x, y], [x, y])
        *factors, by_x, by_y, constant = np.linalg.svd(np.column_stack([squares, x, y, x**0]), False)[2][-1]
        form = np.tensordot(factors, parts, 1)
        if np.linalg.det(form) <= 0:
            continue
        centre = -np.linalg.solve(form, [by_x, by_y]) / 2
        tilt = 0.0
        scales = np.diag(form)
        if form[0, 1]:
            scales, directions = np.linalg.eigh(form)
            tilt = math.atan2(directions[1, 0], directions[0, 0])
        axes_squared = (centre @ form @ centre - constant) / scales
        if np.all((axes_squared > 0) & (axes_squared < _LONGEST_AXIS**2)):
            yield middle + size * centre, size * np.sqrt(axes_squared), tilt


def _spline(points: Array, tolerance: float) -> list[Step] | None:
    """A spline by arc length, with the knots that FITPACK finds."""
    from scipy.interpolate import splev, splprep

    chords = np.diff(as_complex(points))
    lengths = np.abs(chords)
    bends = np.angle(chords[1:] / chords[:-1]) * 2 / (lengths[1:] + lengths[:-1])
    turns = lengths * np.convolve(np.pad(bends, 1, "edge"), [0.5, 0.5], "valid")
    along = np.concatenate([[0.0], np.cumsum(lengths * (1 + turns**2 / 24))])  # an arc is so much longer than its chord
    along /= along[-1]
    for tightening in _TIGHTENINGS:
        allowed = tightening * len(points) * tolerance**2 / 4
        spline = splprep(points.T, u=along, k=_DEGREE, s=allowed, full_output=True)[0][0]
        knots, controls, _ = spline
        is_checked = 2 * len(knots) < len(points)  # with fewer points to a span, it could stray between them
        if is_checked and np.abs(np.transpose(splev(along, spline)) - points).max() <= tolerance:
            return spline_steps(_DEGREE, knots, np.transpose(controls))
    return None
