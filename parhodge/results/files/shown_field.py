"""The field of a stored result that a command is asked for, with its name and its unit."""

from functools import cached_property
from math import comb
from typing import TYPE_CHECKING

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.base.wording import order_text
from parhodge.case.cavity import as_gradient
from parhodge.discrete.forms.revolved import ANGULAR
from parhodge.geometry.domain import Places
from parhodge.results.evaluation import IMAGINARY_MODES, MODES
from parhodge.results.files.stored_run import StoredRun
from parhodge.results.model import EigenResult, TransientResult
from parhodge.results.scaling import field_scale, scale_text

if TYPE_CHECKING:
    from parhodge.results.files.stored_fields import StoredFields

_POINTS_AT_ONCE = 100_000
"""Bounds the memory that locating and evaluating take, however many points are asked for."""


class ShownField:
    """A Maxwell mode gives E or H in SI units, scaled as its table is. Any other field is as it is stored."""

    def __init__(
        self,
        stored: StoredRun,
        field: str | None,
        mode: int | None,
        derivative: bool = False,
        gradient: str | None = None,
    ) -> None:
        """The arguments are the command's options: `mode` counts from 1, and `gradient` is as cavity.gradient."""
        self.stored = stored
        self.derivative = derivative
        self._gradient = None if gradient is None else as_gradient(gradient, "--gradient")
        self.n = stored.space_dimension
        self.mode = (mode or 1) - 1
        """Counts from 0."""
        asked = (field or "").strip().lower()
        self.name = _stored_name(stored, asked, field)
        if self.mode >= (count := stored.counts[self.name]):
            raise InputError(f"--mode: there is no {self.mode + 1}; this file holds {count}, counted from 1")
        self.k = stored.form_degrees[self.name]
        self.magnetic = asked == "h"
        cavity = stored.result.cavity
        self.is_si = bool(cavity and cavity.modes[self.mode].stored_energy_j)
        self._check_options()
        self._scale = field_scale(stored.result, self.mode, self._gradient) if self.is_si else 1.0
        # To ask for the stored name is to ask for the real part alone.
        self._is_complex = self.name == MODES and IMAGINARY_MODES in stored.counts and asked != MODES
        self.components = comb(self.n, self.k + 1 if derivative or self.magnetic else self.k)

    def _check_options(self) -> None:
        if not self.is_si:
            need = "it needs a Maxwell mode (form = 1) of a case with geometry.unit"
            if self.magnetic:
                raise InputError(f"--field: {need}; --derivative gives the curl of any 1-form")
            if self._gradient is not None:
                raise InputError(f"--gradient: {need}")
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
    def title(self) -> str:
        """Which mode or time is shown, and at what amplitude."""
        problem = self.stored.result.problem
        if isinstance(problem, EigenResult):
            return self._mode_title(problem)
        if isinstance(problem, TransientResult):
            return f"t = {self.stored.case['problem']['end_time']:.6g}"
        return "Solution"

    def _mode_title(self, modes: EigenResult) -> str:
        words = [f"Mode {self.mode + 1}"]
        if self.name == IMAGINARY_MODES:
            words.append("imaginary part")
        orders = modes.labels.orders
        families = modes.labels.families
        if orders is not None and (order := orders[self.mode]) is not None:
            words.append(order_text(order, families[self.mode] if families else None))

        eigenvalue = complex(modes.eigenvalues[self.mode])
        has_frequency = modes.frequencies_hz is not None and modes.frequencies_hz[self.mode] > 0
        if has_frequency:
            assert modes.frequencies_hz is not None
            words.append(f"{modes.frequencies_hz[self.mode] / 1e6:.7g} MHz")
        elif eigenvalue.imag:
            words.append(f"eigenvalue {eigenvalue:.6g}")
        else:
            words.append(f"eigenvalue {eigenvalue.real:.6g}")

        if self._gradient:
            words.append(f"at {self._gradient / 1e6:.6g} MV/m")
        elif self.is_si:
            words.append(f"at {scale_text(self.stored.result, self.mode)}")
        return ", ".join(words)

    @cached_property
    def _fields(self) -> "StoredFields":
        from parhodge.results.files.stored_fields import StoredFields  # SciPy is imported only to evaluate

        return StoredFields(self.stored, self.mode)

    def at_places(self, points: Array, places: Places) -> Array:
        """Cartesian components of shape (point, component), at points inside the domain and their places."""
        if self.magnetic:
            return self._fields.magnetic(points, places, self._gradient)
        if self._is_complex:
            return self._scale * self._fields.modes_at(points, places, self.derivative)[0]
        return self._scale * self._fields.at(self.name, points, places, self.derivative)[0]

    def at(self, points: Array) -> Array:
        """Cartesian components of shape (point, component), at any points. They are NaN outside the domain."""
        outside = complex(np.nan, np.nan) if self._is_complex else np.nan
        values = np.full((len(points), self.components), outside)
        for start in range(0, len(points), _POINTS_AT_ONCE):
            places = self.stored.locate(points[start : start + _POINTS_AT_ONCE])
            rows = np.flatnonzero(places.inside)
            if len(rows):
                inside = Places(*(column[rows] for column in places))
                values[start + rows] = self.at_places(points[start + rows], inside)
        return values


def _stored_name(stored: StoredRun, asked: str, as_typed: str | None) -> str:
    """The name under which the file holds the field that --field asks for."""
    names = [name for name in stored.counts if not name.endswith(ANGULAR)]
    is_field_of_modes = asked in ("e", "h") and stored.result.modes is not None
    if not asked or is_field_of_modes:
        return names[0]
    if asked in names:
        return asked
    cavity = stored.result.cavity
    offered = ["e", "h"] if cavity and cavity.modes else names
    raise InputError(f"--field: there is no {as_typed!r}; the fields are {', '.join(offered)}")
