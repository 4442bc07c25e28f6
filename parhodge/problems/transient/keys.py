"""How a case of kind = "transient" is read."""

import os
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType

from parhodge.base.formulas import Field
from parhodge.case.kind_keys import Hodge, KindKeys
from parhodge.case.model import Boundary, Problem, Transient
from parhodge.case.modes import MAX_MODES
from parhodge.case.problem import read_exact
from parhodge.case.table import Table

MAX_STEPS = 10**9
"""A run of more time steps would never end, so they come from a slip in a time or a length."""

_INITIAL_KEYS = ("initial", "initial_b", "initial_result")


class TransientKeys(KindKeys):
    """The keys that give the time steps, the fields at the start and the current."""

    name = "transient"
    plural = "transient problems"
    problem_keys = ("end_time", "time_step", "time_order", *_INITIAL_KEYS, "initial_mode", "current", "exact")
    other_keys = frozenset({"output.snapshots"})
    refused_keys = MappingProxyType(
        {
            "accuracy": "the error of a transient run is not estimated, as it grows with time and depends on the step "
            "too; give a mesh, and compare two with `parhodge study`"
        }
    )

    def read_form(self, table: Table, n: int) -> int:
        """Always 1, in 2D or 3D."""
        if n not in (2, 3):
            table.refuse("kind", f'"transient" needs a 2D or 3D geometry, and this one is {n}D')
        k = table.integer("form", 0, n, default=1)
        if k != 1:
            table.refuse("form", f'kind = "transient" solves for the electric field, a 1-form; got {k}')
        return k

    def read_hodge(self, table: Table) -> Hodge:
        """Only the default is accepted."""
        hodge = super().read_hodge(table)
        if hodge != "mass":
            table.refuse("hodge", 'does not apply to kind = "transient", whose scheme fixes its own operators')
        return hodge

    def read_data(self, table: Table, problem: Problem, n: int, metres: float | None) -> Problem:
        """Add the exact solution, which may depend on time."""
        return replace(problem, exact=read_exact(table, n, problem.form, time=True))

    def read_settings(self, table: Table, problem: Problem, boundary: Boundary, n: int, folder: Path) -> Transient:
        """The time steps, the fields at the start and the current."""
        end_time = table.positive("end_time")
        time_step = _read_time_step(table, end_time)
        time_order = table.integer("time_order", 2, 4, default=2)
        if time_order == 3:
            table.refuse("time_order", "must be 2 or 4, got 3")
        if not any(key in table for key in (*_INITIAL_KEYS, "exact", "current")):
            table.refuse("initial", "a transient problem needs initial, initial_b, initial_result, exact or current")
        initial = _read_at_start(table, "initial", n, 1)
        result, mode = _read_stored_mode(table, folder)
        if initial is None and result is None and problem.exact is not None:
            initial = problem.exact.at_time(0.0)
        return Transient(
            end_time=end_time,
            time_step=time_step,
            time_order=time_order,
            initial=initial,
            initial_b=_read_at_start(table, "initial_b", n, 2),
            initial_result=result,
            initial_mode=mode,
            current=table.field("current", n, 1, time=True),
        )


def _read_time_step(table: Table, end_time: float) -> float | None:
    time_step = table.optional_positive("time_step")
    if time_step is not None and end_time > MAX_STEPS * time_step:
        table.refuse("time_step", f"{time_step:g} needs more than {MAX_STEPS:,} steps to reach end_time")
    return time_step


def _read_stored_mode(table: Table, folder: Path) -> tuple[Path | None, int]:
    """The result file that the run starts from, if any, and the number of the mode in it."""
    if "initial_result" not in table:
        table.forbid("initial_mode", "applies only with problem.initial_result")
        return None, 1
    table.forbid("initial", "cannot be given with problem.initial_result; keep one of them")
    result = table.path("initial_result", folder)
    mode = table.integer("initial_mode", 1, MAX_MODES, default=1)
    if not os.path.isfile(result):
        table.refuse("initial_result", f"there is no file {result}")
    return result, mode


def _read_at_start(table: Table, key: str, n: int, k: int) -> Field | None:
    """Formulas may mention t, which is 0. A function gets only the coordinates."""
    field = table.field(key, n, k, time=not callable(table.given.get(key)))
    if field is not None and field.depends_on_time:
        return field.at_time(0.0)
    return field
