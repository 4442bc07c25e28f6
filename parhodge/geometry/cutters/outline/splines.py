"""Strokes that are NURBS curves, and the exact patch between four such curves."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline.strokes import CHORDS_PER_RADIAN, Stroke, as_complex, as_pairs
from parhodge.geometry.maps.basis import Basis, shared_basis
from parhodge.geometry.maps.curves import ONE_SPAN, Curve
from parhodge.geometry.maps.nurbs import Nurbs

_SAMPLES_PER_SPAN = 32
"""At which the turning of a curve is measured."""
_LEAST_CHORDS = 16
_NEWTON_STEPS = 6
"""From the nearest point of the polyline, they find the foot of a point near the curve to the last digit."""
_SETTLED = 1e-13
"""A step of a share that is not worth another."""
_PAIRS_AT_ONCE = 2**20
"""Of a point and a point of the polyline, which bounds the memory."""
_SAME_KNOT = 1e-9
"""Knots that are nearer than this to each other, or to an end, are one."""
_ZOOMS = 8
"""The lowest point is sought in so many rounds, each 8 times as fine as the last."""


@dataclass(frozen=True, eq=False)
class Spline(Stroke):
    """A NURBS curve whose knots run from 0 to 1."""

    degree: int
    knots: Array
    net: Array
    """For each control point its coordinates times its weight, and the weight."""

    @staticmethod
    def of(degree: int, knots: Array, net: Array) -> "Spline":
        """The curve on any knots, which are checked, and need not be clamped."""
        basis = shared_basis(degree, knots)
        net = net[basis.kept]
        ends = _combined(basis, net, np.array([0.0, 1.0]))[0]
        return Spline(ends[:, :2] / ends[:, 2:], degree, basis.knots, net)

    @staticmethod
    def from_conic(curve: Curve) -> "Spline":
        """The same curve, with the same parameter."""
        weights = np.array([[1], [curve.weight], [1]])
        return Spline(curve.points[[0, 2]], 2, np.array(ONE_SPAN), np.hstack([curve.points * weights, weights]))

    @cached_property
    def basis(self) -> Basis:
        """Its B-splines."""
        return shared_basis(self.degree, self.knots)

    @property
    def kind(self) -> Hashable:
        """Its degree and its knots."""
        return self.degree, tuple(self.knots.round(12).tolist())

    @property
    def breaks(self) -> Array:
        """The ends of its spans."""
        return np.concatenate([[0.0], self.basis.interior[0], [1.0]])

    def homogeneous(self, shares: Array) -> Array:
        """The points at some shares times their weights, and the weights."""
        return _combined(self.basis, self.net, shares)[0]

    def at(self, shares: Array | float) -> Array:
        """The points at some shares."""
        return self._with_slopes(shares)[0]

    def slopes(self, shares: Array | float) -> Array:
        """The derivatives by the share."""
        return self._with_slopes(shares)[1]

    def nearest(self, points: Array) -> Array:
        """The shares of the places closest to some points."""
        table = self.chord_shares()
        line = self._places
        flat = np.reshape(points, (-1, 2))
        batches = np.array_split(as_complex(flat), 1 + len(flat) * len(line) // _PAIRS_AT_ONCE)
        best = np.concatenate([np.abs(some[:, None] - line).argmin(axis=1) for some in batches])
        low = table[np.maximum(best - 1, 0)]
        high = table[np.minimum(best + 1, len(table) - 1)]
        shares = table[best]
        for _ in range(_NEWTON_STEPS):
            places, slopes = self._with_slopes(shares)
            steps = np.sum((flat - places) * slopes, axis=1) / np.sum(slopes**2, axis=1).clip(1e-300)
            before = shares
            shares = np.clip(shares + steps, low, high)
            if np.abs(shares - before).max(initial=0) < _SETTLED:
                break
        return shares.reshape(np.shape(points)[:-1])

    def turn(self, start: float, end: float) -> float:
        """The angle by which it turns between two shares, to the left and to the right together."""
        return float(np.ptp(np.interp([start, end], self.headings[0], self._turned)))

    def chord_shares(self) -> Array:
        """The shares of the points of its polyline."""
        return self._chord_shares

    def tidy(self, share: float, room: float) -> float:
        """A knot within some room of a share, if there is one. A cut just beside it would leave a tiny span."""
        knots = self.basis.interior[0]
        near = knots[np.abs(knots - share) <= room]
        return float(min(near, key=lambda knot: abs(knot - share), default=share))

    @cached_property
    def headings(self) -> tuple[Array, Array]:
        """Many shares, and the angle of the tangent at each, without jumps by whole turns."""
        breaks = self.breaks
        spans = len(breaks) - 1
        shares = np.interp(np.linspace(0, spans, spans * _SAMPLES_PER_SPAN + 1), np.arange(spans + 1), breaks)
        # Repeated control points leave an end without a slope.
        return shares, np.unwrap(np.angle(as_complex(self.slopes(shares.clip(_SAME_KNOT, 1 - _SAME_KNOT)))))

    def part(self, start: float, end: float, ends: Array) -> "Spline":
        """The curve between two shares, with exactly these ends."""
        piece = self.trimmed(start, end)
        found = as_complex(piece.ends)
        wanted = as_complex(ends)
        weights = piece.net[:, 2:]
        factor = (wanted[1] - wanted[0]) / (found[1] - found[0])
        points = as_pairs(wanted[0] + factor * (as_complex(piece.net[:, :2] / weights) - found[0]))
        points[[0, -1]] = ends
        return Spline(ends, self.degree, piece.knots, np.hstack([points * weights, weights]))

    def trimmed(self, start: float, end: float) -> "Spline":
        """The curve from one share to another, which may be lower, on clamped knots."""
        inner = np.sort((self.knots - start) / (end - start))
        knots = clamped(self.degree, inner[(inner > _SAME_KNOT) & (inner < 1 - _SAME_KNOT)])
        return _interpolant(self.degree, knots, lambda t: self.homogeneous(start + t * (end - start)))

    def with_unit_ends(self) -> "Spline":
        """The same curve with the weight 1 at both ends. It must be clamped, and gets another parameter."""
        first, last = self.net[[0, -1], 2]
        ratio = (first / last) ** (1 / self.degree)

        def homogeneous(t: Array) -> Array:
            below = 1 - t + ratio * t
            return self.homogeneous(ratio * t / below) * below[:, None] ** self.degree / first

        return _interpolant(self.degree, self.knots / (self.knots + ratio * (1 - self.knots)), homogeneous)

    def curve(self, start: float, end: float, ends: Array) -> Curve:
        """The parabola through the ends and the middle of the part between two shares."""
        return Curve(np.array([ends[0], 2 * self.at((start + end) / 2) - ends.mean(axis=0), ends[1]]))

    def mapped(self, matrix: Array, shift: Array) -> "Spline":
        """Its image under x -> matrix @ x + shift."""
        weights = self.net[:, 2:]
        net = np.hstack([self.net[:, :2] @ matrix.T + shift * weights, weights])
        return Spline(self.ends @ matrix.T + shift, self.degree, self.knots, net)

    @cached_property
    def _places(self) -> Array:
        return as_complex(self.at(self._chord_shares))

    @cached_property
    def _turned(self) -> Array:
        return np.concatenate([[0], np.cumsum(np.abs(np.diff(self.headings[1])))])

    @cached_property
    def _chord_shares(self) -> Array:
        shares = self.headings[0]
        chords = CHORDS_PER_RADIAN * self._turned + _LEAST_CHORDS * shares
        return np.interp(np.linspace(0, chords[-1], 2 + int(chords[-1])), chords, shares)

    def _lowest_share(self) -> float:
        shares = self.chord_shares()
        for _ in range(_ZOOMS):
            best = int(self.at(shares)[:, 1].argmin())
            shares = np.linspace(shares[max(best - 1, 0)], shares[min(best + 1, len(shares) - 1)], 17)
        return float(shares.mean())

    @cached_property
    def _singles(self) -> dict[float, tuple[Array, Array]]:
        """The point and the slope at single shares, for which a cut asks again and again."""
        return {}

    def _with_slopes(self, shares: Array | float) -> tuple[Array, Array]:
        if not isinstance(shares, float | int):
            return self._evaluated(shares)
        if shares not in self._singles:
            self._singles[shares] = self._evaluated(shares)
        point, slope = self._singles[shares]
        return point.copy(), slope.copy()

    def _evaluated(self, shares: Array | float) -> tuple[Array, Array]:
        values, slopes = _combined(self.basis, self.net, np.ravel(shares).astype(float))
        points = values[:, :2] / values[:, 2:]
        derivatives = (slopes[:, :2] - points * slopes[:, 2:]) / values[:, 2:]
        shape = (*np.shape(shares), 2)
        return points.reshape(shape), derivatives.reshape(shape)


def _combined(basis: Basis, net: Array, shares: Array) -> tuple[Array, Array]:
    """The values and the slopes of the spline with these coefficients."""
    numbers, values, slopes = basis.local(shares)
    return np.einsum("pk,pkc->pc", values, net[numbers]), np.einsum("pk,pkc->pc", slopes, net[numbers])


def clamped(degree: int, inner: Array) -> Array:
    """The knots from 0 to 1 with these inner ones."""
    return np.concatenate([np.zeros(degree + 1), inner, np.ones(degree + 1)])


def greville(degree: int, knots: Array) -> Array:
    """The means of `degree` knots in a row: the control points of the identity."""
    return np.convolve(knots[1:-1], np.ones(degree), "valid") / degree


def collocation(basis: Basis, shares: Array) -> Array:
    """The values of all B-splines, with a row for each share."""
    numbers, values, _ = basis.local(shares)
    matrix = np.zeros((len(shares), basis.size))
    np.put_along_axis(matrix, numbers, values, axis=1)
    return matrix


def _interpolant(degree: int, knots: Array, homogeneous: Callable[[Array], Array]) -> Spline:
    """The spline on clamped knots that meets a curve at its Greville points. It is that curve, if any spline is."""
    shares = greville(degree, knots)
    net = np.linalg.solve(collocation(shared_basis(degree, knots), shares), homogeneous(shares))
    return Spline.of(degree, knots, net)


def _in_one_space(first: Spline, second: Spline) -> tuple[Spline, Spline]:
    """Two clamped curves, unchanged, on the least degree and knots that hold both."""
    degree = max(first.degree, second.degree)
    repeats: dict[float, int] = {}
    for curve in (first, second):
        for knot, smoothness in zip(*curve.basis.interior):
            same = next((known for known in repeats if abs(known - knot) <= _SAME_KNOT), knot)
            repeats[same] = max(repeats.get(same, 0), degree - smoothness)
    knots = clamped(degree, np.sort(np.repeat(list(repeats), list(repeats.values())) if repeats else np.empty(0)))
    return _interpolant(degree, knots, first.homogeneous), _interpolant(degree, knots, second.homogeneous)


def blended(loop: Sequence[Spline], key: str) -> Nurbs:
    """The patch inside four clamped curves with the weight 1 at their ends. They become vmin, umax, vmax and umin.

    Its control points are the Coons patch of theirs.
    """
    bottom, top = _in_one_space(loop[0], loop[2].trimmed(1, 0))
    left, right = _in_one_space(loop[3].trimmed(1, 0), loop[1])
    u = greville(bottom.degree, bottom.knots)[:, None, None]
    v = greville(left.degree, left.knots)[None, :, None]
    corners = [side.ends[0] for side in loop]

    def cartesian(side: Spline) -> Array:
        return np.hstack([side.net[:, :2] / side.net[:, 2:], side.net[:, 2:]])

    along_u = (1 - v) * cartesian(bottom)[:, None] + v * cartesian(top)[:, None]
    along_v = (1 - u) * cartesian(left) + u * cartesian(right)
    bilinear = (1 - v) * ((1 - u) * corners[0] + u * corners[1]) + v * ((1 - u) * corners[3] + u * corners[2])
    points = along_u[..., :2] + along_v[..., :2] - bilinear
    points[[0, -1, -1, 0], [0, 0, -1, -1]] = corners
    # A side that is level or upright, such as one on the axis, stays so to the last digit.
    for side, row in zip(loop, (points[:, 0], points[-1], points[:, -1], points[0])):
        is_constant = np.ptp(cartesian(side)[:, :2], axis=0) == 0
        row[:, is_constant] = side.ends[0, is_constant]
    weights = along_u[..., 2] * along_v[..., 2]
    return Nurbs([bottom.degree, left.degree], [bottom.knots, left.knots], points, weights, key=key)
