"""Estimates of eigenvalues from the domain's size and materials alone, by Weyl's law."""

from math import comb, gamma, pi
from typing import NamedTuple

import numpy as np

from parhodge.arrays import Array, Entry
from parhodge.domain import Material
from parhodge.domain.mesh import GluedMesh
from parhodge.exterior import determinant
from parhodge.forms.metric import Metric


class Weyl(NamedTuple):
    """The number of modes up to an eigenvalue is about the largest of factors[d - 1] * eigenvalue^(d / 2).

    The terms with d < n serve flat and slender domains, whose lowest modes do not vary across them.
    """

    factors: Array

    def count(self, eigenvalue: float) -> float:
        return float(np.max(self.factors * eigenvalue ** (np.arange(1, len(self.factors) + 1) / 2)))

    def eigenvalues(self, count: int) -> Array:
        numbers = np.arange(1, count + 1)[:, None]
        return np.min((numbers / self.factors) ** (2 / np.arange(1, len(self.factors) + 1)), axis=1)


def weyl(mesh: GluedMesh, k: int, upper: Material, lower: Material) -> Weyl:
    n, patches = mesh.n, np.arange(len(mesh.axes))
    samples = int(np.clip((4000 / len(patches)) ** (1 / n), 2, 12))
    values = mesh.domain.patches.on_grid(patches, [(np.arange(samples) + 0.4142) / samples] * n)
    metric, shape = Metric(values, 1, patches), (len(patches), *[samples] * n)
    volumes = np.broadcast_to(np.abs(determinant(values.jacobian)), shape) / samples**n
    slowness = np.sqrt(_mean(metric.value(lower)) / _mean(metric.value(upper)))
    extents = np.sort([np.ptp(x) * samples / (samples - 1) for x in metric.x])
    factors = [
        pi ** (d / 2) / gamma(d / 2 + 1) / (2 * pi) ** d * np.sum(volumes * slowness**d) / extents[: n - d].prod()
        for d in range(1, n + 1)
    ]
    return Weyl(np.array(factors) * np.append(np.ones(n - 1), comb(n - 1, k)))


def estimated_eigenvalues(mesh: GluedMesh, k: int, upper: Material, lower: Material, count: int) -> Array:
    """They tend to be low, by a factor of a few, or more where a cut-off rules."""
    return weyl(mesh, k, upper, lower).eigenvalues(count)


def _mean(value: Entry) -> Entry:
    return sum(row[i] for i, row in enumerate(value)) / len(value) if isinstance(value, list) else value
