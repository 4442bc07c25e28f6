"""The fields of a result file at points in space. That needs neither MPI nor PETSc."""

from math import comb

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.units import METRES
from parhodge.discrete.forms import pointwise
from parhodge.discrete.forms.revolved import ANGULAR
from parhodge.geometry.domain import Places
from parhodge.results.evaluation import BASIS, IMAGINARY_MODES, FieldEvaluator, block_name
from parhodge.results.files import flat
from parhodge.results.files.stored_run import StoredRun
from parhodge.results.model import ScatteringResult
from parhodge.results.si_fields import FieldSource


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
        coefficients = self._coefficients(name)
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

    def _coefficients(self, name: str) -> Array:
        return self._stored.coefficients(name, self._mode)


class _StoredCombination(StoredFields):
    """The field of a row of S at any frequency, from the stored basis."""

    def __init__(self, stored: StoredRun, row: int, hertz: float) -> None:
        super().__init__(stored, row)
        assert stored.sweep.model is not None
        self._weights = stored.sweep.model.coefficients(hertz, row)
        self._sums: dict[str, Array] = {}

    def _coefficients(self, name: str) -> Array:
        block = block_name(BASIS, name.endswith(ANGULAR))
        if block not in self._sums:
            total = self._weights[0] * self._stored.coefficients(block, 0)
            for number in 1 + np.flatnonzero(self._weights[1:]):
                total += self._weights[number] * self._stored.coefficients(block, number)
            self._sums[block] = total
        return self._sums[block].imag if name.startswith(IMAGINARY_MODES) else self._sums[block].real


class StoredSource(FieldSource):
    """The forms of a result file."""

    def __init__(self, stored: StoredRun) -> None:
        self._stored = stored
        self.result = stored.result
        self.metres = METRES.get(stored.unit or "")

    def sweep(self) -> ScatteringResult:
        """The result of a scattering run, with its small model."""
        return self._stored.sweep

    def mode(self, mode: int) -> FieldEvaluator:
        """One form of each field."""
        return StoredFields(self._stored, mode)

    def combination(self, row: int, hertz: float) -> FieldEvaluator:
        """As one complex mode, the field of a scattering run that is fed by one row of S."""
        return _StoredCombination(self._stored, row, hertz)

    def times_gamma(self, points: Array, places: Places, curls: Array) -> Array:
        """Curls times the inverse permeability."""
        from parhodge.results.files.stored_gamma import times_gamma  # only H needs the parser of cases

        return times_gamma(self._stored.case, self._stored.gamma_entries[places.patch], points, curls)
