"""Faces and edges along which a map is constant."""

from itertools import product

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.geometry.domain.batches import batches
from parhodge.geometry.domain.faces import Collapse
from parhodge.geometry.domain.survey import COINCIDENT, LAST_DIGITS, SIX_DIGITS, FaceSurvey
from parhodge.geometry.maps.analytic import FormulaMap
from parhodge.geometry.maps.nurbs import Nurbs

NEARLY_COLLAPSED = 1e-4
"""A face whose lines are shorter than this part of their patch's may have been meant to collapse."""
_NO_WIDTH = 1e-12
"""Below this part, what is left of a collapsed face is the round-off of its formula."""
_NO_AREA = 1e-13
"""A cell between samples with a smaller part of the largest one's length or area has none."""

Sides = tuple[int | None, ...]


def find_collapses(survey: FaceSurvey, exact: bool = False) -> list[Collapse]:
    """The collapsed faces and edges of all patches.

    A line counts as a point by comparison with the patch's other lines along its axis, so thin patches are safe.
    If the patches are `exact`, only a line without any length does.
    """
    maps = survey.patches.maps
    nurbs, formula = (survey.patches.are(kind) for kind in (Nurbs, FormulaMap))
    magnitude = survey.magnitude.reshape(len(maps), -1).max(axis=1)
    flags = []
    for lines in survey.lines:
        flat = lines.reshape(len(maps), -1)
        longest = flat.max(axis=1)
        noise = np.minimum(np.where(nurbs, SIX_DIGITS, LAST_DIGITS) * magnitude, NEARLY_COLLAPSED * longest)
        # A built-in shape is exact: a sector's inner radius is 0 or is meant not to be.
        rounded = (nurbs | formula) & (not exact)
        limit = np.where(rounded, np.maximum(2 * COINCIDENT * longest, noise), 0)
        flags.append((flat <= limit[:, None]).reshape(lines.shape))
    return collapses_of_lines(flags)


def collapses_of_lines(flags: list[Array]) -> list[Collapse]:
    """The collapses of all patches. Per axis, the flags tell which lines of a grid in each patch have no length."""
    every = np.hstack([flag.reshape(len(flag), -1) for flag in flags])
    affected = np.flatnonzero(every.any(axis=1))
    collapses = []
    for rows in batches(every[affected]):
        parts = _largest_parts([flag[affected[rows[0]]] for flag in flags], len(flags))
        collapses += [Collapse(patch, *part) for part in parts for patch in affected[rows].tolist()]
    return sorted(collapses, key=lambda collapse: collapse.patch)


def _largest_parts(points: list[Array], n: int) -> list[tuple[Sides, tuple[int, ...]]]:
    """The largest parts of a patch's boundary that collapse, each with the axes along which it does.

    `points[axis]` tells which sample lines along that axis have no length.
    """
    constant: dict[Sides, tuple[int, ...]] = {}
    for sides in product((None, 0, 1), repeat=n):
        part = tuple(slice(None) if side is None else -side for side in sides)
        constant[sides] = tuple(a for a in range(n) if sides[a] is None and points[a][part].all())
    parts = []
    for sides, axes in constant.items():
        larger = [constant[(*sides[:a], None, *sides[a + 1 :])] for a in range(n) if sides[a] is not None]
        if larger and set(axes).difference(*larger):
            parts.append((sides, axes))
    return parts


def collapse_warnings(survey: FaceSurvey, collapsed: Array, unnamed_walls: Array) -> list[Diagnostic]:
    """Warnings about faces of which it is in doubt whether they are walls. The arguments are flags per face."""
    n = survey.patches.dimension
    nurbs, formula = (survey.patches.are(kind)[survey.patch] for kind in (Nurbs, FormulaMap))
    longest = survey.thickness[::2].reshape(-1, n)[survey.patch]
    ratio = (survey.lengths / longest).min(axis=1)
    warnings = []
    has_width = (ratio > _NO_WIDTH) & (survey.finest > LAST_DIGITS * survey.magnitude)
    for face in np.flatnonzero(collapsed & formula & has_width):
        cause = (
            f"{survey.label(face)} is only {survey.finest[face]:.2g} wide, and is taken as collapsed and not "
            "as a wall; if it is a thin wire or a small hole, cut the patch into layers round it"
        )
        warnings.append(survey.diagnostic(Code.DOUBTFUL_WALL, cause, [face]))
    faces = np.flatnonzero(unnamed_walls & (nurbs | formula))
    for face in faces[ratio[faces] < NEARLY_COLLAPSED]:
        cause = (
            f"{survey.label(face)} is only {survey.finest[face]:.2g} wide, at "
            f"{survey.place(survey.centres[face], face)}, but is not collapsed, so it is a wall like a thin wire; "
            "close it, or name it in boundary.essential or boundary.natural"
        )
        warnings.append(survey.diagnostic(Code.DOUBTFUL_WALL, cause, [face], survey.centres[face]))
    for face in faces[_without_area_in_part(survey, faces)]:
        cause = (
            f"{survey.label(face)} is collapsed in part, or along no axis of its own, but counts as a "
            "wall throughout; cut the patch so that a whole face collapses, or name it in boundary.essential or "
            "boundary.natural"
        )
        warnings.append(survey.diagnostic(Code.DOUBTFUL_WALL, cause, [face]))
    return warnings


def _without_area_in_part(survey: FaceSurvey, faces: Array) -> Array:
    """Whether some cell between a face's samples has parallel sides, or sides without length."""
    n = survey.patches.dimension
    if n not in (2, 3) or not len(faces):
        return np.zeros(len(faces), dtype=bool)
    x = survey.samples[faces].reshape(len(faces), *[survey.per_axis] * (n - 1), n)
    if n == 2:
        steps = np.linalg.norm(np.diff(x, axis=1), axis=-1)
        return np.asarray(steps.min(axis=1) <= _NO_AREA * steps.max(axis=1))
    areas = np.linalg.norm(np.cross(x[:, 1:, 1:] - x[:, :-1, :-1], x[:, 1:, :-1] - x[:, :-1, 1:]), axis=-1)
    return np.asarray(
        areas.min(axis=(1, 2))
        <= _NO_AREA * np.maximum(areas.max(axis=(1, 2)), survey.size[faces] * survey.width[faces])
    )
