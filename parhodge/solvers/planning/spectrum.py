"""Estimates of eigenvalues from the domain's size and materials alone, by Weyl's law."""

from dataclasses import dataclass
from math import comb, gamma, pi

import numpy as np

from parhodge.base.arrays import Array, Entry, along
from parhodge.base.exterior import determinant, dot
from parhodge.case import Selection
from parhodge.discrete.forms.metric import Metric
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.geometry.domain import Material

RESOLVED_PHASE = 2.0
"""Radians of a wave per function. Past this, eigenvalues are off by per cents, and soon mean nothing."""
NO_OVERFLOW = 1e100
"""Larger eigenvalues count as this one, whose powers stay finite."""
VOLUME_SAMPLES = 4000
"""Points in all patches together, which give the volume to a per cent or so."""
SAMPLES_PER_AXIS = (2, 12)
"""The least and the most on one patch."""
SAMPLE_OFFSET = 0.4142
"""An irrational place within each cell keeps the samples off knots and interfaces of materials."""
SAMPLED_SPANS = 12
"""Along an axis, in the search for the sparsest functions."""


@dataclass(frozen=True)
class Weyl:
    """The number of modes up to an eigenvalue is about the largest of factors[d - 1] * eigenvalue^(d / 2).

    The terms with d < n serve flat and slender domains, whose lowest modes do not vary across them.
    """

    factors: Array

    def count(self, eigenvalue: float) -> float:
        """About how many modes lie up to an eigenvalue."""
        eigenvalue = min(eigenvalue, NO_OVERFLOW)
        return float(np.max(self.factors * eigenvalue ** (np.arange(1, len(self.factors) + 1) / 2)))

    def eigenvalues(self, count: int) -> Array:
        """About the lowest so many eigenvalues."""
        numbers = np.arange(1, count + 1)[:, None]
        return np.min((numbers / self.factors) ** (2 / np.arange(1, len(self.factors) + 1)), axis=1)


def weyl(mesh: GluedMesh, k: int, upper: Material, lower: Material) -> Weyl:
    """The law for k-forms, with the coefficient `upper` in the stiffness and `lower` in the mass."""
    n = mesh.n
    patches = np.arange(len(mesh.axes))
    samples = int(np.clip((VOLUME_SAMPLES / len(patches)) ** (1 / n), *SAMPLES_PER_AXIS))
    values = mesh.domain.patches.on_grid(patches, [(np.arange(samples) + SAMPLE_OFFSET) / samples] * n)
    metric = Metric(values, 1, patches)
    shape = (len(patches), *[samples] * n)
    volumes = np.broadcast_to(np.abs(determinant(values.jacobian)), shape) / samples**n
    slowness = np.sqrt(mean_value(metric.value(lower)) / mean_value(metric.value(upper)))
    extents = np.sort([np.ptp(x) * samples / (samples - 1) for x in metric.x])
    factors = [
        pi ** (d / 2) / gamma(d / 2 + 1) / (2 * pi) ** d * np.sum(volumes * slowness**d) / extents[: n - d].prod()
        for d in range(1, n + 1)
    ]
    return Weyl(np.array(factors) * np.append(np.ones(n - 1), comb(n - 1, min(k, n - 1))))


def estimated_eigenvalues(mesh: GluedMesh, k: int, upper: Material, lower: Material, count: int) -> Array:
    """The lowest by Weyl's law. They tend to be low, by a factor of a few, or more where a cut-off rules."""
    return weyl(mesh, k, upper, lower).eigenvalues(count)


def available_modes(mesh: GluedMesh, k: int) -> int:
    """How many non-zero eigenvalues a mesh has for k-forms, or a section at least has for those of its body.

    A body's 2-forms vary through the 1-forms of its section, whose own 2-forms have no derivative.
    """
    return mesh.nonzero_modes(min(k, mesh.n - 1))


def expected_modes(mesh: GluedMesh, k: int, upper: Material, lower: Material, selection: Selection) -> tuple[int, int]:
    """About how many are wanted, and how many there are from the bottom of the spectrum up to the last of them."""
    if not selection.target:
        return selection.modes, selection.modes
    law = weyl(mesh, k, upper, lower)
    existing = available_modes(mesh, k)
    low, high = (int(min(law.count(end), existing)) for end in selection.band or [selection.target] * 2)
    return high - low + selection.modes, min(high + selection.modes, existing)


def highest_resolved(mesh: GluedMesh, upper: Material, lower: Material) -> float:
    """The eigenvalue whose wavelength holds about three functions, where and along whichever axis they are sparsest."""
    longest = 0.0
    for axes, patches in mesh.shapes().items():
        chosen = [np.unique(np.linspace(0, axis.spans - 1, SAMPLED_SPANS).astype(int)) for axis in axes]
        grid = [(axis.breaks[spans] + axis.breaks[spans + 1]) / 2 for axis, spans in zip(axes, chosen)]
        metric = Metric(mesh.domain.patches.on_grid(patches, grid), 1, patches)
        slowness = mean_value(metric.value(lower)) / mean_value(metric.value(upper))
        for a, (axis, spans, column) in enumerate(zip(axes, chosen, zip(*metric.jacobian))):
            spacing = along(np.diff(axis.breaks)[spans] * axis.spans / (axis.size - 1), a, mesh.n)
            lengths = np.broadcast_to(np.sqrt(dot(column, column)), (len(patches), *map(len, grid)))
            # A mode that keeps to the longest lines, as to a cylinder's rim, varies across them too and less along.
            across = tuple(b + 1 for b in range(mesh.n) if b != a)
            lengths = np.minimum(lengths, (lengths + lengths.mean(axis=across, keepdims=True)) / 2)
            longest = max(longest, float(np.max((lengths * spacing) ** 2 * slowness)))
    return RESOLVED_PHASE**2 / longest


def mean_value(value: Entry) -> Entry:
    """A scalar coefficient itself, or the mean of a tensor's diagonal."""
    if not isinstance(value, list):
        return value
    return sum(row[i] for i, row in enumerate(value)) / len(value)
