"""A separable model of the weights: the box with graded axes that is nearest to the true map and materials."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array, Entry, Grid
from parhodge.base.exterior import slot_table
from parhodge.discrete.forms.metric import grid_metric, is_coupled
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.discrete.splines import EDGE, NODE, Axis, sparse_grid
from parhodge.geometry.domain import Material

ONLY_PATCH = np.zeros(1, dtype=int)
MINOR_SHARE = 1e-4
"""The second degree's part in the fit of the constants: it settles only what the first leaves open."""
VANISHING_FLOOR = 1e-8
"""A coefficient that may vanish counts as at least this share of its largest value."""
SMALLEST_WEIGHT = 1e-300
"""Keeps every logarithm finite."""
WORST_MISFIT = 1e16
"""Beyond this ratio the least weight is round-off."""
SAMPLED_BREAKS = 24
"""Along an axis. They show a misfit as well as all would."""
UNDETERMINED = 1e-10
"""The fit leaves out combinations of constants whose singular value is below this share of the largest."""


class Profile(NamedTuple):
    """Logarithms of the diagonal weights of one degree."""

    slots: Array
    lines: list[Array]
    """Per axis, of shape (component, quadrature point): the mean across the other axes."""
    means: Array


class SeparableModel(NamedTuple):
    """The weight of a component of degree j is `scales[j]` times the product of its slots' `weights`."""

    weights: list[Array]
    """Per axis, of shape (slot, quadrature point)."""
    scales: dict[int, float]


def profile(mesh: GluedMesh, k: int, material: Material) -> Profile:
    """The profile on a mesh of one patch. Every rank samples the same lines, whatever the partition."""
    lines = []
    means = []
    for a, axis in enumerate(mesh.axes[0]):
        grid = sparse_grid(mesh.axes[0])
        grid[a] = axis.quadrature().points
        weights = grid_metric(mesh.domain, ONLY_PATCH, grid).weights("primal", k, material)
        logarithms = np.log([_floored(row[-1], grid, material) for row in weights])
        lines.append(np.moveaxis(logarithms, a + 1, 1).reshape(len(weights), len(grid[a]), -1).mean(axis=2))
        means.append(lines[-1].mean(axis=1))
    return Profile(slot_table(mesh.n, k), lines, np.mean(means, axis=0))


def _floored(weight: Entry, grid: Grid, material: Material) -> Array:
    full = np.broadcast_to(weight, [1, *map(len, grid)])[0]
    floor = VANISHING_FLOOR * full.max() if material.may_vanish else 0
    return np.maximum(full, floor) + SMALLEST_WEIGHT


def misfit(mesh: GluedMesh, k: int, material: Material) -> float:
    """The condition number of the true weights against their model, on a sample that reaches into the corners."""
    mesh = mesh.with_axes(_sampled_spans)
    axes = mesh.axes[0]
    model = fit([profile(mesh, k, material)])
    everywhere = [axis.quadrature().points for axis in axes]
    chosen = [np.union1d(np.searchsorted(u, some), [0, len(u) - 1]) for u, some in zip(everywhere, sparse_grid(axes))]
    grid = [u[places] for u, places in zip(everywhere, chosen)]
    weights = grid_metric(mesh.domain, ONLY_PATCH, grid).weights("primal", k, material)
    roots = [
        np.sqrt(reduce(np.multiply.outer, [w[slot, places] for w, slot, places in zip(model.weights, slots, chosen)]))
        for slots in slot_table(mesh.n, k)
    ]
    ratios = np.array([_floored(row[-1], grid, material) / root**2 for row, root in zip(weights, roots)])
    if is_coupled(weights):
        matrices = np.zeros((*roots[0].shape, len(roots), len(roots)))
        for c, row in enumerate(weights):
            for d, entry in enumerate(row):
                matrices[..., c, d] = entry / (roots[c] * roots[d])
        ratios = np.linalg.eigvalsh(matrices)
    return float(ratios.max() / max(ratios.min(), ratios.max() / WORST_MISFIT))


def _sampled_spans(axis: Axis) -> Axis:
    """At most a few dozen, with those at the ends."""
    kept = np.unique([1, *np.linspace(0, axis.spans, SAMPLED_BREAKS).astype(int), axis.spans - 1])
    return Axis(axis.degree, axis.breaks[kept], np.zeros(len(kept) - 2), points=axis.points)


def fit(profiles: Sequence[Profile]) -> SeparableModel:
    """A least-squares fit of the logarithms. The first profile decides; a second gets a scale and fills the gaps."""
    n = len(profiles[0].lines)
    rows = []
    targets = []
    for place, one in enumerate(profiles):
        own_scale = np.tile(np.eye(len(profiles))[place], (len(one.slots), 1))
        rows.append(MINOR_SHARE**place * np.hstack([one.slots, own_scale]))
        targets.append(MINOR_SHARE**place * one.means)
    constants = np.linalg.lstsq(np.vstack(rows), np.concatenate(targets), rcond=UNDETERMINED)[0]

    def shape(a: int, slot: int) -> Array:
        for one in profiles:
            if (lines := one.lines[a][one.slots[:, a] == slot]).size:
                return lines.mean(axis=0) - lines.mean()
        return np.zeros(profiles[0].lines[a].shape[1])

    weights = [np.exp([shape(a, NODE), shape(a, EDGE) + constants[a]]) for a in range(n)]
    degrees = [int(one.slots[0].sum()) for one in profiles]
    return SeparableModel(weights, dict(zip(degrees, np.exp(constants[n:]).tolist())))
