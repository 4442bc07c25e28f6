"""The forms of a run as fields in space, be they held whole or by their blocks on a section."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from parhodge.base.arrays import Array, Entry
from parhodge.base.parallel.agreement import agree
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.locating import locate_inside
from parhodge.discrete.forms.revolved import ANGULAR, Harmonics, Reader, amplitudes
from parhodge.discrete.forms.sampling import Chunk
from parhodge.geometry.domain import Places
from parhodge.geometry.domain.body import Centre
from parhodge.results.evaluation import IMAGINARY_MODES, MODES, FieldEvaluator, block_name

Vector = Sequence[Entry]


class SpaceFields(FieldEvaluator):
    """The fields of a run, of which each rank holds its share. To evaluate them at points is collective."""

    varies_along_z = False
    """Whether the fields on a 2D domain are waves that run along z, as those of a guide do."""

    def __init__(self, forms: dict[str, Forms], harmonics: Harmonics | None) -> None:
        self.forms = forms
        self.harmonics = harmonics
        self.name = next(iter(forms))
        """Of the default field, to which `k` and `count` belong."""
        self.complex = forms[self.name].complex
        self.patches = self.complex.domain.patches
        self.k = forms[self.name].k
        self.count = len(forms[self.name].local)
        self.centre: Centre | None = harmonics.centre if harmonics else None
        self.is_complex = IMAGINARY_MODES in forms
        self.dtype = complex if self.is_complex else float
        """Of the modes' values."""
        self._derivative = cache(lambda name: self.forms[name].derivative())

    @property
    def mode_parts(self) -> tuple[str, ...]:
        """The name of the field of the modes' real parts, and that of their imaginary parts if they have any."""
        return (MODES, IMAGINARY_MODES) if self.is_complex else (MODES,)

    def select(self, name: str, mode: int) -> "SpaceFields":
        """One mode of one field."""
        forms = {key: self.forms[key].select(mode) for key in (name, name + ANGULAR) if key in self.forms}
        return SpaceFields(forms, self.harmonics.select([mode]) if self.harmonics else None)

    def locate(self, points: Array, key: str) -> Places:
        """Collective. The patches and parameters of points. One outside the domain is an error that names `key`."""
        with agree(self.complex.comm):
            return locate_inside(self.patches, points, key, self.centre)

    def form_degree(self, name: str) -> int:
        """The k of a field's k-forms."""
        return self.forms[name].k

    def form_at(self, name: str, patch: Array, parameters: Array, derivative: bool) -> Array:
        """Collective. Physical components of shape (form, point, component), at parameters in their patches."""
        return self._forms(name, derivative).at(patch, parameters)

    def blocks_on(self, chunk: Chunk, modes: slice) -> Reader:
        """A reader of the blocks of some modes. Entries have the shape (mode, *chunk), and are complex if they are."""

        def read_part(name: str, angular: bool, derivative: bool) -> Vector:
            block = self._forms(block_name(name, angular), derivative)
            return chunk.evaluate(block.k, block.local[modes])

        def read(angular: bool, derivative: bool) -> Vector:
            real = read_part(MODES, angular, derivative)
            if not self.is_complex:
                return real
            imaginary = read_part(IMAGINARY_MODES, angular, derivative)
            return [a + 1j * b for a, b in zip(real, imaginary)]

        return read

    def modes_on(self, chunk: Chunk, modes: slice, derivative: bool) -> list[Vector]:
        """Some modes on a chunk, as one vector. On a section there are two: what goes with cos, and what with sin."""
        read = self.blocks_on(chunk, modes)
        if self.harmonics is None:
            return [read(False, derivative)]
        orders = self.harmonics.orders[modes].reshape(-1, 1, 1, 1)
        return list(amplitudes(self.k, derivative, read, orders, chunk.metric.x[1]))

    def turn(self) -> Array | float:
        """Per mode, the integral of cos^2 round the axis. It is 1 unless the modes are held on a section."""
        if self.harmonics is None:
            return 1.0
        return np.where(self.harmonics.orders > 0, np.pi, 2 * np.pi)

    def _forms(self, name: str, derivative: bool) -> Forms:
        return self._derivative(name) if derivative else self.forms[name]
