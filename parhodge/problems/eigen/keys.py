"""How a case of kind = "eigen" is read."""

from dataclasses import replace
from pathlib import Path

from parhodge.case.kind_keys import KindKeys
from parhodge.case.model import Boundary, Problem
from parhodge.case.modes import read_selection
from parhodge.case.table import Table


class EigenKeys(KindKeys):
    """The keys that say which modes are wanted. Only modes have a unit, mirror planes and Floquet walls."""

    name = "eigen"
    plural = "eigenproblems"
    problem_keys = ("modes", "target", "frequency", "band", "azimuthal", "accuracy", "sensitivities")
    other_keys = frozenset({"geometry.unit", "boundary.phase", "symmetry.electric", "symmetry.magnetic", "ports"})
    default_tolerance = 1e-9
    default_max_iterations = 5000

    def read_form(self, table: Table, n: int) -> int:
        """Any degree below the dimension."""
        k = super().read_form(table, n)
        if k == n:
            table.refuse("form", f"must be below the dimension {n}: every eigenvalue of {n}-forms is zero")
        return k

    def read_data(self, table: Table, problem: Problem, n: int, metres: float | None) -> Problem:
        """Add the selection of modes."""
        return replace(problem, selection=read_selection(table, metres))

    def read_settings(self, table: Table, problem: Problem, boundary: Boundary, n: int, folder: Path) -> None:
        """There are none, but modes that lose power through ports have no sensitivities."""
        if boundary.ports and problem.sensitivities:
            table.refuse("sensitivities", 'they are not computed for modes with ports; kind = "scattering" has them')
