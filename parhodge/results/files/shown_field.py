"""The field of a stored result that a command is asked for, with its name and its unit."""

from collections.abc import Callable
from functools import cached_property
from math import comb
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.case.cavity import as_gradient
from parhodge.case.modes import as_hertz
from parhodge.geometry.domain import Patches, Places
from parhodge.geometry.maps.patch_set import PatchSet
from parhodge.geometry.maps.section import Section, revolve
from parhodge.results.evaluation import IMAGINARY_MODES, MODES, field_names
from parhodge.results.files.field_titles import mode_title, port_title, wave_title
from parhodge.results.files.stored_run import StoredRun
from parhodge.results.model import EigenResult, GuideResult, ScatteringResult, TransientResult
from parhodge.results.scaling import field_scale, scale_text
from parhodge.results.si_fields import SiField

if TYPE_CHECKING:
    from parhodge.results.files.stored_fields import StoredSource

_POINTS_AT_ONCE = 100_000
"""Bounds the memory that locating and evaluating take, however many points are asked for."""


class FieldChoice(NamedTuple):
    """The options of a command that say which field is meant, as the user gave them. Numbers count from 1."""

    field: str | None = None
    mode: int | None = None
    derivative: bool = False
    gradient: str | None = None
    at: str | None = None
    port: int | None = None


class ShownField:
    """A Maxwell field with a unit gives E or H in SI units, scaled as its table is. Any other is as it is stored."""

    def __init__(self, stored: StoredRun, choice: FieldChoice) -> None:
        problem = stored.result.problem
        self.stored = stored
        self.choice = choice
        self.derivative = choice.derivative
        self._gradient = None if choice.gradient is None else as_gradient(choice.gradient, "--gradient")
        self.n = stored.space_dimension
        asked = (choice.field or "").strip().lower()
        self.name = _stored_name(stored, asked, choice.field)
        self.mode = _form_number(stored, self.name, choice)
        """Counts from 0. For a scattering run it is a row of S."""
        self.k = stored.form_degrees[self.name]
        self.magnetic = asked == "h"
        cavity = stored.result.cavity
        self._is_wave = isinstance(problem, ScatteringResult | GuideResult)
        self.is_driven = isinstance(problem, ScatteringResult)
        self.is_si = self._is_wave or bool(cavity and cavity.modes[self.mode].stored_energy_j)
        self._check_options()
        self._scale = 1.0
        if self.is_si and not self._is_wave:
            self._scale = field_scale(stored.result, self.mode, self._gradient)
        # To ask for the stored name is to ask for the real part alone.
        self._is_complex = self._is_wave or (self.name == MODES and IMAGINARY_MODES in stored.counts and asked != MODES)
        self.components = comb(self.n, self.k + 1 if self.derivative or self.magnetic else self.k)
        if isinstance(problem, GuideResult):
            self.components = 3

    def _check_options(self) -> None:
        if not self.is_si:
            need = "it needs a Maxwell mode (form = 1) of a case with geometry.unit"
            if self.magnetic:
                raise InputError(f"--field: {need}; --derivative gives the curl of any 1-form")
            if self._gradient is not None:
                raise InputError(f"--gradient: {need}")
        if self._is_wave and self._gradient is not None:
            raise InputError("--gradient: it applies to a cavity's mode; this field is that of 1 W")
        if not self._is_wave and self.choice.at is not None:
            raise InputError(f'--at: it applies to kind = "scattering", and this is "{self.stored.result.kind}"')
        if self.derivative and self.magnetic:
            raise InputError("--derivative: H has none here")
        if self.derivative and self.k == self.n:
            raise InputError(f"--derivative: a {self.k}-form in {self.n}D has none here")

    @property
    def _is_electric(self) -> bool:
        return self.stored.unit is not None and self.k == 1

    @property
    def symbol(self) -> str:
        """What labels the field, such as "E", "u" or "curl E"."""
        if self.magnetic:
            letter = "H"
        elif isinstance(self.stored.result.problem, TransientResult):
            letter = self.name
        elif self._is_electric:
            letter = "E"
        else:
            letter = "u"
        if not self.derivative:
            return letter
        operator = ("grad", "curl", "div")[self.k] if self.n <= 3 else "d"
        return f"{operator} {letter}"

    @property
    def unit(self) -> str:
        """The unit of the values, or an empty text if they have none."""
        if self.magnetic:
            return "A/m"
        if not self._is_electric:
            return ""
        if self.derivative:
            return f"V/m per {self.stored.unit}"
        return "V/m"

    @property
    def hertz(self) -> float:
        """The frequency of a field that `is_si`."""
        return self._si.hertz

    @property
    def title(self) -> str:
        """Which mode, wave, port or time is shown, and at what amplitude."""
        run = self.stored.result
        problem = run.problem
        if isinstance(problem, ScatteringResult):
            return port_title(problem, self.mode, self.hertz)
        if isinstance(problem, GuideResult):
            return wave_title(run, problem, self.mode)
        if isinstance(problem, TransientResult):
            return f"t = {self.stored.case['problem']['end_time']:.6g}"
        if not isinstance(problem, EigenResult):
            return "Solution"
        words = [f"Mode {self.mode + 1}"]
        if self.name == IMAGINARY_MODES:
            words.append("imaginary part")
        words += mode_title(run, problem, self.mode)
        if self._gradient:
            words.append(f"at {self._gradient / 1e6:.6g} MV/m")
        elif self.is_si:
            words.append(f"at {scale_text(run, self.mode)}")
        return ", ".join(words)

    @cached_property
    def patches(self) -> Patches:
        """They fill the space in which the field lives. For a run on a section they are the revolved ones."""
        patches = self.stored.domain.patches
        if self.stored.centre is None:
            return patches
        section = Section(PatchSet(list(patches.maps), {}, {}, []), centre=self.stored.centre)
        return Patches(revolve(section).patches)

    @cached_property
    def _source(self) -> "StoredSource":
        from parhodge.results.files.stored_fields import StoredSource  # SciPy is imported only to evaluate

        return StoredSource(self.stored)

    @cached_property
    def _si(self) -> SiField:
        hertz = None if self.choice.at is None else as_hertz(self.choice.at, "--at")
        return SiField(self._source, self.mode, self._gradient, hertz, "--at")

    def at_places(self, points: Array, places: Places) -> Array:
        """Cartesian components of shape (point, component), at points inside the domain and their places."""
        if self.magnetic:
            return self._si.magnetic(points, places)
        if self._is_wave:
            return self._si.curl(points, places) if self.derivative else self._si.electric(points, places)
        fields = self._source.mode(self.mode)
        if self._is_complex:
            return self._scale * fields.modes_at(points, places, self.derivative)[0]
        return self._scale * fields.at(self.name, points, places, self.derivative)[0]

    def at(self, points: Array) -> Array:
        """Cartesian components of shape (point, component), at any points. They are NaN outside the domain."""
        return self._anywhere(points, self.at_places, self.components, self._is_complex)

    def phasors_at(self, points: Array) -> list[Array]:
        """E and H in 3D as the phasors of exp(i omega t), at any points. They are NaN outside the domain."""

        def both(points: Array, places: Places) -> Array:
            magnetic = self._si.magnetic(points, places)
            return np.hstack([self._si.electric(points, places), magnetic if self._si.is_phasor else 1j * magnetic])

        return np.hsplit(self._anywhere(points, both, 6, is_complex=True), 2)

    def _anywhere(self, points: Array, read: Callable[[Array, Places], Array], width: int, is_complex: bool) -> Array:
        values = np.full((len(points), width), complex(np.nan, np.nan) if is_complex else np.nan)
        for start in range(0, len(points), _POINTS_AT_ONCE):
            places = self.stored.locate(points[start : start + _POINTS_AT_ONCE])
            rows = np.flatnonzero(places.inside)
            if len(rows):
                values[start + rows] = read(points[start + rows], Places(*(column[rows] for column in places)))
        return values


def _stored_name(stored: StoredRun, asked: str, as_typed: str | None) -> str:
    """The name under which the file holds the field that --field asks for."""
    names = field_names(stored.counts)
    is_wave = isinstance(stored.result.problem, ScatteringResult | GuideResult)
    is_field_of_modes = asked in ("e", "h") and (is_wave or stored.result.modes is not None)
    if not asked or is_field_of_modes:
        return names[0]
    if asked in names and not is_wave:
        return asked
    cavity = stored.result.cavity
    offered = ("e", "h") if is_wave or (cavity and cavity.modes) else names
    raise InputError(f"--field: there is no {as_typed!r}; the fields are {', '.join(offered)}")


def _form_number(stored: StoredRun, name: str, choice: FieldChoice) -> int:
    problem = stored.result.problem
    if isinstance(problem, ScatteringResult):
        return problem.row_of(choice.port or 1, choice.mode or 1, keys=("--port", "--mode"))
    if choice.port is not None:
        raise InputError(f'--port: it applies to kind = "scattering", and this is "{stored.result.kind}"')
    mode = choice.mode or 1
    if mode > (count := stored.counts[name]):
        raise InputError(f"--mode: there is no {mode}; this file holds {count}, counted from 1")
    return mode - 1
