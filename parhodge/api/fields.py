"""What a fresh solution and a stored result have in common."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.geometry.domain import Places
from parhodge.results.evaluation import field_names
from parhodge.results.model import GuideResult, RunResult, ScatteringResult
from parhodge.results.scaling import field_scale
from parhodge.results.si_fields import FieldSource, SiField

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PathName = str | os.PathLike[str]
Frequency = float | str
"""In Hz, or a text such as "10 GHz"."""


def is_index(value: Any, count: int) -> bool:
    """Whether a user's value is an integer from 0 to below `count`. True and False are not."""
    is_integer = isinstance(value, int | np.integer) and not isinstance(value, bool)
    return is_integer and 0 <= value < count


class Fields(ABC):
    """The numbers of a run, its fields at any points, and its pictures."""

    summary: dict[str, Any]
    """What `parhodge run --json` prints."""
    residual_history: Array
    case: dict[str, Any]
    """The case's tables with every default filled in."""
    patches: int
    """How many there are. In Python they count from 0, as modes do."""
    _result: RunResult
    _counts: dict[str, int]
    _source: FieldSource

    @property
    def eigenvalues(self) -> Array:
        """The eigenvalues, ascending by real part. They are complex only if one of them is."""
        modes = self._result.modes
        if modes is None:
            return np.array([])
        if modes.eigenvalues.imag.any():
            return modes.eigenvalues.copy()
        return modes.eigenvalues.real.copy()

    @property
    def frequencies_hz(self) -> Array:
        """Those of the modes or of the sweep. A run without a unit has none."""
        hertz = getattr(self._result.problem, "frequencies_hz", None)
        return np.array([] if hertz is None else hertz)

    @property
    def fields(self) -> tuple[str, ...]:
        """The names that `field` takes. The first is its default."""
        return field_names(self._counts)

    @property
    def knots(self) -> list[Array]:
        """The knot vector of each axis, where there is one patch."""
        if self.patches > 1:
            raise InputError(f"knots: each of the {self.patches:,} patches has its own; use patch_knots(patch)")
        return self.patch_knots(0)

    def patch_knots(self, patch: int) -> list[Array]:
        """The knot vector of each axis of a patch."""
        return self._knots(self._patch(patch))

    def coefficients(self, mode: int = 0, field: str | None = None, patch: int | None = None) -> Array:
        """The spline coefficients of a field on a patch, of shape (component, function, function, ...).

        `patch` may be left out where there is only one.
        """
        name = self._name(field, mode, blocks=True)
        if patch is None and self.patches == 1:
            patch = 0
        return self._coefficients(name, mode, self._patch(patch))

    def evaluate(self, points: Any, mode: int = 0, field: str | None = None) -> Array:
        """The physical components at physical points, of shape (point, component). Modes count from 0."""
        return self._at(points, field, mode, derivative=False)

    def derivative(self, points: Any, mode: int = 0, field: str | None = None) -> Array:
        """The gradient, the curl or the divergence of a field at physical points, of shape (point, component)."""
        return self._at(points, field, mode, derivative=True)

    def field_scale(self, mode: int = 0, gradient: float | None = None) -> float:
        """What takes a Maxwell mode's values to V/m: at a gradient in V/m, else as [cavity] asks, else at 1 J."""
        self._name(None, mode)
        return field_scale(self._result, mode, gradient)

    def electric(
        self,
        points: Any,
        mode: int = 0,
        gradient: float | None = None,
        *,
        port: int | None = None,
        frequency: Frequency | None = None,
    ) -> Array:
        """E in V/m: of a cavity's mode at `field_scale`, of a guide's wave at 1 W, or for 1 W into a port's mode.

        A scattering run takes any `frequency` of its band, and by default its middle one.
        """
        return self._si_field(mode, gradient, port, frequency).electric(*self._located(points))

    def magnetic(
        self,
        points: Any,
        mode: int = 0,
        gradient: float | None = None,
        *,
        port: int | None = None,
        frequency: Frequency | None = None,
    ) -> Array:
        """H in A/m, of the same field as `electric`. For a cavity's mode it is a quarter of a period ahead of E."""
        return self._si_field(mode, gradient, port, frequency).magnetic(*self._located(points))

    def scattering(self, frequencies: Frequency | Sequence[Frequency] | Array | None = None) -> Array:
        """Complex S of shape (frequency, row, column), at the run's frequencies or at any others in its band.

        For one frequency that is not in a list, the shape is (row, column).
        """
        sweep = self._sweep("scattering")
        if frequencies is None:
            return sweep.s.copy()
        listed = np.asarray(frequencies, dtype=object)
        hertz = np.array([_hertz(value, "frequencies") for value in listed.ravel()])
        return sweep.at(hertz, "frequencies").reshape(*listed.shape, *sweep.s.shape[1:])

    def touchstone(
        self, path: PathName, *, samples: int | None = None, reference: float | None = None, force: bool = False
    ) -> None:
        """Write S as a Touchstone file, with the options of `parhodge export`."""
        from parhodge.results.export.sweeps import resampled
        from parhodge.results.export.touchstone import touchstone_text
        from parhodge.results.files.staging import check_output, write_whole

        def write() -> None:
            sweep = self._sweep("touchstone")
            if samples is not None:
                sweep = resampled(sweep, samples, "samples")
            text = touchstone_text(sweep, self._result, Path(path), reference)
            check_output(Path(path), force, [])
            write_whole(Path(path), text.encode("ascii"), force)

        self._once(write)

    @abstractmethod
    def plot(self, output: PathName | None = None, *, force: bool = False, **options: Any) -> "Figure | None":
        """Draw what `parhodge plot` draws with these options, write it to `output` if that is given, and return it."""

    @abstractmethod
    def series(self) -> dict[str, Array]:
        """The `time`, `energy` and `probes` of a transient run, with a row per step."""

    def _sweep(self, key: str) -> ScatteringResult:
        if not isinstance(self._result.problem, ScatteringResult):
            raise InputError(f'{key}: it needs kind = "scattering", and this is "{self._result.kind}"')
        return self._source.sweep()

    def _si_field(self, mode: int, gradient: float | None, port: int | None, frequency: Frequency | None) -> SiField:
        problem = self._result.problem
        if gradient is not None and isinstance(problem, ScatteringResult | GuideResult):
            raise InputError("gradient: it applies to a cavity's mode; this field is that of 1 W")
        if port is not None or isinstance(problem, ScatteringResult):
            mode = self._sweep("port").row_of(0 if port is None else port, mode, keys=("port", "mode"), first=0)
        self._name(None, mode)
        hertz = None if frequency is None else _hertz(frequency, "frequency")
        return SiField(self._source, mode, gradient, hertz, "frequency")

    def _at(self, points: Any, field: str | None, mode: int, derivative: bool) -> Array:
        name = self._name(field, mode)
        fields = self._source.mode(mode)
        is_phasor = field is None and isinstance(self._result.problem, ScatteringResult)
        if is_phasor:
            return fields.modes_at(*self._located(points), derivative)[0]
        return fields.at(name, *self._located(points), derivative)[0]

    def _name(self, field: str | None, mode: int, blocks: bool = False) -> str:
        """Check a field and a mode, and give the field's name. With `blocks`, any stored form counts as a field."""
        name = self.fields[0] if field is None else field
        names = tuple(self._counts) if blocks else self.fields
        if name not in names:
            raise InputError(f"field: there is no {name!r}; the fields are {', '.join(names)}")
        if not is_index(mode, self._counts[name]):
            raise InputError(f"mode: {name!r} holds {self._counts[name]}, counted from 0; got {mode!r}")
        return name

    def _patch(self, patch: int | None) -> int:
        if patch is None or not is_index(patch, self.patches):
            raise InputError(f"patch: this result has {self.patches:,}, counted from 0; got {patch!r}")
        return int(patch)

    def _once(self, work: Callable[[], None]) -> None:
        """Do something on one rank, and raise any error on all."""
        work()

    @abstractmethod
    def _located(self, points: Any) -> tuple[Array, Places]:
        """A user's points, checked, and their places in the domain."""

    @abstractmethod
    def _knots(self, patch: int) -> list[Array]:
        """`patch_knots` of a patch that has been checked."""

    @abstractmethod
    def _coefficients(self, name: str, mode: int, patch: int) -> Array:
        """`coefficients` of a field, a mode and a patch that have been checked."""


def _hertz(value: Any, key: str) -> float:
    from parhodge.case.modes import as_hertz  # only this needs the parser of cases

    return as_hertz(value, key)
