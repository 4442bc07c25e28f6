"""The [problem] table."""

import os
from pathlib import Path

from parhodge.base.errors import InputError
from parhodge.base.formulas import Field
from parhodge.case.coefficients import check_physical_words
from parhodge.case.keys import COMMON_PROBLEM_KEYS, INITIAL_KEYS, KIND_KEYS
from parhodge.case.materials import Materials
from parhodge.case.model import Boundary, Problem, Selection, Transient
from parhodge.case.modes import MAX_MODES, read_selection
from parhodge.case.table import Table
from parhodge.geometry.domain import Material

MAX_STEPS = 10**9
LOOSEST_ACCURACY = 0.1


def read_problem(table: Table, materials: Materials, n: int, metres: float | None, warnings: list[str]) -> Problem:
    kind = table.choice("kind", KIND_KEYS)
    if table.given.get("accuracy") is False:  # as a setting can switch it off
        del table.given["accuracy"]
    if kind == "transient":
        table.forbid(
            "accuracy",
            "the error of a transient run is not estimated, as it grows with time and depends on the step too; "
            "give a mesh, and compare two with `parhodge study`",
        )
    table.allow_only((*COMMON_PROBLEM_KEYS, *KIND_KEYS[kind]), f'kind = "{kind}"')
    k = _form(table, kind, n)
    if metres is not None and not (kind == "eigen" and k <= 1 and n <= 3):
        raise InputError('geometry.unit: applies only to modes in up to 3D: kind = "eigen", and form = 1 or 0')
    hodge = table.choice("hodge", ("mass", "l2", "local"), default="mass")
    if kind == "transient" and hodge != "mass":
        table.refuse("hodge", 'does not apply to kind = "transient", whose scheme fixes its own operators')
    for entry in (table, *materials.tables):
        check_physical_words(entry, kind, k, warnings)
    gamma = materials.read(table, "gamma", n, k + 1, default=1)
    for choice in gamma.choices:
        if choice.is_zero:
            raise InputError(f"{choice.key}: must be positive, but is 0")
        if k == n and choice.constant != 1:
            warnings.append(f"{choice.key}: has no effect, as the derivative of a {k}-form in {n}D is zero")
    beta = _beta(table, materials, kind, hodge, n, k)
    if callable(table.given.get("exact")):
        table.refuse("exact", "must be formulas, not a Python function, because its derivatives are needed")
    return Problem(
        kind=kind,
        form=k,
        hodge=hodge,
        gamma=gamma,
        beta=beta,
        selection=read_selection(table, metres) if kind == "eigen" else Selection(),
        source=table.field("source", n, k),
        exact=table.field("exact", n, k, time=kind == "transient"),
        load=table.choice("load", ("moments", "projected"), default="moments") if kind == "source" else "moments",
        accuracy=_accuracy(table, hodge) if "accuracy" in table else None,
    )


def _accuracy(table: Table, hodge: str) -> float:
    accuracy = table.real("accuracy")
    if not 0 < accuracy <= LOOSEST_ACCURACY:
        table.refuse(
            "accuracy", f"is a relative error such as 1e-6, above 0 and at most {LOOSEST_ACCURACY:g}; got {accuracy:g}"
        )
    if hodge == "local":
        table.refuse(
            "accuracy",
            'cannot be given with hodge = "local", whose error does not fall steadily enough to be estimated: it can '
            "be indefinite on curved or graded meshes. Use mass or l2, or give a mesh",
        )
    return accuracy


def _form(table: Table, kind: str, n: int) -> int:
    if kind == "transient" and n not in (2, 3):
        table.refuse("kind", f'"transient" needs a 2D or 3D geometry, and this one is {n}D')
    if kind != "transient" and "form" not in table:
        table.refuse("form", "this key is required: 0 for a scalar potential, 1 for Maxwell")
    k = table.integer("form", 0, n, default=1)
    if kind == "transient" and k != 1:
        table.refuse("form", f'kind = "transient" solves for the electric field, a 1-form; got {k}')
    if kind == "eigen" and k == n:
        table.refuse("form", f"must be below the dimension {n}: every eigenvalue of {n}-forms is zero")
    return k


def _beta(table: Table, materials: Materials, kind: str, hodge: str, n: int, k: int) -> Material:
    # The other operators weigh with 1 / beta, and for k > 0 a region without beta has a null space of its own.
    may_vanish = (kind, hodge, k) == ("source", "mass", 0)
    beta = materials.read(table, "beta", n, k, default=0 if kind == "source" else 1, may_vanish=may_vanish)
    for key in (choice.key for choice in beta.choices if choice.is_zero):
        if kind != "source":
            raise InputError(f'{key}: must be positive for kind = "{kind}", but is 0')
        if k == n:
            raise InputError(f"{key}: must be positive for {k}-forms in {n}D, whose equation is beta u = f, but is 0")
        if not beta.is_zero and not may_vanish:
            raise InputError(
                f"{key}: is 0, but beta is positive on other patches; it may vanish on only part of the domain just "
                'for form = 0 with hodge = "mass", so give it a small positive value'
            )
    return beta


def check_source_data(table: Table, problem: Problem, boundary: Boundary, n: int) -> None:
    """A source problem needs something that drives it."""
    if problem.kind != "source" or problem.source is not None:
        return
    if problem.exact is None:
        if not boundary.values:
            table.refuse("source", "a source problem needs source, exact or [boundary.values]")
        return
    for choice in (*(problem.gamma.choices if problem.form < n else ()), *problem.beta.choices):
        if choice.formulas is None:
            raise InputError(
                f"{choice.key}: must be a formula for the source to be derived from exact; or give problem.source"
            )


def read_transient(table: Table, problem: Problem, n: int, folder: Path) -> Transient:
    end_time = table.positive("end_time")
    time_step = table.positive("time_step") if "time_step" in table else None
    if time_step is not None and end_time > MAX_STEPS * time_step:
        table.refuse("time_step", f"{time_step:g} needs more than {MAX_STEPS:,} steps to reach end_time")
    time_order = table.integer("time_order", 2, 4, default=2)
    if time_order == 3:
        table.refuse("time_order", "must be 2 or 4, got 3")
    if not any(key in table for key in (*INITIAL_KEYS, "exact", "current")):
        table.refuse("initial", "a transient problem needs initial, initial_b, initial_result, exact or current")
    initial, result, mode = _at_start(table, "initial", n, 1), None, 1
    if "initial_result" in table:
        table.forbid("initial", "cannot be given with problem.initial_result; keep one of them")
        result, mode = table.path("initial_result", folder), table.integer("initial_mode", 1, MAX_MODES, default=1)
        if not os.path.isfile(result):
            table.refuse("initial_result", f"there is no file {result}")
    else:
        table.forbid("initial_mode", "applies only with problem.initial_result")
        if initial is None and problem.exact is not None:
            initial = problem.exact.at_time(0.0)
    return Transient(
        end_time=end_time,
        time_step=time_step,
        time_order=time_order,
        initial=initial,
        initial_b=_at_start(table, "initial_b", n, 2),
        initial_result=result,
        initial_mode=mode,
        current=table.field("current", n, 1, time=True),
    )


def _at_start(table: Table, key: str, n: int, k: int) -> Field | None:
    """Formulas may mention t, which is 0. A function gets only the coordinates."""
    field = table.field(key, n, k, time=not callable(table.given.get(key)))
    return field.at_time(0.0) if field is not None and field.depends_on_time else field
