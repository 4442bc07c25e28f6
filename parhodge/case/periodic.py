"""boundary.periodic and boundary.phase: the translations that carry walls onto each other, and their phases."""

from typing import Any, NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief
from parhodge.case.kind_keys import ChosenKind
from parhodge.case.quantities import as_radians
from parhodge.case.section import section_periods
from parhodge.case.source import BuiltGeometry
from parhodge.case.table import Table, as_list
from parhodge.geometry.maps.lattice import reconciled
from parhodge.geometry.maps.patch_set import DrawnPatches

MAX_PERIODS = 32
MAX_PHASE = 1e4
"""In radians. Beyond it, round-off would show in the phase factor."""
LIKELY_DEGREES = 3 * np.pi
"""A bare phase above this was most likely meant in degrees."""


class Lattice(NamedTuple):
    """The translations of a periodic cell, a row each, and the phase advance over each if it has Floquet walls."""

    periods: Array
    phases: tuple[float, ...]


def read_lattice(table: Table, kind: ChosenKind, geometry: BuiltGeometry, warnings: list[Diagnostic]) -> Lattice:
    """Read the lattice from the [boundary] table. On a section, its translations are in the section's plane."""
    periods = _periods(table, geometry.dimension)
    if isinstance(geometry.patch_set, DrawnPatches):  # which were cut to suit these
        periods = reconciled(periods)
    if (section := geometry.solved_section) is not None:
        periods = section_periods(table, periods, section.centre)
    return Lattice(periods, _phases(table, kind, len(periods), warnings))


def periods_for_the_cut(given: Any, n: int) -> Array:
    """From boundary.periodic as it is given. A faulty list gives none, and is refused later with its table."""
    try:
        periods = Table("boundary", {"periodic": given}).points("periodic", n, MAX_PERIODS)
    except InputError:
        return np.empty((0, n))
    return reconciled(periods[periods.any(axis=1)])


def _periods(table: Table, n: int) -> Array:
    periods = table.optional_points("periodic", n, MAX_PERIODS)
    if not periods.any(axis=1).all():
        table.refuse("periodic", "a translation must not be zero")
    return periods


def _phases(table: Table, kind: ChosenKind, periods: int, warnings: list[Diagnostic]) -> tuple[float, ...]:
    if "phase" not in table:
        return ()
    kind.forbid_unless_accepted(table, "phase")
    if not periods:
        table.refuse("phase", "needs boundary.periodic, the translations over which the phase advances")
    given = table.take("phase")
    items = as_list(given)
    if len(items) != periods:
        table.refuse("phase", f"expected {periods}, one for each translation in boundary.periodic, got {brief(given)}")
    phases = []
    for item in items:
        phase = as_radians(item, "boundary.phase")
        if abs(phase) > MAX_PHASE:
            table.refuse("phase", f"must be at most {MAX_PHASE:g} radians either way, got {phase:g}")
        if abs(phase) > LIKELY_DEGREES and not isinstance(item, str):
            cause = f'{phase:g} is taken in radians; for degrees write "{phase:g} deg"'
            warnings.append(table.warning(Code.AMBIGUOUS, "phase", cause))
        phases.append(phase)
    return tuple(phases)
