"""The section of an elliptical cavity as one patch, whose lines from the axis bend to meet the wall squarely."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline.reuse import Cutter
from parhodge.geometry.maps.curves import Curve, arc, line
from parhodge.geometry.maps.nurbs import Nurbs
from parhodge.geometry.maps.section import Section, strip_section
from parhodge.geometry.shapes.drawn_cavity import drawn_section
from parhodge.geometry.shapes.half_cell import HalfCell

_GOOD = 0.2
"""With this sine of the sharpest angle between the patch's lines, no other lines are tried."""
_USABLE = 0.1
"""Below this sine the patch would slow the convergence, and the section is cut as a drawing."""
_REACHES = (1.4, 1.0, 1.9, 0.6)
_FANS = (0.6, 0.45, 0.75)
_HEIGHTS = (0.55, 0.8, 0.3)
"""These three shape the lines: see `_half_strip`. The first of each suits the usual cavities."""
_FIRST_PIPE_SPANS = 2.5
"""About so many of a pipe's first span make the iris's radius, over which a trapped mode dies away."""


class _Strip(NamedTuple):
    """A stretch of the section from z = 0. It is cubic from the axis to the wall, and quadratic along them."""

    points: Array
    """Shape (4, 2 * spans + 1, 2)."""
    weights: Array
    spans: Array
    """Their lengths along the wall."""

    def mirrored(self) -> "_Strip":
        """The same stretch with z reversed."""
        length = self.points[0, -1, 0]
        return _Strip(self.points[:, ::-1] * [-1, 1] + [length, 0], self.weights[::-1], self.spans[::-1])


def cavity_section(halves: list[HalfCell], cutter: Cutter) -> Section:
    """The section of a row of half cells, which with its pipes starts at z = 0. All but the outer two are alike.

    It is one patch if that is sound, and else a drawing that the `cutter` cuts.
    """
    first = halves[0]
    last = halves[-1]
    inner_irises = len(halves) // 2 - 1
    (first_strip, middle_strip, last_strip), lowest_sine = _best_strips([first, halves[1], last])
    if lowest_sine > _USABLE:
        strips = [first_strip, *[middle_strip.mirrored(), middle_strip] * inner_irises, last_strip.mirrored()]
        if first.pipe_length:
            strips.insert(0, _pipe(first_strip, first).mirrored())
        if last.pipe_length:
            strips.append(_pipe(last_strip, last))
        return strip_section(_patch(strips))
    return drawn_section(halves, cutter)


def cell_ranges(halves: list[HalfCell]) -> tuple[tuple[float, float], ...]:
    """The range of z from iris to iris of each cell."""
    joints = np.cumsum([0, *(half.length for half in halves)])
    irises = (halves[0].pipe_length + joints[::2]).tolist()
    return tuple(zip(irises, irises[1:]))


def _best_strips(halves: list[HalfCell]) -> tuple[list[_Strip], float]:
    """A strip for each half cell, and the sine of their sharpest angle. Only a deep overhang needs many tries."""
    best: list[_Strip] = []
    best_sine = -math.inf
    for reach, fan, height in itertools.product(_REACHES, _FANS, _HEIGHTS):
        depth = reach * min(map(_layer_depth, halves))
        strips = [_half_strip(half, depth, fan, height) for half in halves]
        sine = min(_lowest_sine(_patch([strip])) for strip in strips)
        if sine > best_sine:
            best = strips
            best_sine = sine
        if best_sine > _GOOD:
            break
    return best, best_sine


def _lowest_sine(patch: Nurbs) -> float:
    """Of the angle between a patch's two families of lines, on a grid of samples."""
    ends = np.concatenate([[0], patch.knots(1)[0], [1]])
    along = (ends[:-1, None] + np.diff(ends)[:, None] * np.linspace(0.001, 0.999, 7)).ravel()
    (a, b), (c, d) = patch.on_grid([np.linspace(0, 1, 17), along]).jacobian
    return float(np.min((b * c - a * d) / np.hypot(a, c) / np.hypot(b, d)))


def _patch(strips: list[_Strip]) -> Nurbs:
    starts = np.cumsum([0, *(strip.points[0, -1, 0] for strip in strips)])
    points = [strips[0].points[:, :1], *(strip.points[:, 1:] + [z, 0] for strip, z in zip(strips, starts))]
    weights = np.concatenate([[1.0], *(strip.weights[1:] for strip in strips)])
    breaks = np.cumsum(np.concatenate([[0], *(strip.spans for strip in strips)]))
    knots = [[0.0] * 4 + [1.0] * 4, [0.0, *np.repeat(breaks, 2), breaks[-1]]]
    return Nurbs([3, 2], knots, np.concatenate(points, axis=1), np.tile(weights, (4, 1)))


def _layer_depth(half: HalfCell) -> float:
    """How far from the wall the control points lie that give the lines their direction there."""
    reach = half.iris_axes[0] * math.sin(min(half.turn(half.iris_axes), math.pi / 2))
    return min(0.25 * half.iris_radius, 0.4 * half.equator_axes.min(), 0.3 * (half.length - reach))


def _wall(half: HalfCell, depth: float) -> list[Curve]:
    """Two iris arcs, the line and two equator arcs. With a depth, a like curve about that far inside the cavity."""
    iris = half.iris_axes
    equator = half.equator_axes
    lower = -math.pi / 2 + half.turn(iris) * np.array([0, 0.45, 1])
    upper = math.pi / 2 + half.turn(equator) * np.array([1, 0.5, 0])
    a, b = (arc((0, half.iris_radius + iris[1]), iris + depth, *lower[i : i + 2]) for i in (0, 1))
    c, d = (arc((half.length, half.equator_radius - equator[1]), equator - depth, *upper[i : i + 2]) for i in (0, 1))
    a.points[0] = (0, half.iris_radius - depth)
    d.points[2] = (half.length, half.equator_radius - depth)
    return [a, b, line(b.points[2], c.points[0]), c, d]


def _half_strip(half: HalfCell, depth: float, fan: float, height: float) -> _Strip:
    """`fan` is the share of the axis that the iris's lines end on, and `height` says how late lines bend."""
    curves = _wall(half, 0.0)
    wall, inner = (np.vstack([row[0].points[:1], *(c.points[1:] for c in row)]) for row in (curves, _wall(half, depth)))
    lengths = np.array([curve.length for curve in curves])
    # Lines fan out from the iris, the more so the steeper the wall is.
    shares = np.concatenate([[fan / 2] * 2, (1 - fan) * lengths[2:] / lengths[2:].sum()])
    fanned = half.length * np.cumsum([0, *np.repeat(shares / 2, 2)])
    steepness = math.sin(min(half.slope, math.pi / 2)) ** 2
    feet = steepness * fanned + (1 - steepness) * wall[:, 0]
    feet[-1] = half.length
    rows = [np.stack([feet, share * inner[:, 1]], axis=1) for share in (0.0, height)]
    weights = np.array([1.0, *(weight for curve in curves for weight in (curve.weight, 1.0))])
    return _Strip(np.stack([*rows, inner, wall]), weights, lengths)


def _pipe(cell: _Strip, half: HalfCell) -> _Strip:
    """From the iris outwards, in spans that double, as the fields of trapped modes die away."""
    count = max(1, round(math.log2(1 + _FIRST_PIPE_SPANS * half.pipe_length / half.iris_radius)))
    spans = 2.0 ** np.arange(count) * half.pipe_length / (2.0**count - 1)
    z = np.cumsum([0, *np.repeat(spans / 2, 2)])
    z[-1] = half.pipe_length
    points = np.stack(np.broadcast_arrays(z, cell.points[:, :1, 1]), axis=-1)
    return _Strip(points, np.ones(len(z)), spans)
