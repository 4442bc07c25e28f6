"""The forms of a run as fields in space, be they held whole or by their blocks on a section."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from parhodge.base.arrays import Array, Entry
from parhodge.base.parallel.agreement import agree
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.pointwise import locate_inside
from parhodge.discrete.forms.revolved import ANGULAR, Harmonics, Reader, amplitudes, revolved_values
from parhodge.discrete.forms.sampling import Chunk
from parhodge.geometry.domain import Places
from parhodge.geometry.domain.body import Centre

Vector = Sequence[Entry]


class SpaceFields:
    def __init__(self, forms: dict[str, Forms], harmonics: Harmonics | None) -> None:
        self.forms, self.harmonics = forms, harmonics
        self.name = next(iter(forms))
        self.complex, self.k, self.count = forms[self.name].complex, forms[self.name].k, len(forms[self.name].local)
        self.centre: Centre | None = harmonics.centre if harmonics else None
        self.is_complex = "modes_imag" in forms
        self._derivative = cache(lambda name: self.forms[name].derivative())

    def select(self, name: str, mode: int) -> "SpaceFields":
        forms = {key: self.forms[key].select(mode) for key in (name, name + ANGULAR) if key in self.forms}
        return SpaceFields(forms, self.harmonics.select([mode]) if self.harmonics else None)

    def _block(self, name: str, angular: bool, derivative: bool) -> Forms:
        name += ANGULAR * angular
        return self._derivative(name) if derivative else self.forms[name]

    def locate(self, points: Array, key: str) -> Places:
        """Collective."""
        with agree(self.complex.comm):
            return locate_inside(self.complex.domain.patches, points, key, self.centre)

    def at(self, name: str, points: Array, places: Places, derivative: bool = False) -> Array:
        """Collective. Of shape (form, point, component), at points inside the domain."""

        def read(patch: Array, parameters: Array, angular: bool, derivative: bool) -> Array:
            return self._block(name, angular, derivative).at(patch, parameters)

        if self.harmonics is None:
            return read(places.patch, places.parameters, False, derivative)
        return revolved_values(self.harmonics, self.complex.domain.patches, points, places, self.k, derivative, read)

    def modes_at(self, points: Array, places: Places) -> Array:
        """Collective. Likewise, and complex if the modes are."""
        real = self.at("modes", points, places)
        return real + 1j * self.at("modes_imag", points, places) if self.is_complex else real

    def blocks_on(self, chunk: Chunk, modes: slice) -> Reader:
        """It gives entries of shape (mode, *chunk), which are complex if the modes are."""

        def read(angular: bool, derivative: bool) -> Vector:
            names = ("modes", "modes_imag")[: 1 + self.is_complex]
            blocks = [self._block(name, angular, derivative) for name in names]
            real, *imaginary = (chunk.evaluate(block.k, block.local[modes]) for block in blocks)
            return [a + 1j * b for a, b in zip(real, imaginary[0])] if imaginary else real

        return read

    def modes_on(self, chunk: Chunk, modes: slice, derivative: bool) -> list[Vector]:
        """Likewise, as one field. On a section there are two: what goes with cos, and what goes with sin."""
        read = self.blocks_on(chunk, modes)
        if self.harmonics is None:
            return [read(False, derivative)]
        orders = self.harmonics.orders[modes].reshape(-1, 1, 1, 1)
        return list(amplitudes(self.k, derivative, read, orders, chunk.metric.x[1]))

    def turn(self) -> Array | float:
        """Per mode, the integral of cos^2 round the axis."""
        return np.where(self.harmonics.orders > 0, np.pi, 2 * np.pi) if self.harmonics else 1.0
