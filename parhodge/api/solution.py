"""Solving a case."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from parhodge.api.fields import Fields
from parhodge.api.lifetime import RankGroup, group_of
from parhodge.base.arrays import Array
from parhodge.base.parallel.agreement import agree
from parhodge.discrete.forms.locating import checked_points
from parhodge.results.postprocess.space_fields import SpaceFields
from parhodge.workflows.loading import load_together
from parhodge.workflows.run.pipeline import Files, FinishedRun, run_case

PathName = str | os.PathLike[str]
CaseSource = PathName | Mapping[str, Any]


class Solution(Fields):
    """What `solve` returns. Each rank holds its share of the fields, so `evaluate` and `derivative` are collective.

    It holds no PETSc object, and needs no closing.
    """

    def __init__(self, run: FinishedRun, group: RankGroup) -> None:
        self._forms = run.forms
        self._group = group
        self._result = run.result
        self._counts = {name: len(forms.local) for name, forms in run.forms.items()}
        self.summary = run.summary
        self.residual_history = run.history

    def _at(self, points: Any, name: str, mode: int, derivative: bool) -> Array:
        field = SpaceFields(self._forms, self._result.harmonics).select(name, mode)
        with agree(self._group.comm):
            points = checked_points(points, self._result.dimension, "points")
        return field.at(name, points, field.locate(points, "points"), derivative)[0]


def solve(
    case: CaseSource,
    output: PathName | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    comm: Any = None,
    force: bool = False,
    resume: bool = False,
    guess: PathName | None = None,
) -> Solution:
    """Collective. Solve a case, given as the path of a case file or as a dict of its tables.

    `output` names the HDF5 file to write; one that exists is replaced only with `force`. `settings` override keys, as
    in {"mesh.degree": 4}. `comm` is an mpi4py or PETSc communicator, by default the world. `resume` continues from the
    output's checkpoint if there is one, and `guess` names a result to start from.
    """
    group = group_of(comm)
    group.sweep()
    loaded = load_together(group.comm, case, settings or ())
    files = Files(_path(output), force, resume, _path(guess))
    return Solution(run_case(group.comm, loaded, files), group)


def _path(name: PathName | None) -> Path | None:
    return None if name is None else Path(name)
