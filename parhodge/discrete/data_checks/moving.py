"""Data that is no sum of products of time and space, and so must be searched anew as time goes on."""

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.formulas import Field
from parhodge.discrete.data_checks.search import Spans, doubtful_spans
from parhodge.discrete.data_checks.survey import DataSurvey, Finding

INSTANTS = 8
"""The whole run is first searched at this many evenly spread times."""
FAINT = 1e-2
"""As `search.FAINT`, but looser, because this search is repeated."""
BLOCK = 128
"""Steps are first bounded so many at a time, with time as a further axis."""
BLOCK_CELLS = 10_000
MOST_BLOCK_CELLS = 10**6
"""A block's search may visit the first number of cells and a quarter of its spans times steps, up to the second."""


class MovingData:
    """Finds, time by time, where the mesh's own rule does not see a field. Collective, and so are its methods."""

    def __init__(self, survey: DataSurvey, field: Field, end_time: float) -> None:
        self._survey = survey
        self._field = field
        self._floor = 0.0
        self.instants = ((np.arange(INSTANTS) + 0.5) * end_time / INSTANTS).tolist()
        self._doubtful: dict[int, Array] = {}
        # The steep tail of a beam that is still outside the domain is faint only against what comes later.
        for spans in filter(None, map(self._spans, self.instants)):
            volume = spans.cleared.volume + survey.region.total(spans.looks.volume.sum())
            self._floor = max(self._floor, FAINT * spans.cleared.size / volume)

    def _spans(self, time: float) -> Spans | None:
        formulas = self._field.at_time(time).require_formulas()
        return doubtful_spans(formulas, self._survey.region, self._survey.limit, FAINT, self._floor)

    def at(self, time: float) -> Finding | None:
        """The cells that the field needs at a time. None if it needs none, or the search is given up."""
        if (spans := self._spans(time)) is None or not spans.total:
            return None
        formulas = self._field.at_time(time).require_formulas()
        return Finding(self._survey.mesh, formulas, self._survey.region, spans, hasty=True)

    def in_step(self, time: float, time_step: float) -> Finding | None:
        """The cells that the field needs at a time within a step. Unlike `at`, it is cheap while it needs none."""
        block, step = divmod(int(time / time_step), BLOCK)
        if block not in self._doubtful:
            self._doubtful = {block: self._doubtful_steps(block, time_step)}
        return self.at(time) if self._doubtful[block][step] else None

    def _doubtful_steps(self, block: int, time_step: float) -> Array:
        """Per step of a block, whether some span is in doubt during it."""
        region = self._survey.region.during(time_step * np.arange(block * BLOCK, (block + 1) * BLOCK + 1))
        limit = min(BLOCK_CELLS + BLOCK * self._survey.mesh.spans.prod(axis=1).sum() // 4, MOST_BLOCK_CELLS)
        spans = doubtful_spans(self._field.require_formulas(), region, limit, FAINT, self._floor)
        if spans is None:
            return np.ones(BLOCK, dtype=bool)
        return region.total(np.bincount(spans.cells.first[:, -1], minlength=BLOCK)) > 0
