"""The keys of [problem] that kinds of problem share."""

from dataclasses import replace

from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.errors import InputError
from parhodge.base.formulas import Field
from parhodge.case.coefficients import check_physical_words
from parhodge.case.kind_keys import ChosenKind
from parhodge.case.materials import Materials
from parhodge.case.model import Problem
from parhodge.case.table import Table
from parhodge.geometry.domain import Material

LOOSEST_ACCURACY = 0.1
"""On meshes coarser than this asks for, an estimate of the error means little."""


def read_problem(
    table: Table, kind: ChosenKind, materials: Materials, n: int, metres: float | None, warnings: list[Diagnostic]
) -> Problem:
    """Read the equation and its data in n dimensions. `metres` is the unit of length, if the case has one."""
    k = kind.keys.read_form(table, n)
    if metres is not None:
        _require_unit_applies(kind, n, k)
    hodge = kind.keys.read_hodge(table)
    for entry in (table, *materials.tables):
        check_physical_words(entry, kind.keys.solves_for_waves, k, warnings)
    gamma = _read_gamma(table, materials, n, k, warnings)
    beta = kind.keys.read_beta(table, materials, hodge, n, k)
    problem = kind.keys.read_data(table, Problem(kind.name, k, hodge, gamma, beta), n, metres)
    if "accuracy" in table:
        return replace(problem, accuracy=_read_accuracy(table, hodge))
    return problem


def read_exact(table: Table, n: int, k: int, time: bool = False) -> Field | None:
    """problem.exact, for the kinds that take it. With `time` its formulas may mention t."""
    if callable(table.given.get("exact")):
        table.refuse("exact", "must be formulas, not a Python function, because its derivatives are needed")
    return table.field("exact", n, k, time)


def _require_unit_applies(kind: ChosenKind, n: int, k: int) -> None:
    is_physical = k <= 1 and n <= 3
    if not (kind.accepts("geometry.unit") and is_physical):
        names = " or ".join(f'"{other.name}"' for other in kind.accepting("geometry.unit"))
        raise InputError(f"geometry.unit: applies only to modes in up to 3D: kind = {names}, and form = 1 or 0")


def _read_gamma(table: Table, materials: Materials, n: int, k: int, warnings: list[Diagnostic]) -> Material:
    gamma = materials.read(table, "gamma", n, k + 1, default=1)
    for choice in gamma.choices:
        if choice.is_zero:
            raise InputError(f"{choice.key}: must be positive, but is 0")
        if k == n and choice.constant != 1:
            cause = f"has no effect, as the derivative of a {k}-form in {n}D is zero"
            warnings.append(Diagnostic(Code.NO_EFFECT, choice.key, cause))
    return gamma


def _read_accuracy(table: Table, hodge: str) -> float:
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
