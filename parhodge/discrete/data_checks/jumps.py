"""Finds a coefficient's jumps that the mesh does not follow, from samples. No MPI here.

Unlike the bounds in `resolution`, this serves Python functions too, and sees jumps on knots where splines are smooth.
"""

from collections.abc import Sequence

import numpy as np

from parhodge.base.arrays import Array, Entry, format_point
from parhodge.base.diagnostics import Code, Diagnostic, as_point
from parhodge.base.formulas import Coefficient
from parhodge.discrete.data_checks.search import look
from parhodge.discrete.data_checks.survey import DataSurvey, patch_groups
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.discrete.splines import Axis, sparse_grid
from parhodge.geometry.domain import Material
from parhodge.geometry.maps.base import Geometry

CANDIDATES = 64
BISECTIONS = 30
MARGIN = 1e-6
"""A jump this near to a knot, as a share of the span, lies on it."""


def jump_warning(mesh: GluedMesh, material: Material) -> Diagnostic | None:
    maps = mesh.domain.patches.maps
    for patch in _suspects(mesh, material):
        within = f" of patch {patch + 1}" if len(maps) > 1 else ""
        if message := _jump_in_patch(maps[patch], mesh.axes[patch], material.on(patch), within):
            return message
    return None


def _suspects(mesh: GluedMesh, material: Material) -> list[int]:
    """The patches in which it may jump. Of thousands of small ones, bounds clear nearly all at once."""
    suspect = np.zeros(len(mesh.axes), dtype=bool)
    for choice, patches in zip(material.choices, patch_groups(np.array(material.chosen), len(material.choices))):
        if choice.may_jump:
            suspect[slice(None) if patches is None else patches] = True
            if choice.formulas is not None and len(mesh.axes) > 1:
                region = DataSurvey(mesh).region
                whole = np.all((region.start.low == 0) & (region.start.high == 1), axis=1)
                cells = region.start[whole & (patches is None or np.isin(region.start.patch, patches))]
                suspect[cells.patch] = look(choice.formulas, region, cells).rough > 0
    return np.flatnonzero(suspect).tolist()


def _jump_in_patch(
    geometry: Geometry, axes: Sequence[Axis], coefficient: Coefficient, within: str
) -> Diagnostic | None:
    """Follow lines along each axis, and bisect the largest steps between samples: only a jump survives that."""
    on_smooth_knot = None
    for a, axis in enumerate(axes):
        grid = sparse_grid(axes)
        shares = np.linspace(MARGIN, 1 - MARGIN, axis.points + 2)
        grid[a] = (axis.breaks[:-1, None] + np.diff(axis.breaks)[:, None] * shares).ravel()
        values = _entries(coefficient, geometry.on_grid(grid).x, list(map(len, grid)))
        steps = np.moveaxis(np.abs(np.diff(values, axis=a + 1)).max(axis=0), a, 0)
        across_knot = np.arange(1, len(grid[a])) % len(shares) == 0
        multiple = np.diff(axis.first) == axis.degree
        for inside, chosen in (
            (True, ~across_knot),
            (False, across_knot & np.repeat(np.append(~multiple, False), len(shares))[:-1]),
        ):
            ranked = np.where(chosen.reshape(-1, *[1] * (len(axes) - 1)), steps, 0).ravel()
            largest = np.argsort(ranked)[-CANDIDATES:]
            index = list(np.unravel_index(largest[ranked[largest] > 1e-6 * np.abs(values).max()], steps.shape))
            index.insert(a, index.pop(0))
            low, high = (
                np.stack([grid[b][i + shift * (a == b)] for b, i in enumerate(index)], axis=1) for shift in (0, 1)
            )
            if (where := _bisect(geometry, coefficient, low, high)) is not None:
                point = [np.ravel(x)[0] for x in geometry.at(where[None]).x]
                place = f"near the point {format_point(point)}, at parameters {format_point(where)}{within}"
                if inside:
                    cause = (
                        f"jumps inside a knot span {place}. That costs the high order: "
                        "let the jump follow a parametric line, and list it in mesh.interfaces"
                    )
                    return _jump(Code.JUMP_IN_SPAN, coefficient, cause, point)
                cause = (
                    f"jumps across a knot where the splines are smooth, {place}. "
                    "That costs the high order: list the knot in mesh.interfaces"
                )
                on_smooth_knot = _jump(Code.JUMP_ON_KNOT, coefficient, cause, point)
    return on_smooth_knot


def _jump(code: Code, coefficient: Coefficient, cause: str, point: list[float]) -> Diagnostic:
    return Diagnostic(code, coefficient.key, cause, points=(as_point(point),), key_is_subject=True)


def _entries(coefficient: Coefficient, x: Sequence[Entry], shape: Sequence[int]) -> Array:
    value = coefficient(x)
    entries = [entry for row in value for entry in row] if isinstance(value, list) else [value]
    return np.array([np.broadcast_to(entry, shape) for entry in entries])


def _bisect(geometry: Geometry, coefficient: Coefficient, low: Array, high: Array) -> Array | None:
    """The parameters of a jump between some pair of points, if there is one."""
    if not len(low):
        return None

    def at(parameters: Array) -> Array:
        return _entries(coefficient, geometry.at(parameters).x, [len(parameters)])

    def step(first: Array, second: Array) -> Array:
        return np.abs(first - second).max(axis=0)

    at_low = at(low)
    at_high = at(high)
    initial = step(at_low, at_high)
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        at_middle = at(middle)
        left = step(at_low, at_middle) > step(at_middle, at_high)
        low = np.where(left[:, None], low, middle)
        at_low = np.where(left, at_low, at_middle)
        high = np.where(left[:, None], middle, high)
        at_high = np.where(left, at_middle, at_high)
        if not (lasting := step(at_low, at_high) > 0.05 * initial).any():
            return None
    return low[lasting][-1]
