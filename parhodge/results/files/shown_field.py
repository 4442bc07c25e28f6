"""The field of a stored result that a command is asked for, with its name and its unit."""

from math import comb
from typing import Any

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.base.wording import order_text
from parhodge.case.cavity import as_gradient
from parhodge.discrete.forms.revolved import ANGULAR
from parhodge.geometry.domain import Places
from parhodge.results.files.stored_run import StoredRun
from parhodge.results.scaling import field_scale, scale_text

_BATCH = 100_000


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
        """`mode` counts from 1, and `gradient` is as cavity.gradient."""
        self.stored, self.derivative = stored, derivative
        self._gradient = None if gradient is None else as_gradient(gradient, "--gradient")
        self.n, self.mode = 3 if stored.harmonics else stored.domain.n, (mode or 1) - 1
        names = [name for name in stored.counts if not name.endswith(ANGULAR)]
        asked, rows = (field or "").strip().lower(), stored.summary.get("cavity")
        is_mode = stored.summary["kind"] == "eigen"
        self.name = names[0] if not asked or (asked in ("e", "h") and is_mode) else asked
        if self.name not in names:
            raise InputError(
                f"--field: there is no {field!r}; the fields are {', '.join(['e', 'h'] if rows else names)}"
            )
        if self.mode >= (count := stored.counts[self.name]):
            raise InputError(f"--mode: there is no {self.mode + 1}; this file holds {count}, counted from 1")
        self.k, self.magnetic = stored.form_degrees[self.name], asked == "h"
        self.is_si = bool(rows and rows[self.mode]["stored_energy_j"])
        if (self.magnetic or gradient is not None) and not self.is_si:
            raise InputError(
                f"{'--field' if self.magnetic else '--gradient'}: it needs a Maxwell mode (form = 1) of a case with "
                "geometry.unit" + "; --derivative gives the curl of any 1-form" * self.magnetic
            )
        if derivative and (self.magnetic or self.k == self.n):
            raise InputError(f"--derivative: {'H' if self.magnetic else f'a {self.k}-form in {self.n}D'} has none here")
        self._scale = field_scale(stored.result, self.mode, self._gradient) if self.is_si else 1.0
        self._both_parts = self.name == "modes" and "modes_imag" in names and asked != "modes"
        self.components = comb(self.n, self.k + (derivative or self.magnetic))

    @property
    def symbol(self) -> str:
        transient, electric = self.stored.summary["kind"] == "transient", self.stored.unit is not None and self.k == 1
        own = "H" if self.magnetic else self.name if transient else "E" if electric else "u"
        return f"{('grad', 'curl', 'div')[self.k] if self.n <= 3 else 'd'} {own}" if self.derivative else own

    @property
    def unit(self) -> str:
        if self.magnetic or self.stored.unit is None or self.k != 1:
            return "A/m" * self.magnetic
        return f"V/m per {self.stored.unit}" if self.derivative else "V/m"

    @property
    def title(self) -> str:
        summary: dict[str, Any] = {"dimension": self.n} | self.stored.summary
        mode = self.mode
        if summary["kind"] != "eigen":
            return "Solution" if summary["kind"] == "source" else f"t = {self.stored.case['problem']['end_time']:.6g}"
        value = complex(summary["eigenvalues"][mode], summary["eigenvalues_imag"][mode])
        words = [f"Mode {mode + 1}", *["imaginary part"] * (self.name == "modes_imag")]
        if (order := summary.get("azimuthal_orders", [None] * (mode + 1))[mode]) is not None:
            words.append(order_text(order, summary.get("families", [None] * (mode + 1))[mode]))
        hertz = summary.get("frequencies_hz", [None] * (mode + 1))[mode]
        words.append(f"{hertz / 1e6:.7g} MHz" if hertz else f"eigenvalue {value if value.imag else value.real:.6g}")
        if self.is_si:
            words.append(
                f"at {self._gradient / 1e6:.6g} MV/m"
                if self._gradient
                else f"at {scale_text(self.stored.result, mode)}"
            )
        return ", ".join(words)

    def at_places(self, points: Array, places: Places) -> Array:
        """Cartesian components, of shape (point, component). They are complex only if the mode is."""
        if self.magnetic:
            return self.stored.in_si_units(points, places, self.mode, True, self._gradient)
        values = self.stored.in_space(points, places, self.name, self.mode, self.derivative)
        if self._both_parts:
            values = values + 1j * self.stored.in_space(points, places, "modes_imag", self.mode, self.derivative)
        return self._scale * values

    def at(self, points: Array) -> Array:
        """Likewise, with NaN outside the domain."""
        is_complex = self._both_parts or (self.magnetic and "modes_imag" in self.stored.counts)
        values = np.full((len(points), self.components), complex(np.nan, np.nan) if is_complex else np.nan)
        for start in range(0, len(points), _BATCH):
            places = self.stored.locate(points[start : start + _BATCH])
            if len(rows := np.flatnonzero(places.inside)):
                values[start + rows] = self.at_places(points[start + rows], Places(*(part[rows] for part in places)))
        return values
