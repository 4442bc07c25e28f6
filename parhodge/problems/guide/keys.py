"""How a case of kind = "guide" is read."""

from dataclasses import dataclass, replace
from math import pi
from pathlib import Path
from types import MappingProxyType

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.base.units import LIGHT_SPEED
from parhodge.case.frequencies import FREQUENCY_KEYS, read_frequencies
from parhodge.case.kind_keys import Hodge, KindKeys
from parhodge.case.materials import Materials
from parhodge.case.model import Boundary, Case, KindSettings, Problem, Selection
from parhodge.case.table import Table
from parhodge.geometry.domain import Material

DEFAULT_SAMPLES = 41
"""A dispersion curve is smooth, and with several materials each frequency is an eigenproblem of its own."""
MAX_MODES = 500
"""The work grows with their square."""


@dataclass(frozen=True)
class GuideSettings(KindSettings):
    """What a guide is solved for, beside the count of waves in the problem's selection."""

    frequencies_hz: Array
    accuracy: float | None = None
    """Of the run, if the case is one of its stages."""


def settings_of(case: Case) -> GuideSettings:
    """The settings of a guide's case."""
    settings = case.settings_as(GuideSettings)
    assert settings is not None
    return settings


def frequencies_of(case: Case) -> Array:
    """The frequencies of a guide's case in Hz, ascending."""
    return settings_of(case).frequencies_hz


def wavenumbers_of(case: Case) -> Array:
    """omega / c at each of those, in the case's unit."""
    assert case.metres_per_unit is not None
    return 2 * pi * case.metres_per_unit / LIGHT_SPEED * frequencies_of(case)


class GuideKeys(KindKeys):
    """The frequencies, and how many waves are wanted at each."""

    name = "guide"
    plural = "guides"
    problem_keys = ("modes", *FREQUENCY_KEYS, "accuracy")
    other_keys = frozenset({"geometry.unit", "symmetry.electric", "symmetry.magnetic"})
    refused_keys = MappingProxyType({"frequency": 'a guide takes a list: write frequencies = ["10 GHz"]'})

    def read_form(self, table: Table, n: int) -> int:
        """The transverse E is a 1-form on a 2D cross-section."""
        if n != 2:
            table.refuse(
                "kind",
                f'"guide" needs the 2D cross-section, and this geometry is {n}D. Draw it as geometry.outline, with no '
                'height; or for a part of finite length use kind = "scattering" with [[ports]]',
            )
        if table.integer("form", 0, n, default=1) != 1:
            table.refuse(
                "form", 'must be 1 for kind = "guide", which solves for the whole electric field; leave it out'
            )
        return 1

    def read_hodge(self, table: Table) -> Hodge:
        """Only the mass matrices give the symmetric, sparse pencil that is factored."""
        return table.choice("hodge", ("mass",), default="mass")

    def read_beta(self, table: Table, materials: Materials, hodge: Hodge, n: int, k: int) -> Material:
        """A scalar, since a tensor in 2D says nothing of the direction along the guide."""
        beta = super().read_beta(table, materials, hodge, n, k)
        for choice in beta.choices:
            if choice.formulas is not None and len(choice.formulas) > 1:
                refuse_tensor(choice.key)
        return beta

    def read_data(self, table: Table, problem: Problem, n: int, metres: float | None) -> Problem:
        """Add the count of waves. The frequencies are checked here, where the unit is known."""
        read_frequencies(table, metres, DEFAULT_SAMPLES)
        return replace(problem, selection=Selection(table.integer("modes", 1, MAX_MODES, default=1)))

    def read_settings(self, table: Table, problem: Problem, boundary: Boundary, n: int, folder: Path) -> GuideSettings:
        """The frequencies, which in Hz need no unit of length."""
        return GuideSettings(read_frequencies(table, 1.0, DEFAULT_SAMPLES))


def refuse_tensor(key: str) -> None:
    """Raise the error for an anisotropic material."""
    raise InputError(f'{key}: must be a scalar for kind = "guide", which has no anisotropic materials')
