"""How a case of kind = "scattering" is read."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.base.units import LIGHT_SPEED
from parhodge.case import Case
from parhodge.case.frequencies import FREQUENCY_KEYS, read_frequencies
from parhodge.case.kind_keys import KindKeys
from parhodge.case.model import Boundary, KindSettings, Problem
from parhodge.case.table import Table


@dataclass(frozen=True, eq=False)
class Sweep(KindSettings):
    """The frequencies at which S is reported."""

    hertz: Array
    key: str
    """The one that gives them."""


def sweep_of(case: Case) -> Sweep:
    """The settings of a scattering problem."""
    sweep = case.settings_as(Sweep)
    assert sweep is not None
    return sweep


def wave_numbers(case: Case) -> Array:
    """omega / c at each frequency, in the case's unit."""
    assert case.metres_per_unit is not None
    return 2 * np.pi * case.metres_per_unit / LIGHT_SPEED * sweep_of(case).hertz


def band_of(case: Case) -> tuple[float, float]:
    """The lowest and the highest of the wave numbers."""
    k = wave_numbers(case)
    return float(k[0]), float(k[-1])


class ScatteringKeys(KindKeys):
    """The keys that give the frequencies. The ports have their own tables."""

    name = "scattering"
    plural = "scattering problems"
    problem_keys = (*FREQUENCY_KEYS, "azimuthal", "accuracy", "sensitivities")
    other_keys = frozenset({"geometry.unit", "symmetry.electric", "symmetry.magnetic", "ports"})
    refused_keys = {
        "frequency": 'list one frequency or several in problem.frequencies, as in ["10 GHz"]',
        "modes": "belongs to each of the [[ports]], where it says how many of that port's modes get a row in S",
    }
    default_tolerance = 1e-8
    default_max_iterations = 5000

    def read_form(self, table: Table, n: int) -> int:
        """The electric field, in 2D or 3D."""
        if n not in (2, 3):
            table.refuse("kind", f"a scattering problem needs a domain in 2D or 3D, and this one is in {n}D")
        if table.integer("form", 0, n, default=1) != 1:
            table.refuse("form", "a scattering problem is one for the electric field, so it must be 1 or left out")
        return 1

    def read_data(self, table: Table, problem: Problem, n: int, metres: float | None) -> Problem:
        """Nothing is added, but the frequencies must have a unit of length to go with."""
        if metres is None:
            raise InputError('geometry.unit: a scattering problem needs it for its frequencies, as in unit = "mm"')
        return problem

    def read_settings(self, table: Table, problem: Problem, boundary: Boundary, n: int, folder: Path) -> Sweep:
        """The frequencies."""
        if not boundary.ports:
            raise InputError(
                'ports: a scattering problem needs at least one [[ports]] table, with wall = "z = 0" or so'
            )
        hertz = read_frequencies(table, metres=1.0)  # `read_data` has made sure that there is a unit
        return Sweep(hertz, table.dotted("band" if "band" in table else "frequencies"))
