"""boundary.periodic and boundary.phase: the translations that carry walls onto each other, and their phases."""

from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.formulas.messages import brief
from parhodge.case.geometry import GeometrySource
from parhodge.case.model import Problem
from parhodge.case.quantities import as_radians
from parhodge.case.section import section_periods
from parhodge.case.table import Table
from parhodge.geometry.domain import Domain, Face, Gluing
from parhodge.geometry.maps.lattice import reconciled
from parhodge.geometry.maps.patch_set import DrawnPatches
from parhodge.geometry.maps.section import Section

MAX_PERIODS = 32
MAX_PHASE = 1e4


class Lattice(NamedTuple):
    """The translations of a periodic cell, a row each, and the phase advance over each if it has Floquet walls."""

    periods: Array
    phases: tuple[float, ...]


def read_lattice(
    table: Table, source: GeometrySource, section: Section | None, problem: Problem, warnings: list[str]
) -> Lattice:
    """Read the lattice from the [boundary] table. With a `section`, its translations are in the section's plane."""
    periods = _periods(table, source.dimension)
    if isinstance((section or source).patch_set, DrawnPatches):  # which were cut to suit these
        periods = reconciled(periods)
    if section:
        periods = section_periods(table, periods)
    return Lattice(periods, _phases(table, problem, len(periods), warnings))


def glue_with_lattice(
    gluing: Gluing, named: frozenset[Face], in_planes: frozenset[Face], lattice: Lattice
) -> tuple[Domain, tuple[float, ...]]:
    """Return the glued domain, and the phase for each of its periods."""
    return gluing.domain(named, in_planes, lattice.periods), lattice.phases


def _periods(table: Table, n: int) -> Array:
    periods = table.points("periodic", n, MAX_PERIODS) if "periodic" in table else np.empty((0, n))
    if not periods.any(axis=1).all():
        table.refuse("periodic", "a translation must not be zero")
    return periods


def _phases(table: Table, problem: Problem, periods: int, warnings: list[str]) -> tuple[float, ...]:
    if "phase" not in table:
        return ()
    if problem.kind != "eigen":
        table.refuse("phase", f'does not apply to kind = "{problem.kind}", only to eigenproblems')
    if not periods:
        table.refuse("phase", "needs boundary.periodic, the translations over which the phase advances")
    given = table.take("phase")
    items = given if isinstance(given, list) else [given]
    if len(items) != periods:
        table.refuse("phase", f"expected {periods}, one for each translation in boundary.periodic, got {brief(given)}")
    phases = []
    for item in items:
        phase = as_radians(item, "boundary.phase")
        if abs(phase) > MAX_PHASE:
            table.refuse("phase", f"must be at most {MAX_PHASE:g} radians either way, got {phase:g}")
        if abs(phase) > 3 * np.pi and not isinstance(item, str):
            warnings.append(f'boundary.phase: {phase:g} is taken in radians; for degrees write "{phase:g} deg"')
        phases.append(phase)
    return tuple(phases)
