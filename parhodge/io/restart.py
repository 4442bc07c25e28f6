"""Earlier results as input: a checkpoint to resume, a starting guess, or the initial mode of a transient run."""

from functools import partial
from pathlib import Path

from parhodge.arrays import Array
from parhodge.domain.wording import counted
from parhodge.errors import InputError
from parhodge.forms.transfer import StoredForms, transfer
from parhodge.io.differences import changes, same_geometry
from parhodge.io.stored_run import StoredRun
from parhodge.parallel.agreement import agree, on_root
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.transient import Resumption


def _opened(discrete: Discretisation, path: Path) -> StoredRun:
    with agree(discrete.comm):
        result = StoredRun(path, unfinished=True)
    on_root(discrete.comm, result.verify)
    return result


def _rows(discrete: Discretisation, result: StoredRun, name: str, numbers: range) -> Array:
    stored = StoredForms(result.domain.axes, result.form_degrees[name], partial(result.read_box, name))
    return transfer(discrete, stored, numbers)


def _require_same_forms(discrete: Discretisation, result: StoredRun, key: str) -> str:
    name, k = next(iter(result.counts)), discrete.case.problem.form
    if (result.domain.n, result.form_degrees[name]) != (discrete.n, k):
        raise InputError(
            f"{key}: {result.path} holds {result.form_degrees[name]}-forms in {result.domain.n}D, "
            f"and this case has {k}-forms in {discrete.n}D"
        )
    return name


def starting_guess(discrete: Discretisation, path: Path) -> Array:
    """Collective. The stored forms on this mesh, a row each."""
    result = _opened(discrete, path)
    name = _require_same_forms(discrete, result, "guess")
    if (stored := result.domain.count) != (wanted := len(discrete.domain.patches)):
        raise InputError(
            f"guess: {path} was computed on {counted(stored, 'patch')}, and this case has {wanted:,}; "
            "a guess is carried over patch by patch, so the mesh may differ but not the patches"
        )
    useful = discrete.case.problem.selection.modes + 2 if discrete.case.problem.kind == "eigen" else 1
    return _rows(discrete, result, name, range(min(result.counts[name], useful)))


def initial_mode(discrete: Discretisation, path: Path, number: int) -> Array:
    """Collective. One row. `number` counts from 1."""
    result = _opened(discrete, path)
    name = _require_same_forms(discrete, result, "problem.initial_result")
    if not same_geometry(discrete.domain, result):
        raise InputError(f"problem.initial_result: {path} was computed on another geometry")
    if number > result.counts[name]:
        raise InputError(f"problem.initial_mode: {path} holds {result.counts[name]}, and mode {number} is wanted")
    return _rows(discrete, result, name, range(number - 1, number))


def resumption(discrete: Discretisation, path: Path) -> Resumption:
    """Collective. The solver's settings may have changed since the checkpoint, and nothing else that it depends on."""
    result = _opened(discrete, path)
    if changed := changes(discrete.case, discrete.mesh, result):
        raise InputError(
            f"resume: {path} belongs to a case with another {', '.join(changed)}; "
            "restore the case, or start anew with --force and without --resume"
        )
    rows = {name: _rows(discrete, result, name, range(count)) for name, count in result.counts.items()}
    return Resumption(result.state, rows)
