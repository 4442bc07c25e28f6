"""Solving a case."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from copy import deepcopy
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np

from parhodge.api.fields import Fields, PathName
from parhodge.api.lifetime import RankGroup, group_of
from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.base.parallel.agreement import agree, on_root
from parhodge.case import Case
from parhodge.discrete.forms.locating import checked_points
from parhodge.geometry.domain import Places
from parhodge.results.files.format import FORMAT_VERSION
from parhodge.results.files.staging import refuse_input_as_output
from parhodge.results.files.stored_run import StoredRun
from parhodge.results.files.versions import library_versions
from parhodge.results.files.writer import ResultWriter
from parhodge.results.model import TransientResult
from parhodge.results.postprocess.shared_source import SharedSource
from parhodge.results.postprocess.space_fields import SpaceFields
from parhodge.workflows.loading import load_together
from parhodge.workflows.run.pipeline import Files, FinishedRun, run_case

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CaseSource = PathName | Mapping[str, Any]


class Solution(Fields):
    """What `solve` returns. Each rank holds its share of the fields, so what reads or writes them is collective.

    It holds no PETSc object, and needs no closing.
    """

    def __init__(self, run: FinishedRun, case: Case, group: RankGroup, output: Path | None) -> None:
        self._forms = run.forms
        self._case = case
        self._group = group
        self._output = output and output.absolute()
        self._mesh = next(iter(run.forms.values())).complex.mesh
        self._source = SharedSource(run.result, run.forms, case)
        self._result = run.result
        self._counts = {name: len(forms.local) for name, forms in run.forms.items()}
        self.summary = run.summary
        self.residual_history = run.history
        self.case = deepcopy(case.resolved)
        self.patches = len(self._mesh.axes)
        self.format_version = FORMAT_VERSION

    @property
    def versions(self) -> dict[str, str]:
        """Of parhodge and of the libraries that it runs on."""
        return library_versions()

    def series(self) -> dict[str, Array]:
        """The `time`, `energy` and `probes` of a transient run, with a row per step."""
        problem = self._result.problem
        if not isinstance(problem, TransientResult):
            return {}
        if self._output is not None:
            with agree(self._group.comm):
                stored = StoredRun(self._output)
                if stored.result.seconds != self._result.seconds:
                    raise InputError(f"series: they were written to {self._output}, which another run has replaced")
                return stored.series()
        if problem.series is None:
            raise InputError("series: they were too long to keep in memory; give solve an output")
        return {name: rows.copy() for name, rows in problem.series.items()}

    def save(self, output: PathName, *, force: bool = False) -> None:
        """Collective. Write the result file that `solve` would have written, but for snapshots of earlier times."""
        with agree(self._group.comm):
            refuse_input_as_output(Path(output), self._case.inputs, "an input of this run")
        self._write(Path(output), force, private=False)

    def plot(self, output: PathName | None = None, *, force: bool = False, **options: Any) -> "Figure | None":
        """Collective. Draw what `parhodge plot` draws with these options, and write it to `output` if that is given.

        Rank 0 gets the figure, and the others None.
        """
        from parhodge.api.drawing import drawn

        comm = self._group.comm
        figure = None
        with ExitStack() as cleanup:
            folder = on_root(comm, lambda: cleanup.enter_context(TemporaryDirectory(prefix="parhodge-")))
            path = Path(folder) / "solution.h5"
            self._write(path, force=False, private=True)
            with agree(comm):
                if comm.rank == 0:
                    figure = drawn(path, output, force, options)
        return figure

    def _write(self, path: Path, force: bool, private: bool) -> None:
        series = self.series()
        writer = ResultWriter(self._group.comm, self._case, path, force, resume=False, private=private)
        try:
            writer.begin(self._mesh, continued=False)
            if series:
                writer.series(0, len(series["time"]), series)
            writer.forms(self._forms)
            if self._case.output.xdmf and not private:
                writer.final_samples(self._forms, self._result.harmonics)
            writer.finish(self._result, self.residual_history, state=None)
        finally:
            writer.discard()

    def _once(self, work: Callable[[], None]) -> None:
        on_root(self._group.comm, work)

    def _located(self, points: Any) -> tuple[Array, Places]:
        with agree(self._group.comm):
            points = checked_points(points, self._result.dimension, "points")
        return points, SpaceFields(self._forms, self._result.harmonics).locate(points, "points")

    def _knots(self, patch: int) -> list[Array]:
        return [axis.knots.copy() for axis in self._mesh.axes[patch]]

    def _coefficients(self, name: str, mode: int, patch: int) -> Array:
        form = self._forms[name].select(mode)
        whole = np.zeros((form.components, *self._mesh.sizes[patch]))
        for batch, box, values in form.own_shares():
            for member in np.flatnonzero(batch.patches == patch):
                whole[(slice(None), *(slice(part.start, part.stop) for part in box))] = values[0, member]
        return self._group.comm.allreduce(whole)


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
    return Solution(run_case(group.comm, loaded, files), loaded, group, files.output)


def _path(name: PathName | None) -> Path | None:
    return None if name is None else Path(name)
