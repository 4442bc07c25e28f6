"""A separable model of the weights: the box with graded axes that is nearest to the true map and materials."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parhodge.arrays import Array
from parhodge.forms.complex import Complex
from parhodge.forms.pointwise import slot_table
from parhodge.formulas import Coefficient
from parhodge.parallel.agreement import agree
from parhodge.splines import EDGE, NODE, sparse_grid

MINOR_SHARE = 1e-4
"""The second degree's part in the fit of the constants: it settles only what the first leaves open."""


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


def profile(complex_: Complex, k: int, coefficient: Coefficient) -> Profile:
    """Collective. Every rank samples the same lines, so the model does not depend on the partition."""
    lines, means = [], []
    with agree(complex_.comm):
        for a, axis in enumerate(complex_.axes):
            grid = sparse_grid(complex_.axes, complex_.quadrature)
            grid[a] = axis.quadrature(complex_.quadrature).points
            weights = complex_.metric(grid).weights("primal", k, coefficient)
            diagonal = np.array([np.broadcast_to(row[-1], list(map(len, grid))) for row in weights])
            logarithms = np.log(np.maximum(diagonal, 1e-8 * diagonal.max() if coefficient.may_vanish else 0) + 1e-300)
            lines.append(np.moveaxis(logarithms, a + 1, 1).reshape(len(weights), len(grid[a]), -1).mean(axis=2))
            means.append(lines[-1].mean(axis=1))
    return Profile(slot_table(complex_.n, k), lines, np.mean(means, axis=0))


def fit(profiles: Sequence[Profile]) -> SeparableModel:
    """A least-squares fit of the logarithms. The first profile decides; a second gets a scale and fills the gaps."""
    n = len(profiles[0].lines)
    rows, targets = [], []
    for place, part in enumerate(profiles):
        own_scale = np.tile(np.eye(len(profiles))[place], (len(part.slots), 1))
        rows.append(MINOR_SHARE**place * np.hstack([part.slots, own_scale]))
        targets.append(MINOR_SHARE**place * part.means)
    constants = np.linalg.lstsq(np.vstack(rows), np.concatenate(targets), rcond=1e-10)[0]

    def shape(a: int, slot: int) -> Array:
        for part in profiles:
            if (lines := part.lines[a][part.slots[:, a] == slot]).size:
                return lines.mean(axis=0) - lines.mean()
        return np.zeros(profiles[0].lines[a].shape[1])

    weights = [np.exp([shape(a, NODE), shape(a, EDGE) + constants[a]]) for a in range(n)]
    degrees = [int(part.slots[0].sum()) for part in profiles]
    return SeparableModel(weights, dict(zip(degrees, np.exp(constants[n:]).tolist())))
