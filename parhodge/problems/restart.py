"""Earlier results as input: a checkpoint to resume, a starting guess, or the initial mode of a transient run."""

from functools import partial
from pathlib import Path

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.base.parallel.agreement import agree, on_root
from parhodge.base.parallel.runtime import MPI
from parhodge.base.wording import counted
from parhodge.case import Case
from parhodge.discrete.forms.transfer import StoredForms, transfer
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.transient.solve import Resumption
from parhodge.results.files.differences import changes, same_geometry
from parhodge.results.files.stored_run import StoredRun


def opened(comm: MPI.Comm, path: Path) -> StoredRun:
    with agree(comm):
        result = StoredRun(path, unfinished=True)
    on_root(comm, result.verify)
    return result


def stored_forms(result: StoredRun, name: str) -> StoredForms:
    return StoredForms(result.domain.axes, result.form_degrees[name], partial(result.read_box, name))


def _rows(discrete: Discretisation, result: StoredRun, name: str, numbers: range) -> Array:
    return transfer(discrete, stored_forms(result, name), numbers)


def _require_same_forms(case: Case, result: StoredRun, key: str) -> str:
    name, k, n = next(iter(result.counts)), case.problem.form, case.domain.dimension
    if result.harmonics is not None:
        raise InputError(
            f"{key}: {result.path} was computed on a section, with problem.azimuthal, and this case is not"
        )
    if (result.domain.n, result.form_degrees[name]) != (n, k):
        raise InputError(
            f"{key}: {result.path} holds {result.form_degrees[name]}-forms in {result.domain.n}D, "
            f"and this case has {k}-forms in {n}D"
        )
    return name


def starting_guess(discrete: Discretisation, path: Path) -> Array:
    """Collective. The stored forms on this mesh, a row each."""
    stored, count = guessed_forms(discrete.comm, discrete.case, path)
    return transfer(discrete, stored, range(count))


def guessed_forms(comm: MPI.Comm, case: Case, path: Path) -> tuple[StoredForms, int]:
    """Collective. With how many of them are of use."""
    result = opened(comm, path)
    name = _require_same_forms(case, result, "guess")
    if (stored := result.domain.count) != (wanted := len(case.domain.patches)):
        raise InputError(
            f"guess: {path} was computed on {counted(stored, 'patch')}, and this case has {wanted:,}; "
            "a guess is carried over patch by patch, so the mesh may differ but not the patches"
        )
    useful = case.problem.selection.modes + 2 if case.problem.kind == "eigen" else 1
    return stored_forms(result, name), min(result.counts[name], useful)


def initial_mode(discrete: Discretisation, path: Path, number: int) -> Array:
    """Collective. One row. `number` counts from 1."""
    result = opened(discrete.comm, path)
    name = _require_same_forms(discrete.case, result, "problem.initial_result")
    if not same_geometry(discrete.domain, result):
        raise InputError(f"problem.initial_result: {path} was computed on another geometry")
    if number > result.counts[name]:
        raise InputError(f"problem.initial_mode: {path} holds {result.counts[name]}, and mode {number} is wanted")
    return _rows(discrete, result, name, range(number - 1, number))


def resumption(discrete: Discretisation, path: Path) -> Resumption:
    """Collective. The solver's settings may have changed since the checkpoint, and nothing else that it depends on."""
    result = opened(discrete.comm, path)
    refuse_changes(path, changes(discrete.case, discrete.mesh, result))
    rows = {name: _rows(discrete, result, name, range(count)) for name, count in result.counts.items()}
    return Resumption(result.state, rows)


def refuse_changes(checkpoint: Path, changed: list[str]) -> None:
    if changed:
        raise InputError(
            f"resume: {checkpoint} belongs to a case with another {', '.join(changed)}; "
            "restore the case, or start anew with --force and without --resume"
        )
