"""Finds a coefficient's jumps that the mesh does not follow, from samples. No MPI here.

Unlike the bounds in `search`, this serves Python functions too, and sees jumps on knots where splines are smooth.
"""

from collections.abc import Sequence

import numpy as np

from parhodge.base.arrays import Array, Entry
from parhodge.base.bisection import Brackets
from parhodge.base.diagnostics import Code, Diagnostic, as_point
from parhodge.base.formulas import Coefficient
from parhodge.discrete.data_checks.looks import look
from parhodge.discrete.data_checks.survey import DataSurvey, patch_groups
from parhodge.discrete.data_checks.verdicts import place_words
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.discrete.splines import sparse_grid
from parhodge.geometry.domain import Material
from parhodge.geometry.maps.base import Geometry

CANDIDATES = 64
"""Along each axis, this many of the largest steps between samples are bisected."""
SMALLEST_STEP = 1e-6
"""A step below this share of the coefficient's largest value is no candidate."""
BISECTIONS = 30
LASTING = 0.05
"""A jump keeps this share of its step through all the bisections, which shrink a smooth change by 1e9."""
MARGIN = 1e-6
"""A jump this near to a knot, as a share of the span, lies on it."""


def jump_warning(mesh: GluedMesh, material: Material) -> Diagnostic | None:
    """The warning about the first patch in which a material jumps elsewhere than on a C0 knot, or None."""
    for patch in _suspects(mesh, material):
        if warning := _jump_in_patch(mesh, patch, material.on(patch)):
            return warning
    return None


def _suspects(mesh: GluedMesh, material: Material) -> list[int]:
    """The patches in which it may jump. Of thousands of small ones, bounds clear nearly all at once."""
    suspect = np.zeros(len(mesh.axes), dtype=bool)
    for choice, patches in zip(material.choices, patch_groups(np.array(material.chosen), len(material.choices))):
        if not choice.may_jump:
            continue
        suspect[slice(None) if patches is None else patches] = True
        if choice.formulas is not None and len(mesh.axes) > 1:
            region = DataSurvey(mesh).region
            whole = np.all((region.start.low == 0) & (region.start.high == 1), axis=1)
            cells = region.start[whole & (patches is None or np.isin(region.start.patch, patches))]
            suspect[cells.patch] = look(choice.formulas, region, cells).rough > 0
    return np.flatnonzero(suspect).tolist()


def _jump_in_patch(mesh: GluedMesh, patch: int, coefficient: Coefficient) -> Diagnostic | None:
    """Follow lines along each axis, and bisect the largest steps between samples: only a jump survives that."""
    geometry = mesh.domain.patches.maps[patch]
    axes = mesh.axes[patch]

    def located(parameters: Array) -> tuple[list[float], str]:
        point = [np.ravel(x)[0] for x in geometry.at(parameters[None]).x]
        return point, place_words(point, parameters, patch, len(mesh.axes))

    on_smooth_knot = None
    for a, axis in enumerate(axes):
        grid = sparse_grid(axes)
        shares = np.linspace(MARGIN, 1 - MARGIN, axis.points + 2)
        grid[a] = (axis.breaks[:-1, None] + np.diff(axis.breaks)[:, None] * shares).ravel()
        values = _entries(coefficient, geometry.on_grid(grid).x, list(map(len, grid)))
        steps = np.moveaxis(np.abs(np.diff(values, axis=a + 1)).max(axis=0), a, 0)
        floor = SMALLEST_STEP * np.abs(values).max()
        across_knot = np.arange(1, len(grid[a])) % len(shares) == 0
        is_smooth = np.diff(axis.first) != axis.degree
        across_smooth_knot = across_knot & np.repeat(np.append(is_smooth, False), len(shares))[:-1]

        where = _bisect(geometry, coefficient, *_largest_steps(grid, a, steps, ~across_knot, floor))
        if where is not None:
            point, place = located(where)
            cause = (
                f"jumps inside a knot span {place}. That costs the high order: "
                "let the jump follow a parametric line, and list it in mesh.interfaces"
            )
            return _jump(Code.JUMP_IN_SPAN, coefficient, cause, point)
        where = _bisect(geometry, coefficient, *_largest_steps(grid, a, steps, across_smooth_knot, floor))
        if where is not None:
            point, place = located(where)
            cause = (
                f"jumps across a knot where the splines are smooth, {place}. "
                "That costs the high order: list the knot in mesh.interfaces"
            )
            on_smooth_knot = _jump(Code.JUMP_ON_KNOT, coefficient, cause, point)
    return on_smooth_knot


def _largest_steps(grid: Sequence[Array], axis: int, steps: Array, chosen: Array, floor: float) -> tuple[Array, Array]:
    """The parameters before and after the largest of the chosen steps along an axis, which comes first in `steps`."""
    ranked = np.where(chosen.reshape(-1, *[1] * (len(grid) - 1)), steps, 0).ravel()
    largest = np.argsort(ranked)[-CANDIDATES:]
    index = list(np.unravel_index(largest[ranked[largest] > floor], steps.shape))
    index.insert(axis, index.pop(0))
    before = np.stack([u[i] for u, i in zip(grid, index)], axis=1)
    after = before.copy()
    after[:, axis] = grid[axis][index[axis] + 1]
    return before, after


def _jump(code: Code, coefficient: Coefficient, cause: str, point: list[float]) -> Diagnostic:
    return Diagnostic(code, coefficient.key, cause, points=(as_point(point),), key_is_subject=True)


def _entries(coefficient: Coefficient, x: Sequence[Entry], shape: Sequence[int]) -> Array:
    value = coefficient(x)
    rows = value if isinstance(value, list) else [[value]]
    return np.array([np.broadcast_to(entry, shape) for row in rows for entry in row])


def _bisect(geometry: Geometry, coefficient: Coefficient, low: Array, high: Array) -> Array | None:
    """The parameters of a jump between some pair of points, if there is one."""
    if not len(low):
        return None

    def at(parameters: Array) -> Array:
        return _entries(coefficient, geometry.at(parameters).x, [len(parameters)])

    def step(first: Array, second: Array) -> Array:
        return np.abs(first - second).max(axis=0)

    def in_lower_half(at_low: Array, at_middle: Array, at_high: Array) -> Array:
        return step(at_low, at_middle) > step(at_middle, at_high)

    brackets = Brackets(low, high, at(low), at(high))
    initial = step(brackets.at_low, brackets.at_high)
    for _ in range(BISECTIONS):
        brackets = brackets.halved(at, in_lower_half)
        lasting = step(brackets.at_low, brackets.at_high) > LASTING * initial
        if not lasting.any():
            return None
    return brackets.low[lasting][-1]
