"""Forms that a solve can start from: those of the stage before, of a checkpoint, or of a result that is a guess."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Self

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.base.parallel.agreement import agree, on_root
from parhodge.base.parallel.runtime import MPI
from parhodge.base.wording import counted
from parhodge.case import Case
from parhodge.discrete.forms.carried import carried
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.transfer import StoredForms, transfer
from parhodge.problems.outcome import Outcome
from parhodge.results.files.stored_run import StoredRun
from parhodge.results.model import ProblemResult


@dataclass(frozen=True)
class EarlierForms:
    """Named sets of forms on the same patches. Their mesh and their split over the ranks may be any."""

    counts: dict[str, int]
    """How many forms of each name are of use. The first name is that of the solutions."""
    stored: Callable[[str, DeRhamComplex], StoredForms]
    """Collective. The forms of one name, as the ranks of a complex need them."""
    result: ProblemResult | None = None
    """The numbers that go with the forms, if there are any."""
    state: dict[str, Any] | None = None
    """If the forms are those of a checkpoint, what the solve left in it."""

    @classmethod
    def of_outcome(cls, outcome: Outcome) -> Self:
        """The forms of a solve of this run."""
        forms = outcome.forms
        counts = {name: len(own.local) for name, own in forms.items()}
        return cls(counts, lambda name, target: carried(forms[name], target), outcome.result)

    @classmethod
    def of_file(cls, file: StoredRun, most: int | None = None, state: dict[str, Any] | None = None) -> Self:
        """The forms of a result file or a checkpoint, or the first few of each name."""

        def stored(name: str, _: DeRhamComplex) -> StoredForms:
            return StoredForms(file.domain.axes, file.form_degrees[name], partial(file.read_box, name))

        counts = file.counts
        if most is not None:
            counts = {name: min(count, most) for name, count in counts.items()}
        return cls(counts, stored, file.result.problem, state)

    @property
    def first_name(self) -> str:
        """The name of the solutions."""
        return next(iter(self.counts))

    def rows(self, target: DeRhamComplex, name: str | None = None, numbers: range | None = None) -> Array:
        """Collective. This rank's unknowns on a complex, a row for each form. By default, of all the solutions."""
        name = name or self.first_name
        if numbers is None:
            numbers = range(self.counts[name])
        return transfer(target, self.stored(name, target), numbers)


def opened(comm: MPI.Comm, path: Path) -> StoredRun:
    """Collective. Open a result or a checkpoint, and verify its checksums."""
    with agree(comm):
        file = StoredRun(path, unfinished=True)
    on_root(comm, file.verify)
    return file


def require_same_forms(case: Case, file: StoredRun, key: str) -> None:
    """Refuse a file, which the user gave under `key`, that holds another kind of form than the case solves for."""
    if file.harmonics is not None and case.body is None:
        raise InputError(f"{key}: {file.path} was computed on a section, with problem.azimuthal, and this case is not")
    stored_degree = file.form_degrees[next(iter(file.counts))]
    if (file.domain.n, stored_degree) != (case.domain.dimension, case.problem.form):
        raise InputError(
            f"{key}: {file.path} holds {stored_degree}-forms in {file.domain.n}D, "
            f"and this case has {case.problem.form}-forms in {case.domain.dimension}D"
        )


def guessed_forms(comm: MPI.Comm, case: Case, path: Path, most: int) -> EarlierForms:
    """Collective. The first few forms of a result that the user names as a guess, which must have the same patches."""
    file = opened(comm, path)
    require_same_forms(case, file, "guess")
    if file.domain.count != len(case.domain.patches):
        raise InputError(
            f"guess: {path} was computed on {counted(file.domain.count, 'patch')}, and this case has "
            f"{len(case.domain.patches):,}; a guess is carried over patch by patch, so the mesh may differ but not "
            "the patches"
        )
    return EarlierForms.of_file(file, most)
