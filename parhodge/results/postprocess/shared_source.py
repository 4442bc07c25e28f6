"""The forms of a run that is still on its ranks, as the source of its fields in SI units."""

import numpy as np

from parhodge.base.arrays import Array
from parhodge.case import Case
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.metric import apply_coefficient
from parhodge.geometry.domain import Places
from parhodge.results.model import RunResult, ScatteringResult
from parhodge.results.postprocess.port_fields import fed_forms
from parhodge.results.postprocess.space_fields import SpaceFields
from parhodge.results.si_fields import FieldSource


class SharedSource(FieldSource):
    """Each rank holds its share of the forms, so to evaluate the fields that it gives is collective."""

    def __init__(self, result: RunResult, forms: dict[str, Forms], case: Case) -> None:
        self._forms = forms
        self._gamma = case.body.gamma if case.body else case.problem.gamma
        self.result = result
        self.metres = case.metres_per_unit

    def sweep(self) -> ScatteringResult:
        """The result of a scattering run, with its small model."""
        assert isinstance(self.result.problem, ScatteringResult)
        return self.result.problem

    def mode(self, mode: int) -> SpaceFields:
        """One form of each field."""
        forms = {name: own.select(mode) for name, own in self._forms.items() if mode < len(own.local)}
        return self._fields(forms, mode)

    def combination(self, row: int, hertz: float) -> SpaceFields:
        """As one complex mode, the field of a scattering run that is fed by one row of S."""
        return self._fields(fed_forms(self.sweep(), self._forms, [row], hertz), row)

    def times_gamma(self, points: Array, places: Places, curls: Array) -> Array:
        """Curls times the inverse permeability. All ranks have all the points, and so meet any error alike."""
        chosen = np.zeros(len(points), dtype=int)
        if self._gamma.chosen:
            chosen = np.array(self._gamma.chosen)[places.patch]
        result = np.empty_like(curls)
        for number in np.unique(chosen):
            rows = chosen == number
            value = self._gamma.choices[number](list(points[rows].T))
            result[rows] = np.column_stack(apply_coefficient(value, list(curls[rows].T)))
        return result

    def _fields(self, forms: dict[str, Forms], mode: int) -> SpaceFields:
        harmonics = self.result.harmonics
        return SpaceFields(forms, harmonics.select([mode]) if harmonics else None)
