"""Where a formula map changes from one branch to another, and whether it jumps or has a kink there."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from parhodge.base.arrays import Array, format_point
from parhodge.base.bisection import Brackets
from parhodge.base.diagnostics import Code, Diagnostic, as_point
from parhodge.base.errors import InputError
from parhodge.base.formulas import Formula, evaluate
from parhodge.base.formulas.operations import PIECEWISE_CONSTANT
from parhodge.base.formulas.tree import apply, bottom_up
from parhodge.geometry.maps.analytic import FormulaMap
from parhodge.geometry.maps.sampling import dense_at

JUMP = 1e-5
"""The least jump, relative to the map's extent. Branches whose constants have six digits differ by less."""
KINK = 1e-3
"""The least relative change of a derivative that is a kink."""

_STEP = 1e-9
"""How far to either side of a switch the two branches are compared, in parameters."""
_SEGMENTS = 256
"""Of each line along an axis. A branch that switches twice within one is missed."""
_LINES = 64
_LINES_IF_ALIGNED = 8
"""Along each axis. Few do where every branch depends on one parameter, and so switches along a parametric line."""
_BISECTIONS = 36
"""They narrow a segment to far less than the step."""
_AT_BOUNDARY = 1e-6
"""A switch this near to a face is no kink within the patch."""


@np.errstate(all="ignore")
def find_kinks(geometry: FormulaMap) -> tuple[Array, Array]:
    """Points in parameters at which the derivative along an axis jumps, and that axis. A map that jumps is refused."""
    points, axes = _switches(geometry)
    if not len(points):
        return points, axes
    rows = np.arange(len(points))
    step = _STEP * np.eye(geometry.dimension)[axes]
    before, jacobian_before = dense_at(geometry, np.clip(points - step, 0, 1))
    after, jacobian_after = dense_at(geometry, np.clip(points + step, 0, 1))
    left = jacobian_before[rows, :, axes]
    right = jacobian_after[rows, :, axes]
    samples = dense_at(geometry, _scattered(_SEGMENTS, geometry.dimension))[0]
    extent = np.nanmax(samples, axis=0) - np.nanmin(samples, axis=0)

    excess = _excess_moves(before, after, left + right, extent)
    if excess.max() > 0:
        worst = excess.argmax()
        cause = (
            f"the map jumps from {format_point(before[worst])} to {format_point(after[worst])} at "
            f"parameters {format_point(points[worst])}, which tears the domain; make it continuous, or for a step "
            "in a wall use several patches"
        )
        banks = (as_point(before[worst]), as_point(after[worst]))
        raise InputError(Diagnostic(Code.INVALID, geometry.key, cause, points=banks))

    speed = np.maximum(np.maximum(abs(left), abs(right)), KINK * extent)
    inside = abs(points[rows, axes] - 0.5) < 0.5 - _AT_BOUNDARY
    kinked = inside & np.any(abs(right - left) > KINK * speed, axis=1)
    return points[kinked], axes[kinked]


def _excess_moves(before: Array, after: Array, slopes: Array, extent: Array) -> Array:
    """How much further the map moves across each switch than the sum of its two slopes and rounding explain."""
    move = after - before
    slopes = np.nan_to_num(slopes, nan=np.inf)
    # A steep branch moves this far within the step. At a pole it is steep too, but moves the other way.
    at_pole = (slopes * move < 0) & (abs(move) > extent)
    steep = np.where(at_pole, 0, 8 * _STEP * abs(slopes))
    round_off = 1e-14 * abs(after)
    return np.nan_to_num(abs(move) - steep - JUMP * extent - round_off, nan=-1).max(axis=1)


def _branches(formulas: list[Formula]) -> Iterator[Formula]:
    """Piecewise constant formulas that change wherever the given ones may not be smooth, innermost first."""
    for node in bottom_up(formulas):
        if node.operation in PIECEWISE_CONSTANT:
            yield node
        elif node.operation in ("abs", "atan2"):
            yield apply("<", node.arguments[0], 0)
        elif node.operation in ("min", "max"):
            yield apply("<", *node.arguments)
        elif node.operation == "/":
            yield apply("<", node.arguments[1], 0)
        elif node.operation == "tan":
            yield apply("<", apply("cos", node.arguments[0]), 0)
        elif node.operation == "**" and (node.arguments[1].constant or 0) < 0:
            yield apply("<", node.arguments[0], 0)
        elif node.operation in ("sqrt", "**") and node.arguments[0].operation == "**":  # sqrt(a**2) is abs(a)
            yield apply("<", node.arguments[0].arguments[0], 0)


def _scattered(count: int, n: int) -> Array:
    return np.random.default_rng(0).random((count, n))


def _switches(geometry: FormulaMap) -> tuple[Array, Array]:
    """Points in parameters at which a branch changes, and the axis along which each was found.

    Segments along each axis are bisected. One that is cut goes on as two, which finds a narrow abs(u - a) < b.
    """
    n = geometry.dimension
    points = [np.empty((0, n))]
    axes = [np.empty(0, dtype=int)]
    branches = [branch for branch in dict.fromkeys(_branches(geometry.coordinates)) if branch.slots]
    aligned = all(len(branch.slots) == 1 for branch in branches)
    for axis in sorted({slot for branch in branches for slot in branch.slots}):
        lines = _scattered(_LINES_IF_ALIGNED if aligned else _LINES, n)
        start = np.repeat(lines, _SEGMENTS, axis=0)
        end = start.copy()
        start[:, axis] = np.tile(np.arange(_SEGMENTS), len(lines)) / _SEGMENTS
        end[:, axis] = start[:, axis] + 1 / _SEGMENTS
        for branch in (branch for branch in branches if axis in branch.slots):
            state = partial(_state, branch)
            at_start = state(start)
            at_end = state(end)
            cut = np.flatnonzero(at_start != at_end)
            if not cut.size:
                continue
            brackets = Brackets(start[cut], end[cut], at_start[cut], at_end[cut])
            for _ in range(_BISECTIONS):
                brackets = brackets.halved(state, lambda at_low, at_middle, _: at_middle != at_low)
            start = np.vstack([start, brackets.high])
            end = np.vstack([end, end[cut]])
            end[cut] = brackets.low
            points.append(brackets.high)
            axes.append(np.full(len(cut), axis))
    return np.vstack(points), np.concatenate(axes)


def _state(branch: Formula, parameters: Array) -> Array:
    return np.asarray(evaluate([branch], list(parameters.T))[0])
