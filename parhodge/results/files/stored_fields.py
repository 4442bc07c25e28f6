"""The fields of a result file at points in space. That needs neither MPI nor PETSc."""

from math import comb

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.units import LIGHT_SPEED, MU_0
from parhodge.discrete.forms import pointwise
from parhodge.geometry.domain import Places
from parhodge.results.evaluation import IMAGINARY_MODES, FieldEvaluator
from parhodge.results.files import flat
from parhodge.results.files.stored_run import StoredRun
from parhodge.results.scaling import field_scale


class StoredFields(FieldEvaluator):
    """One mode of a stored run, which counts from 0. The fields of a run without modes are its mode 0."""

    def __init__(self, stored: StoredRun, mode: int) -> None:
        self._stored = stored
        self._mode = mode
        self.patches = stored.domain.patches
        self.harmonics = stored.harmonics.select([mode]) if stored.harmonics else None
        self.is_complex = IMAGINARY_MODES in stored.counts

    def form_degree(self, name: str) -> int:
        """The k of a field's k-forms."""
        return self._stored.form_degrees[name]

    def form_at(self, name: str, patch: Array, parameters: Array, derivative: bool) -> Array:
        """Physical components of shape (1, point, component), at parameters that each lie in their own patch."""
        domain = self._stored.domain
        k = self.form_degree(name)
        shown_degree = k + 1 if derivative else k
        coefficients = self._stored.coefficients(name, self._mode)
        values = np.empty((1, len(patch), comb(domain.n, shown_degree)))
        for axes, members in domain.shapes.items():
            rows = np.flatnonzero(np.isin(patch, members))
            if not len(rows):
                continue
            used = np.unique(patch[rows])
            box = [range(axis.size) for axis in axes]
            wanted = flat.places(domain.offsets[used], domain.sizes[used[0]], box)
            forms = np.moveaxis(coefficients[:, wanted], 0, 1)
            if derivative:
                forms = pointwise.derivative(domain.n, k, forms)
            points = pointwise.Points.among(used, axes, box, patch[rows], parameters[rows])
            values[:, rows] = pointwise.evaluate(self.patches, shown_degree, forms.reshape(1, -1), points)
        return values

    def electric(self, points: Array, places: Places, gradient: float | None = None) -> Array:
        """E in V/m at `field_scale`, of shape (point, component). The field is the real part of E exp(i omega t)."""
        scale = field_scale(self._stored.result, self._mode, gradient)
        return scale * self.modes_at(points, places)[0]

    def magnetic(self, points: Array, places: Places, gradient: float | None = None) -> Array:
        """H in A/m at `field_scale`, of shape (point, component). The field is the real part of i H exp(i omega t)."""
        from parhodge.results.files.stored_gamma import times_gamma  # only H needs the parser of cases

        stored = self._stored
        scale = field_scale(stored.result, self._mode, gradient)
        assert stored.result.modes is not None
        wavenumber = float(stored.result.modes.eigenvalues[self._mode].real) ** 0.5
        scale /= MU_0 * LIGHT_SPEED * wavenumber
        curls = self.modes_at(points, places, derivative=True)[0]
        return scale * times_gamma(stored.case, stored.gamma_entries[places.patch], points, curls)
