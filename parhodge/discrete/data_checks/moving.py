"""Data that is no sum of products of time and space, and so must be searched anew as time goes on."""

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.formulas import Field
from parhodge.discrete.data_checks.search import Spans, doubtful_spans
from parhodge.discrete.data_checks.survey import DataSurvey, Finding

INSTANTS = 8
FAINT = 1e-2
"""Looser than for a search that is made once."""
BLOCK = 128
"""Steps are first bounded so many at a time, with time as a further axis."""


class MovingData:
    """Collective, and so are its methods."""

    def __init__(self, survey: DataSurvey, field: Field, end_time: float) -> None:
        self._survey = survey
        self._field = field
        self._floor = 0.0
        self.instants = ((np.arange(INSTANTS) + 0.5) * end_time / INSTANTS).tolist()
        self._doubtful: dict[int, Array] = {}
        # The steep tail of a beam that is still outside the domain is faint only against what comes later.
        for spans in filter(None, map(self._spans, self.instants)):
            volume = spans.sums[0] + survey.region.total(spans.looks.volume.sum())
            self._floor = max(self._floor, FAINT * spans.sums[1] / volume)

    def _spans(self, time: float) -> Spans | None:
        formulas = self._field.at_time(time).require_formulas()
        return doubtful_spans(formulas, self._survey.region, self._survey.limit, FAINT, self._floor)

    def at(self, time: float) -> Finding | None:
        if (spans := self._spans(time)) is None or not spans.total:
            return None
        formulas = self._field.at_time(time).require_formulas()
        return Finding(self._survey.mesh, formulas, self._survey.region, spans, hasty=True)

    def in_step(self, time: float, time_step: float) -> Finding | None:
        """As `at`, but cheap while no span is in doubt."""
        block, step = divmod(int(time / time_step), BLOCK)
        if block not in self._doubtful:
            region = self._survey.region.during(time_step * np.arange(block * BLOCK, (block + 1) * BLOCK + 1))
            limit = min(10_000 + BLOCK * self._survey.mesh.spans.prod(axis=1).sum() // 4, 10**6)
            spans = doubtful_spans(self._field.require_formulas(), region, limit, FAINT, self._floor)
            counts = region.total(np.bincount(spans.cells.first[:, -1], minlength=BLOCK)) if spans else np.ones(BLOCK)
            self._doubtful = {block: counts > 0}
        return self.at(time) if self._doubtful[block][step] else None
