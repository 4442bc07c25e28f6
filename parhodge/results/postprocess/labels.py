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
HIGHEST_ORDER = 40
PURE = 0.95
"""A mode gets a label that holds for this share of its square. Modes of one frequency may come mixed, and get none."""


def mode_labels(case: Case, fields: SpaceFields, eigenvalues: Array) -> ModeLabels:
    """Collective. From the Fourier series of E on some rings round the axis."""
    assert case.centre is not None
    patches = case.domain.patches
    numbers = np.linspace(0, len(patches), RINGS, endpoint=False).astype(int)
    parameters = 0.1 + 0.8 * (np.arange(1, RINGS + 1)[:, None] * [0.8191725, 0.6710436, 0.5497005] % 1)
    rings = on_section(case.centre, patches.dense_at(numbers, parameters)[0])[0]
    # The order of a mode is at most about its wavenumber times the radius.
    metric = Metric(patches.on_grid(numbers, [np.array([0.27, 0.61])] * 3), 1, numbers)
    slowness = np.max(mean_value(metric.value(case.problem.beta)) / mean_value(metric.value(case.problem.gamma)))
    highest = ceil(1.5 * rings[:, 1].max() * (np.nan_to_num(eigenvalues).max() * slowness) ** 0.5) + 1
    if highest > HIGHEST_ORDER:
        return ModeLabels()
    angles = 2 * np.pi * np.arange(2 * highest + 1) / (2 * highest + 1)
    points = np.stack(np.broadcast_arrays(*in_space(case.centre, rings.T[..., None], angles)), axis=-1).reshape(-1, 3)
    places = patches.locate(points)
    x, y, z = np.moveaxis(fields.modes_at(points, places).reshape(fields.count, RINGS, -1, 3), -1, 0)
    cylindrical = np.array([x * np.cos(angles) + y * np.sin(angles), y * np.cos(angles) - x * np.sin(angles), z])
    whole = places.inside.reshape(RINGS, -1).all(axis=1)
    power = np.sum(np.abs(np.fft.fft(cylindrical[:, :, whole])) ** 2, axis=2)
    power[..., 1 : highest + 1] += power[..., :highest:-1]
    shares = power[..., : highest + 1] / power[..., : highest + 1].sum(axis=(0, 2))[:, None]
    orders = [int(row.argmax()) if row.max() >= PURE else None for row in shares.sum(axis=0)]
    families = [
        None if order != 0 else "TE" if around >= PURE else "TM" if around <= 1 - PURE else None
        for order, around in zip(orders, shares[1, :, 0])
    ]
    return ModeLabels(orders, families)
