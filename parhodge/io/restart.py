"""Earlier results as input: a checkpoint to resume, a starting guess, or the initial mode of a transient run."""

from functools import partial
from pathlib import Path

import numpy as np

from parhodge.arrays import Array
from parhodge.case import Case
from parhodge.errors import InputError
from parhodge.forms.transfer import StoredForms, transfer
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
    stored = StoredForms(result.axes, result.form_degrees[name], partial(result.read_box, name))
    return transfer(discrete, stored, numbers)


def _same_geometry(case: Case, result: StoredRun) -> bool:
    record = case.geometry.record()
    return record.keys() == result.record.keys() and all(np.array_equal(record[k], result.record[k]) for k in record)


def _require_same_forms(discrete: Discretisation, result: StoredRun, key: str) -> str:
    name, k = next(iter(result.counts)), discrete.case.problem.form
    if (len(result.knots), result.form_degrees[name]) != (discrete.n, k):
        raise InputError(
            f"{key}: {result.path} holds {result.form_degrees[name]}-forms in {len(result.knots)}D, "
            f"and this case has {k}-forms in {discrete.n}D"
        )
    return name


def starting_guess(discrete: Discretisation, path: Path) -> Array:
    """Collective. The stored forms on this mesh, a row each."""
    result = _opened(discrete, path)
    name = _require_same_forms(discrete, result, "guess")
    useful = discrete.case.problem.modes + 2 if discrete.case.problem.kind == "eigen" else 1
    return _rows(discrete, result, name, range(min(result.counts[name], useful)))


def initial_mode(discrete: Discretisation, path: Path, number: int) -> Array:
    """Collective. One row. `number` counts from 1."""
    result = _opened(discrete, path)
    name = _require_same_forms(discrete, result, "problem.initial_result")
    if not _same_geometry(discrete.case, result):
        raise InputError(f"problem.initial_result: {path} was computed on another geometry")
    if number > result.counts[name]:
        raise InputError(f"problem.initial_mode: {path} holds {result.counts[name]}, and mode {number} is wanted")
    return _rows(discrete, result, name, range(number - 1, number))


def resumption(discrete: Discretisation, path: Path) -> Resumption:
    """Collective. The solver's settings may have changed since the checkpoint, and nothing else that it depends on."""
    result, case = _opened(discrete, path), discrete.case
    tables = ["mesh", "problem", "boundary", *(["probes", "output"] if case.transient else [])]
    changed = [] if _same_geometry(case, result) else ["geometry"]
    for table in tables:
        now, then = case.resolved.get(table, {}), result.case.get(table, {})
        changed += [f"{table}.{key}" for key in sorted({*now, *then}) if now.get(key) != then.get(key)]
    if changed:
        raise InputError(
            f"resume: {path} belongs to a case with another {', '.join(changed)}; "
            "restore the case, or start anew with --force and without --resume"
        )
    rows = {name: _rows(discrete, result, name, range(count)) for name, count in result.counts.items()}
    return Resumption(result.state, rows)
