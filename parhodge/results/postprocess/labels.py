"""The azimuthal order and the family of the modes of a body of revolution that was solved in 3D."""

from math import ceil

import numpy as np

from parhodge.base.arrays import Array
from parhodge.case import Case
from parhodge.discrete.forms.metric import Metric
from parhodge.geometry.domain.body import in_space, on_section
from parhodge.results.model import ModeLabels
from parhodge.results.postprocess.space_fields import SpaceFields
from parhodge.solvers.planning.spectrum import mean_value

RINGS = 24
"""Enough that a mode cannot have its nodes on most of them."""
RING_STEPS = (0.8191725, 0.6710436, 0.5497005)
"""Multiples of these, modulo 1, spread evenly over a patch and share no symmetry with it."""
MATERIAL_SAMPLES = np.array([0.27, 0.61])
"""The parameters, along each axis, at which the materials are read. They avoid the usual knots."""
ORDER_MARGIN = 1.5
"""The order of a mode is at most about its wavenumber times the radius. Orders are looked for this far beyond."""
HIGHEST_ORDER = 40
"""Where higher orders may occur the rings would cost too much, and no mode gets a label."""
PURE = 0.95
"""A mode gets a label that holds for this share of its square. Modes of one frequency may come mixed, and get none."""


def mode_labels(case: Case, fields: SpaceFields, eigenvalues: Array) -> ModeLabels:
    """Collective. The order and the family of each mode, from the Fourier series of E on some rings round the axis."""
    assert case.centre is not None
    patches = case.domain.patches
    numbers = np.linspace(0, len(patches), RINGS, endpoint=False).astype(int)
    parameters = 0.1 + 0.8 * (np.arange(1, RINGS + 1)[:, None] * RING_STEPS % 1)  # clear of the patches' faces
    rings = on_section(case.centre, patches.dense_at(numbers, parameters)[0])[0]
    highest = ceil(ORDER_MARGIN * rings[:, 1].max() * _largest_wavenumber(case, numbers, eigenvalues)) + 1
    if highest > HIGHEST_ORDER:
        return ModeLabels()
    shares = _shares_by_order(case, fields, rings, highest)
    orders = [int(row.argmax()) if row.max() >= PURE else None for row in shares.sum(axis=0)]
    families = [_family(order, around) for order, around in zip(orders, shares[1, :, 0])]
    return ModeLabels(orders, families)


def _largest_wavenumber(case: Case, numbers: Array, eigenvalues: Array) -> float:
    """Of any mode, in the densest material of some patches."""
    metric = Metric(case.domain.patches.on_grid(numbers, [MATERIAL_SAMPLES] * 3), 1, numbers)
    slowness = np.max(mean_value(metric.value(case.problem.beta)) / mean_value(metric.value(case.problem.gamma)))
    return (np.nan_to_num(eigenvalues).max() * slowness) ** 0.5


def _shares_by_order(case: Case, fields: SpaceFields, rings: Array, highest: int) -> Array:
    """Collective. The shares of each mode's square, of shape (component along r, the angle and z, mode, order)."""
    assert case.centre is not None
    angles = 2 * np.pi * np.arange(2 * highest + 1) / (2 * highest + 1)
    points = np.stack(np.broadcast_arrays(*in_space(case.centre, rings.T[..., None], angles)), axis=-1).reshape(-1, 3)
    places = case.domain.patches.locate(points)
    values = case.centre.to_own(fields.modes_at(points, places))
    x, y, z = np.moveaxis(values.reshape(fields.count, RINGS, -1, 3), -1, 0)
    cylindrical = np.array([x * np.cos(angles) + y * np.sin(angles), y * np.cos(angles) - x * np.sin(angles), z])
    whole_rings = places.inside.reshape(RINGS, -1).all(axis=1)
    power = np.sum(np.abs(np.fft.fft(cylindrical[:, :, whole_rings])) ** 2, axis=2)
    power[..., 1 : highest + 1] += power[..., :highest:-1]  # the orders m and -m are one
    power = power[..., : highest + 1]
    return power / power.sum(axis=(0, 2))[:, None]


def _family(order: int | None, share_around: float) -> str | None:
    """Of the order 0, a TE mode has E round the axis alone, and a TM mode has none there."""
    if order != 0:
        return None
    if share_around >= PURE:
        return "TE"
    if share_around <= 1 - PURE:
        return "TM"
    return None
