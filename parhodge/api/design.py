"""Tuning and optimising a case."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from parhodge.api.lifetime import group_of
from parhodge.api.solution import CaseSource, PathName
from parhodge.base.errors import GoalsMissed
from parhodge.base.parallel.agreement import agree
from parhodge.case.table import as_integer
from parhodge.workflows.loading import load_together
from parhodge.workflows.optimisation.report import Optimum
from parhodge.workflows.tuning.conduct import Tuned, read_goal, tune_case

_MOST_MODES = 10**7


def tune(
    case: CaseSource,
    vary: str | Sequence[str],
    to: str | float,
    output: PathName | None = None,
    *,
    mode: int | None = None,
    tolerance: str | float | None = None,
    between: Sequence[str | float] | None = None,
    settings: Mapping[str, Any] | None = None,
    comm: Any = None,
    force: bool = False,
) -> Tuned:
    """Collective. Change one number of a case until a mode has the frequency `to`, as `parhodge tune` does.

    `vary` is a parameter or a dotted key, or several that move by the same amount. `mode` counts from 1. `output` names
    the tuned case file, if one is wanted. The result's `changes` are settings for `solve`. A goal that is out of reach
    raises NotConvergedError.
    """
    group = group_of(comm)
    group.sweep()
    with agree(group.comm):
        mode = None if mode is None else as_integer(mode, 1, _MOST_MODES, "mode")
        goal = read_goal([vary] if isinstance(vary, str) else vary, to, mode, tolerance, between)
    loaded = load_together(group.comm, case, settings or ())
    return tune_case(group.comm, loaded, goal, _file(case), _file(output), force)


def optimise(
    case: CaseSource,
    output: PathName | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    comm: Any = None,
    force: bool = False,
) -> Optimum:
    """Collective. Find the design that the case's [optimise] table asks for, as `parhodge optimise` does.

    `output` names the best case file, if one is wanted. The result's `changes` are settings for `solve`. Goals that
    cannot be met raise a NotConvergedError whose `closest` is the closest design.
    """
    from parhodge.workflows.optimisation.conduct import optimise_case  # only this needs SciPy's optimisers

    group = group_of(comm)
    group.sweep()
    loaded = load_together(group.comm, case, settings or ())
    optimum = optimise_case(group.comm, loaded, _file(case), _file(output), force)
    if not optimum.converged:
        raise GoalsMissed(optimum.failure, optimum)
    return optimum


optimize = optimise


def _file(source: Any) -> Path | None:
    return Path(source) if isinstance(source, str | os.PathLike) else None
